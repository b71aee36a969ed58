"""Puts absl's logging flags into effect."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from absl import logging as absl_logging
from absl.logging import converter

from evojax_eeg.commands.flags import FLAGS, PROGRAM
from evojax_eeg.errors import InputError
from evojax_eeg.study.transcript import TRANSCRIPT

_PACKAGE = logging.getLogger("evojax_eeg")


def start_logging() -> None:
    absl_logging.use_absl_handler()
    verbosity = FLAGS.verbosity if FLAGS["verbosity"].present else absl_logging.INFO
    _PACKAGE.setLevel(_level(verbosity))
    logging.root.setLevel(max(_level(verbosity - 1), logging.DEBUG))  # Orbax alone has pages of news at INFO
    handler = absl_logging.get_absl_handler().python_handler
    has_file = FLAGS["log_dir"].present and FLAGS.log_dir and not FLAGS.logtostderr
    if has_file:
        (folder := Path(FLAGS.log_dir).expanduser()).mkdir(parents=True, exist_ok=True)
        try:
            handler.start_logging_to_file(PROGRAM, str(folder))
        except FileNotFoundError as error:  # absl's word for a folder that may not be written
            raise InputError(f"--log_dir={folder} cannot be written to. Choose another folder.") from error
        handler.stream.reconfigure(errors="backslashreplace")  # for file names that are not UTF-8
    TRANSCRIPT.propagate = bool(has_file or FLAGS.logtostderr or FLAGS.alsologtostderr)


def shows_progress() -> bool:
    return _PACKAGE.isEnabledFor(logging.INFO)


@contextmanager
def restored_logging() -> Iterator[None]:
    """Leaves a process that runs several commands as it was before each."""
    levels = {logger: logger.level for logger in (logging.root, _PACKAGE)}
    handler = absl_logging.get_absl_handler()
    handler.python_handler.stream = stderr = sys.stderr
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        if (stream := handler.python_handler.setStream(stderr)) is not None:
            stream.close()
        TRANSCRIPT.propagate = False
        for logger, level in levels.items():
            logger.setLevel(level)


def _level(verbosity: int) -> int:
    return converter.absl_to_standard(verbosity)
