"""The program: an absl app, with its exit codes and signals."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from types import FrameType
from typing import NoReturn

from absl import app

from evojax_eeg.commands import logs
from evojax_eeg.commands.flags import PROGRAM, Command, parse
from evojax_eeg.commands.usage import help_text
from evojax_eeg.errors import InputError, RunError, explained_os_errors
from evojax_eeg.study.transcript import TRANSCRIPT
from evojax_eeg.workers.imports import lasting_imports

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]
_AFTER_A_SEARCH = (
    " The same command resumes the search; with --config.minutes=0.1 it delivers a model from the trials so far."
)


class _Stopped(BaseException):
    """A signal came. Not an Exception, so that nothing on the way swallows it."""


@dataclass
class _CommandLine:
    started: float  # by time.monotonic
    importing: Callable[[], AbstractContextManager[None]] = nullcontext
    verb: str | None = None

    def exit_code(self, arguments: Sequence[str]) -> int:
        with logs.restored_logging():
            try:
                with explained_os_errors():
                    app.run(self._execute, [PROGRAM, *arguments], flags_parser=parse)
            except (InputError, RunError) as error:
                print(f"Error: {error}", file=sys.stderr)
                TRANSCRIPT.error("%s", error)
                return 2 if isinstance(error, InputError) else 1
            except SystemExit as end:  # how app.run returns
                if not isinstance(end.code, int | None):
                    raise
                return end.code or 0

    def _execute(self, command: Command) -> None:
        if command.help:
            print(help_text(command.verb, full=command.help == "full"))
            return
        self.verb = command.verb
        logs.start_logging()
        with self.importing():  # only now, so that --help is quick and a signal during the imports is handled
            from evojax_eeg.commands.verbs import execute
            from evojax_eeg.study.display import Display
        execute(command, Display(progress=logs.shows_progress()), self.started)


def main(arguments: Sequence[str]) -> int:
    """Exit code 2 is a fault in the input or the flags, and 1 a run that failed for another reason."""
    return _CommandLine(time.monotonic()).exit_code(arguments)


def _restart_with_utf8_names() -> None:
    """In an ASCII locale Python garbles other file names, and Orbax cannot save under them. Output stays ASCII."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(
            sys.executable,
            [sys.executable, *sys.orig_argv[1:]],
            {"PYTHONIOENCODING": "ascii", **os.environ, "PYTHONUTF8": "1"},
        )


def run() -> NoReturn:
    _restart_with_utf8_names()
    # Starting Python kept the CPU busy. The OS's own time of the start may be that of a shell which became Python.
    command_line = _CommandLine(time.monotonic() - time.process_time(), lasting_imports)
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise _Stopped
        if number == signal.SIGINT:  # a second Ctrl-C does not wait for the tidying up
            os._exit(128 + number)

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    try:
        code = command_line.exit_code(sys.argv[1:])
    except BaseException:
        if not received:  # a library may have wrapped _Stopped in an error of its own
            raise
        advice = _AFTER_A_SEARCH if command_line.verb == "search" else ""
        print(f"Stopped by {signal.Signals(received[0]).name}.{advice}", file=sys.stderr)
        code = 128 + received[0]
    gc.freeze()  # or Python searches every object for cycles on its way out
    sys.exit(code)


if __name__ == "__main__":
    run()
