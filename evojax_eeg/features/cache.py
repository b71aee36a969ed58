"""Features on disk, computed once for a setting and shared by all workers that see the folder."""

import errno
import fcntl
import hashlib
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from filelock import FileLock, Timeout

from evojax_eeg.features.compute import batch_rows, compute_features
from evojax_eeg.features.spec import FeatureSpec

_VERSION = 1  # part of every key: raise it when a spec's values change
_SECONDS_BETWEEN_HEARTBEATS = 1.0
_USUAL_BYTES, _USUAL_ENTRIES = 20 * 10**9, 4
_ENTRY = "[0-9a-f]" * 32  # nothing but files of this name is ever deleted


@dataclass(frozen=True, eq=False)
class SignalSource:
    """Rows of a stored array of signals, and the shifted views to take of them.

    View v is a segment's window moved v/n_views of its length into its successor. View 0, and every view of a row
    without a successor, is the segment itself.
    """

    signals_file: Path  # float32 .npy (n, n_chans, n_times)
    fingerprint: str  # of that file's content
    rows: np.ndarray
    successors: np.ndarray  # for each row, the position in `rows` of the segment that continues it, or -1
    n_views: int


@dataclass(frozen=True)
class FeatureCache:
    """A folder of at most `max_bytes` (0: by the entries and the disk), or of the entries in use if those are larger.

    The least recently used entry goes first, but never one that is mapped: on NFS that would kill a reader on another
    machine. A reader holds a shared lock on the entry for as long as its map lives.

    An entry is KEY.f32, bare float32 values. It is written as KEY.part under the lock KEY.lock and then renamed.
    """

    folder: Path
    max_bytes: int

    def get(self, spec: FeatureSpec, source: SignalSource, heartbeat: Callable[[], None]) -> np.ndarray:
        """A read-only map (n_views, len(rows), n_steps, n_chans, n_bands). The entry stays while the map lives."""
        shape = (source.n_views, len(source.rows), *spec.shape)
        if not math.prod(shape):
            return np.empty(shape, np.float32)  # an empty file cannot be mapped
        entry = Path(self.folder) / f"{_key(spec, source)}.f32"
        if (features := _open(entry, shape)) is not None:
            return features
        entry.parent.mkdir(parents=True, exist_ok=True)
        with _locked(entry.with_suffix(".lock"), heartbeat):
            if (features := _open(entry, shape)) is not None:
                return features
            part = entry.with_suffix(".part")
            try:
                with part.open("w+b") as file:
                    file.truncate(4 * math.prod(shape))  # lets other workers count it at its final size
                    self._make_room(part)
                    _write(file, spec, source, heartbeat)
                    file.flush()
                    os.fsync(file.fileno())  # or a power cut could leave a complete-looking entry of zeros
                    features = _held_map(file, shape)  # before anyone can evict it
                part.replace(entry)
            finally:
                part.unlink(missing_ok=True)
        self._make_room(entry)  # entries that were being written meanwhile could not be evicted before
        return features

    def _make_room(self, keep: Path) -> None:
        for part in keep.parent.glob(f"{_ENTRY}.part"):
            # A writer holds its lock until the rename, and a lock dies with its process.
            if part != keep:
                with suppress(Timeout), FileLock(part.with_suffix(".lock"), timeout=0):
                    part.unlink(missing_ok=True)
        files = {}
        for path in (*keep.parent.glob(f"{_ENTRY}.f32"), *keep.parent.glob(f"{_ENTRY}.part")):
            with suppress(FileNotFoundError):
                files[path] = path.stat()
        sizes = [status.st_size for status in files.values()]
        excess = sum(sizes) - (self.max_bytes or _usual_limit(sizes, shutil.disk_usage(keep.parent).free))
        for path in sorted(files, key=lambda path: files[path].st_mtime_ns):
            if excess > 0 and path != keep and path.suffix == ".f32" and _evict(path):
                excess -= files[path].st_size


def _usual_limit(sizes: list[int], free_bytes: int) -> int:
    """Not simply a share of the disk, since a cluster's disk is far larger than a user's quota."""
    return min(max(_USUAL_BYTES, _USUAL_ENTRIES * max(sizes, default=0)), (free_bytes + sum(sizes)) // 2)


def _evict(entry: Path) -> bool:
    """Remove an entry that nobody has mapped, and say whether it is gone."""
    try:
        with entry.open("r+b") as file:  # NFS gives an exclusive lock only to a writer
            _flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            entry.unlink()
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if not _is_gone(error):
            raise
    return True


def _held_map(file: BinaryIO, shape: tuple[int, ...]) -> np.ndarray:
    """The map keeps a duplicate of the file's descriptor, and with it the lock."""
    _flock(file, fcntl.LOCK_SH)
    return np.memmap(file, np.float32, "r", shape=shape)


def _flock(file: BinaryIO, operation: int) -> None:
    try:
        fcntl.flock(file, operation)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOTSUP):  # a file system without locks
            raise


def _is_gone(error: OSError) -> bool:
    return error.errno in (errno.ENOENT, errno.ESTALE)


def _key(spec: FeatureSpec, source: SignalSource) -> str:
    digest = hashlib.sha256(repr((_VERSION, spec, source.fingerprint, int(source.n_views))).encode())
    digest.update(np.asarray(source.rows, np.int64).tobytes())
    if source.n_views > 1:
        digest.update(np.asarray(source.successors, np.int64).tobytes())
    return digest.hexdigest()[:32]


def _open(entry: Path, shape: tuple[int, ...]) -> np.ndarray | None:
    try:
        with entry.open("rb") as file:
            if os.fstat(file.fileno()).st_size != 4 * math.prod(shape):
                return None
            features = _held_map(file, shape)
            if not os.path.samestat(os.fstat(file.fileno()), entry.stat()):  # evicted before the lock was ours
                return None
    except OSError as error:
        if _is_gone(error):
            return None
        raise
    with suppress(OSError):
        os.utime(entry)
    return features


@contextmanager
def _locked(path: Path, heartbeat: Callable[[], None]) -> Iterator[None]:
    lock = FileLock(path)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=_SECONDS_BETWEEN_HEARTBEATS, poll_interval=0.02)
        except Timeout:
            heartbeat()
    try:
        yield
    finally:
        lock.release()


def _write(file: BinaryIO, spec: FeatureSpec, source: SignalSource, heartbeat: Callable[[], None]) -> None:
    """Plain writes, because a full disk makes them raise OSError, where a writable map would kill the process."""
    signals = np.load(source.signals_file, mmap_mode="r")
    rows, successors = np.asarray(source.rows), np.asarray(source.successors)
    row_bytes, n_rows = 4 * math.prod(spec.shape), batch_rows(spec)
    for start in range(0, len(rows), n_rows):
        segments = signals[rows[start : start + n_rows]]
        features = compute_features(spec, segments)
        following = successors[start : start + n_rows] if source.n_views > 1 else np.empty(0, int)
        moves = np.flatnonzero(following >= 0)
        joined = np.concatenate([segments[moves], signals[rows[following[moves]]]], axis=-1)
        for view in range(source.n_views):
            # Every later view overwrites the same rows, so those without a successor keep the values of view 0.
            if view and len(moves):
                shift = view * spec.signal.n_times // source.n_views
                features[moves] = compute_features(spec, joined[..., shift : shift + spec.signal.n_times])
            file.seek((view * len(rows) + start) * row_bytes)
            file.write(features.data)
            heartbeat()
