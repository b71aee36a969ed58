"""What a study says while it runs: live bars on a terminal, lines with timestamps elsewhere."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from evojax_eeg.errors import in_python_words, warn_caller
from evojax_eeg.report.wording import duration
from evojax_eeg.study.transcript import TRANSCRIPT

_SECONDS_BETWEEN_LINES = 10
_IN_ASCII = str.maketrans({"±": "+/-", "µ": "u", "\N{MULTIPLICATION SIGN}": "x", "\N{EN DASH}": "-", "…": "..."})


class SearchLimits(Protocol):
    @property
    def max_trials(self) -> int: ...

    @property
    def max_minutes(self) -> float:
        """0 is no limit."""


class Display:
    def __init__(self, quiet: bool = False, progress: bool = True) -> None:
        # No markup, since class names and paths are the user's text.
        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False, force_jupyter=False)
        self._shows_progress = progress

    def say(self, text: str) -> None:
        self._print(text)
        TRANSCRIPT.info("%s", text, stacklevel=2)

    def warn(self, text: str) -> None:
        self._print(f"Warning: {text}")
        TRANSCRIPT.warning("%s", text, stacklevel=2)

    @contextmanager
    def counting(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """Gives a function of what is done and of the total, 0 if unknown. Lines also come while it is not called."""
        latest, has_ended = (0.0, "under way"), threading.Event()

        def show(done: int, total: int) -> None:
            nonlocal latest
            latest = (done / total, f"{done:,}/{total:,}") if total else (0.0, f"{done:,}")

        def repeat() -> None:
            while not has_ended.wait(0.25):
                update(*latest, False)

        with self._progress(label) as update:
            (thread := threading.Thread(target=repeat, daemon=True)).start()
            try:
                yield show
            finally:
                has_ended.set()
                thread.join()

    @contextmanager
    def search(
        self, label: str, fitness: str, budget: SearchLimits
    ) -> Iterator[Callable[[int, float | None, float], None]]:
        """Gives a function of the number of ended trials, their best fitness, and the seconds spent."""
        shown_best = None

        def show(n_trials: int, best: float | None, elapsed: float) -> None:
            nonlocal shown_best
            by_time = max(0, 60 * budget.max_minutes - elapsed) if budget.max_minutes else math.inf
            by_trials = elapsed / n_trials * max(0, budget.max_trials - n_trials) if n_trials else math.inf
            left = min(by_time, by_trials)
            text = f"{n_trials:,}" if by_time < by_trials else f"{n_trials:,}/{budget.max_trials:,}"
            text += " trial" if text == "1" else " trials"
            text += "" if best is None else f", best {fitness} {best:.3f}"
            text += f", about {duration(left)} left" if 1 <= left < math.inf else ""
            update(elapsed / (elapsed + left + 1e-9), text, best != shown_best)
            shown_best = best

        with self._progress(label) as update:
            yield show

    @contextmanager
    def _progress(self, label: str) -> Iterator[Callable[[float, str, bool], None]]:
        """Gives a function of the share that is done, a text, and whether the text is news."""
        last_line = time.monotonic()

        def update(share: float, text: str, is_news: bool) -> None:
            nonlocal last_line
            bars.update(bar, completed=share, description=self._printable(text))
            if is_news or time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                TRANSCRIPT.info("%s: %s", label, text)
                if self._shows_progress and not self._console.is_terminal:
                    self._print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {label}: {text}")

        # Cropped, because an ellipsis is not ASCII.
        before, after = (
            TextColumn(text, markup=False, table_column=Column(no_wrap=True, overflow="crop"))
            for text in ("{task.fields[label]}", "{task.description}")
        )
        bars = Progress(before, BarColumn(), after, console=self._console, refresh_per_second=2, transient=True)
        bar = bars.add_task("", total=1, label=self._printable(label))
        with bars if self._shows_progress and self._console.is_terminal else nullcontext():
            yield update

    def _print(self, text: str) -> None:
        self._console.print(self._printable(text), soft_wrap=True)

    def _printable(self, text: str) -> str:
        """Batch jobs often run in an ASCII locale."""
        encoding = self._console.encoding
        try:
            text.encode(encoding, getattr(self._console.file, "errors", None) or "strict")
        except UnicodeEncodeError:
            return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
        return text


class PythonDisplay(Display):
    """For Python callers. Warnings are printed with the rest or, where nothing is printed, become UserWarnings."""

    def __init__(self, verbose: bool) -> None:
        super().__init__(quiet=not verbose)
        self._verbose = verbose

    def warn(self, text: str) -> None:
        super().warn(in_python_words(text))
        if not self._verbose:
            warn_caller(text)
