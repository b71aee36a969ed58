"""JAX's cache of compiled programs: where a cluster's node keeps it, and its repair after a worker was killed."""

import os
import socket
import stat
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

FOLDER, LIMIT = "JAX_COMPILATION_CACHE_DIR", "JAX_COMPILATION_CACHE_MAX_SIZE"
_LOCK_SECONDS = 2


def with_cache_of_node(environment: dict[str, str], scratch: Path) -> dict[str, str]:
    """The host's `environment`, for the Dask worker whose private folder is `scratch`.

    JAX locks a cache with a limit for every read and write, so the nodes must not all use the one in a shared home.
    """
    if LIMIT not in environment:
        return environment
    if FOLDER in os.environ:  # the user's own, whose entries are not ours to evict
        return {name: value for name, value in environment.items() if name not in (FOLDER, LIMIT)}
    # Beside `scratch`, it serves the node's other Dask workers and later jobs too.
    folder = scratch.parent / f"evojax-eeg-programs-{os.getuid()}-{socket.gethostname()}"
    return environment | {FOLDER: str(folder if _make_private(folder) else scratch / "programs")}


def _make_private(folder: Path) -> bool:
    """Programs are code, and in a temporary folder anyone could have taken the name first."""
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077


def remove_orphans(folder: Path) -> None:
    """JAX writes KEY-cache and then KEY-atime. The first alone may be cut short, and makes every later write fail."""
    if os.environ.get(LIMIT) == "-1":  # without a limit, JAX keeps no times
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
