"""What a study says while it runs: live bars on a terminal, plain lines elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.report.wording import duration

_SECONDS_BETWEEN_LINES = 10


class Display:
    def __init__(self, quiet: bool = False) -> None:
        # No markup, since class names and paths are the user's text.
        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False, force_jupyter=False)

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def warn(self, text: str) -> None:
        self.say(f"Warning: {text}")

    @contextmanager
    def counting(self, label: str) -> Iterator[Callable[[int, int], None]]:
        with self._bar(label) as update:
            yield lambda done, total: update(done / max(total, 1), f"{done:,}/{total:,}", False)

    @contextmanager
    def search(
        self, label: str, fitness: str, budget: SearchSettings
    ) -> Iterator[Callable[[int, float | None, float], None]]:
        shown_best = None

        def show(n_trials: int, best: float | None, elapsed: float) -> None:
            nonlocal shown_best
            limits = [max(0, 60 * budget.max_minutes - elapsed)] if budget.max_minutes else []
            if n_trials:
                limits.append(elapsed / n_trials * max(0, budget.max_trials - n_trials))
            text = f"{n_trials:,}/{budget.max_trials:,} trials"
            text += "" if best is None else f", best {fitness} {best:.3f}"
            text += f", about {duration(min(limits))} left" if min(limits, default=0) >= 1 else ""
            update(elapsed / (elapsed + min(limits) + 1e-9) if limits else 0, text, best != shown_best)
            shown_best = best

        with self._bar(label) as update:
            yield show

    @contextmanager
    def _bar(self, label: str) -> Iterator[Callable[[float, str, bool], None]]:
        """Gives a function of the share that is done, a text, and whether the text is news."""
        if self._console.is_terminal:
            columns = (TextColumn(label, markup=False), BarColumn(), TextColumn("{task.description}", markup=False))
            with Progress(*columns, console=self._console, refresh_per_second=2, transient=True) as progress:
                bar = progress.add_task("", total=1)
                yield lambda share, text, _: progress.update(bar, completed=share, description=text)
            return
        last_line = time.monotonic()

        def print_line(share: float, text: str, is_news: bool) -> None:
            nonlocal last_line
            if is_news or time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                self.say(f"{label}: {text}")

        yield print_line
