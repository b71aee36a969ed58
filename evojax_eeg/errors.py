"""The errors that users see as one message, without a traceback."""

import errno
import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """A fault in the data, the config or the flags. The message names the file or key, the cause and the remedy."""

    def __init__(self, message: str = "", for_arrays: str = "") -> None:
        """`for_arrays` is the message where the data came from Python, if the remedy is another there."""
        super().__init__(message)
        self.for_arrays = for_arrays

    @classmethod
    def with_remedies(cls, cause: str, files: str, arrays: str) -> "InputError":
        return cls(f"{cause} {files}", f"{cause} {arrays}")

    def at(self, where: str, kind: "type[InputError] | None" = None) -> "InputError":
        return (kind or type(self))(f"{where}: {self}", self.for_arrays and f"{where}: {self.for_arrays}")


class RunError(RuntimeError):
    """A run that cannot go on although its input is sound: a full disk, no workers, nothing but failed trials."""


def warn_caller(text: str) -> None:
    """How the Python interface tells of data that is usable but doubtful. Python shows each text once."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(in_python_words(text), UserWarning, stacklevel=level)


def in_python_words(text: str) -> str:
    """Keys and arguments in place of flags."""
    text = re.sub(r"--config\.([\w.]+=)(true|false)\b", lambda match: match[1] + match[2].title(), text)
    return re.sub(r"--config\.|--(?=workdir\b|config\b)", "", text)


@contextmanager
def called_from_python(with_arrays: bool = False) -> Iterator[None]:
    """Around each function of the Python interface, so that errors give remedies that work there."""
    try:
        with explained_os_errors():
            yield
    except (InputError, RunError) as error:
        text = (error.for_arrays if with_arrays and isinstance(error, InputError) else "") or str(error)
        error.args = (in_python_words(text) + (" Such keys go into overrides." if "--config." in text else ""),)
        raise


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
