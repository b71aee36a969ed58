"""Chooses the delivered blend from the journal, and fits its refitting into the time that is left."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from evojax_eeg.analysis.blend import MEMBERS_A_FAMILY, Blend, calibrate, choose_blend, is_near_copy
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.study.search.journal import Record

SHORTLIST = 40  # of a family's best trials, among which its members are sought
LABELLING_SECONDS = 0.028  # for one segment, as far as dropping a family's runners-up can reach it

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


@dataclass
class RefitPlan:
    facts: Workload
    records: Mapping[int, Record]
    shares: dict[int, float]
    n_rows: int
    n_test: int
    also: set[int]  # refitted only to be tested beside the blend
    as_trained: set[int] = field(default_factory=set)  # delivered with the models that their trials left

    @property
    def trials(self) -> list[int]:
        """The slowest first, so that the workers end together."""
        return sorted({*self.shares, *self.also}, key=self.seconds_of, reverse=True)

    def seconds_of(self, trial: int) -> float:
        record, n_rows = self.records[trial], 0 if trial in self.as_trained else self.n_rows
        genome = Genome(record["genome"])
        return LEARNERS[record["family"]].refit_seconds(genome, record["seconds"], self.facts, n_rows, self.n_test)

    def seconds(self, n_workers: int) -> float:
        each = [self.seconds_of(trial) for trial in {*self.shares, *self.also}]
        return max(sum(each) / n_workers, *each)

    def shrink(self, seconds: float, n_workers: int) -> None:
        """First networks stay as they were trained, then families lose members, and last fewer rows are used."""
        while sum(map(self._labelling_seconds, self.shares)) > LABELLING_SECONDS and self._drop_a_sibling(
            self._labelling_seconds
        ):
            pass
        for trial in sorted(self.trials, key=lambda trial: self.shares.get(trial, 0) / self.seconds_of(trial)):
            if self.seconds(n_workers) > seconds and LEARNERS[self.records[trial]["family"]].keeps_models:
                self.as_trained.add(trial)
        while self.seconds(n_workers) > seconds and self._drop_a_sibling(self.seconds_of):
            pass
        while self.seconds(n_workers) > seconds and self.n_rows > self.facts.n_rows:
            self.n_rows = max(self.facts.n_rows, self.n_rows * 3 // 4)

    def _labelling_seconds(self, trial: int) -> float:
        return LEARNERS[self.records[trial]["family"]].labelling_seconds(
            Genome(self.records[trial]["genome"]), self.facts
        )

    def _drop_a_sibling(self, seconds_of: Callable[[int], float]) -> bool:
        """The dearest member for its share, of those whose family has a better one, which takes that share."""
        firsts = {self.records[trial]["family"]: trial for trial in reversed(self.shares)}
        siblings = [trial for trial in self.shares if trial not in firsts.values()]
        if siblings:
            trial = min(siblings, key=lambda trial: self.shares[trial] / seconds_of(trial))
            self.shares[firsts[self.records[trial]["family"]]] += self.shares.pop(trial)
        return bool(siblings)
