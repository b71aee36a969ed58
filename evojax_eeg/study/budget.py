"""The one budget of time: a run's, each study's part of it, and what a search and its final stage may take of that."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import ShowProgress
from evojax_eeg.report.wording import duration

_REPORT_SECONDS = 3.0  # kept back for the scores, the report and leaving
_GRACE_SECONDS = 3.0  # for trials that outlast a search: replacing a killed worker takes as long
_LEAST_FINAL_SHARE = 0.1  # of the time searched, which a late or stopped run still gets for its final stage
_SECONDS_TO_JUDGE = 5.0  # the first files also pay for imports


@dataclass(frozen=True)
class Budget:
    deadline: float = math.inf  # by time.monotonic
    search_limit: float = math.inf  # seconds, over all starts
    final_limit: float = math.inf

    @classmethod
    def of(cls, settings: Settings, started: float) -> "Budget":
        limits = settings.minutes, settings.search.max_minutes, settings.final.max_minutes
        whole, search, final = (60 * minutes or math.inf for minutes in limits)
        return cls(started + whole - _REPORT_SECONDS, search, final)

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def grace(self) -> float:
        return _GRACE_SECONDS if self.deadline < math.inf else 0.0

    def less(self, seconds: float) -> "Budget":
        return replace(self, deadline=self.deadline - seconds)

    def share(self, part: float) -> "Budget":
        """That part of the time that is left."""
        return replace(self, deadline=time.monotonic() + part * self.left)

    def for_search(self, searched: float, reserve: float = 0.0) -> float:
        """What is left to a search that has run for so many seconds, and must leave `reserve` to the final stage."""
        return min(self.search_limit - searched, self.left - reserve)

    def for_selection(self) -> "Budget":
        return replace(self.share(1 / 4), search_limit=self.search_limit / 2)

    def after_selection(self, seconds: float) -> "Budget":
        return replace(self, search_limit=max(self.search_limit - seconds, self.search_limit / 2))

    def for_final(self, searched: float, reserve: float = 0.0) -> float:
        if self.deadline == math.inf:
            return self.final_limit
        return max(self.left - reserve, _LEAST_FINAL_SHARE * searched)


def planned_seconds(settings: Settings, n_searches: int) -> float:
    """What each of a run's searches sizes its work for."""
    return 60 * (settings.minutes / n_searches or settings.search.max_minutes) or math.inf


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
