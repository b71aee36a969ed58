"""The whole run's time, and each study's part of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from evojax_eeg.data.dataset import ShowProgress
from evojax_eeg.report.wording import duration
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.workfolder import WorkFolder

REPORT_SECONDS = 3.0  # kept back for the scores, the report and leaving
_SECONDS_TO_JUDGE = 5.0  # the first files also pay for imports


@dataclass(frozen=True)
class Budget:
    minutes: float  # 0 is no limit
    started: float  # by time.monotonic

    def deadline(self, n_left: int = 1, spent_before: float = 0.0) -> float | None:
        """When the next of `n_left` studies must deliver, given the seconds that earlier starts spent on others."""
        if not self.minutes:
            return None
        now = time.monotonic()
        return now + (self.started + 60 * self.minutes - REPORT_SECONDS - spent_before - now) / n_left


def seconds_spent(folder: WorkFolder) -> float:
    """On one study's search and final stage, in earlier starts."""
    delivery = Delivery.load(folder.delivery_file)
    return Journal(folder.path).elapsed + (delivery.description["cost"]["final_seconds"] if delivery else 0.0)


def warning_if_slow(show: ShowProgress, minutes: float, warn: Callable[[str], None]) -> ShowProgress:
    """`show`, which also warns once if the reading alone is set to outlast `minutes`."""
    start, has_warned = time.monotonic(), False

    def watch(done: int, total: int) -> None:
        nonlocal has_warned
        show(done, total)
        elapsed = time.monotonic() - start
        expected = elapsed * total / max(done, 1)
        if minutes and not has_warned and elapsed > _SECONDS_TO_JUDGE and expected > 60 * minutes:
            has_warned = True
            warn(
                f"Reading will take about {duration(expected)}, more than minutes={minutes:g}, which leaves no time to "
                "search. Raise --config.minutes. A later start reuses what has been read to the end."
            )

    return watch
