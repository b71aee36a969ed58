"""The errors that users see as one message, without a traceback."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """A fault in the data, the config or the flags. The message names the file or key, the cause and the remedy."""


class RunError(RuntimeError):
    """A run that cannot go on although its input is sound: a full disk, no workers, nothing but failed trials."""


def warn_caller(text: str) -> None:
    """How the Python interface tells of data that is usable but doubtful. Python shows each text once."""
    warnings.warn(text, UserWarning, stacklevel=2)


def is_disk_full(error: OSError) -> bool:
    return error.errno in DISK_FULL_ERRNOS


@contextmanager
def explained_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        where = f" at {error.filename}" if error.filename else ""
        if is_disk_full(error):
            raise RunError(f"The disk is full{where}. Make room, and the same command resumes.") from error
        if error.errno in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST):
            raise InputError(f"{error.strerror}{where}. Use a folder that you may write to.") from error
        raise
