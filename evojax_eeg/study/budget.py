"""The whole run's time, and each study's part of it."""

import time
from dataclasses import dataclass

from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.workfolder import WorkFolder

REPORT_SECONDS = 3.0  # kept back for the scores, the report and leaving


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
