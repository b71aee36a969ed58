"""The trials among which a blend is sought."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.analysis.blend import MEMBERS_A_FAMILY, Blend, calibrate, choose_blend, is_near_copy
from evojax_eeg.study.search.journal import Record

SHORTLIST = 40  # of a family's best trials, among which its members are sought

LogitsOf = Callable[[int], np.ndarray | None]


@dataclass(frozen=True)
class Leaders:
    """Each family's best complete trials that differ from each other, the best first, with their out-of-fold logits."""

    records: dict[int, Record]
    logits: dict[int, np.ndarray]
    labels: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, ranked: Sequence[Record], logits_of: LogitsOf, labels: np.ndarray, weights: np.ndarray) -> "Leaders":
        leaders, looked_at = cls({}, {}, labels, weights), Counter[str]()
        for record in ranked:
            kin = leaders.of_family(record["family"])
            looked_at[record["family"]] += 1
            if (
                record["status"] != "complete"
                or len(kin) == MEMBERS_A_FAMILY
                or looked_at[record["family"]] > SHORTLIST
            ):
                continue
            if (logits := logits_of(record["trial"])) is not None and not is_near_copy(logits, list(kin.values())):
                leaders.records[record["trial"]], leaders.logits[record["trial"]] = record, logits
        return leaders

    def of_family(self, family: str) -> dict[int, np.ndarray]:
        return {trial: self.logits[trial] for trial, record in self.records.items() if record["family"] == family}

    @property
    def best(self) -> int:
        return next(iter(self.records))

    def blend(self, across_families: bool) -> Blend:
        if not across_families:
            return self.calibrated({self.best: 1.0})
        families = dict.fromkeys(record["family"] for record in self.records.values())
        return choose_blend(list(map(self.of_family, families)), self.labels, self.weights)

    def calibrated(self, shares: Mapping[int, float]) -> Blend:
        return calibrate(shares, self.logits, self.labels, self.weights)
