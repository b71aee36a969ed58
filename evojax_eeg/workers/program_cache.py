"""Mends JAX's cache of compiled programs after a worker was killed while writing to it."""

import os
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

_LOCK_SECONDS = 2


def remove_orphans(folder: Path) -> None:
    """JAX writes KEY-cache and then KEY-atime. The first alone may be cut short, and makes every later write fail."""
    if os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE") == "-1":  # without a limit, JAX keeps no times
        return
    # A cache that is absent, read-only or busy costs time at worst.
    with suppress(OSError):
        if _orphans(folder):
            with FileLock(folder / ".lockfile", timeout=_LOCK_SECONDS):  # which JAX holds while it writes
                for orphan in _orphans(folder):
                    orphan.unlink()


def _orphans(folder: Path) -> list[Path]:
    names = {path.name for path in folder.iterdir()}
    return [folder / name for name in names if name.endswith("-cache") and f"{name[:-6]}-atime" not in names]
