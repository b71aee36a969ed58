"""Fits the refitting of a blend into the time that there is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.study.search.journal import Record

LABELLING_SECONDS = 0.028  # for one segment, as far as dropping a family's runners-up can reach it


@dataclass
class RefitPlan:
    workload: Workload
    records: Mapping[int, Record]
    shares: dict[int, float]
    n_rows: int
    n_test: int
    also: set[int]  # refitted only to be tested beside the blend
    as_trained: set[int] = field(default_factory=set)  # delivered with the models that their trials left

    @property
    def trials(self) -> list[int]:
        return sorted({*self.shares, *self.also})

    def keeps_models(self, trial: int) -> bool:
        return LEARNERS[self.records[trial]["family"]].keeps_models

    def rows_of(self, trial: int) -> int:
        """0 for networks that stay as they are. Those of several folds have together learnt from every searched row."""
        has_learnt_all = self.workload.n_folds > 1 and self.n_rows == self.workload.n_rows
        return 0 if trial in self.as_trained or (has_learnt_all and self.keeps_models(trial)) else self.n_rows

    def seconds_of(self, trial: int) -> float:
        record, sizes = self.records[trial], (self.workload, self.rows_of(trial), self.n_test)
        seconds = LEARNERS[record["family"]].refit_seconds(Genome(record["genome"]), record["seconds"], *sizes)
        # With a holdout, a pipeline is also fitted without it, to be tested as it was before the refit.
        return seconds + record["seconds"] * (self.workload.n_folds == 1 and not self.keeps_models(trial))

    def seconds(self, n_workers: int) -> float:
        each = [self.seconds_of(trial) for trial in self.trials]
        return max(sum(each) / n_workers, *each)

    def shrink(self, seconds: float, n_workers: int) -> None:
        """First networks stay as they were trained, then families lose members, and last fewer rows are used."""
        while sum(map(self._labelling_seconds, self.shares)) > LABELLING_SECONDS and self._drop_a_sibling(
            self._labelling_seconds
        ):
            pass
        for trial in sorted(self.trials, key=lambda trial: self.shares.get(trial, 0) / self.seconds_of(trial)):
            if self.seconds(n_workers) > seconds and self.keeps_models(trial):
                self.as_trained.add(trial)
        while self.seconds(n_workers) > seconds and self._drop_a_sibling(self.seconds_of):
            pass
        while self.seconds(n_workers) > seconds and self.n_rows > self.workload.n_rows:
            self.n_rows = max(self.workload.n_rows, self.n_rows * 3 // 4)

    def _labelling_seconds(self, trial: int) -> float:
        return LEARNERS[self.records[trial]["family"]].labelling_seconds(
            Genome(self.records[trial]["genome"]), self.workload
        )

    def _drop_a_sibling(self, seconds_of: Callable[[int], float]) -> bool:
        """The dearest member for its share, of those whose family has a better one, which takes that share."""
        firsts = {self.records[trial]["family"]: trial for trial in reversed(self.shares)}
        siblings = [trial for trial in self.shares if trial not in firsts.values()]
        if siblings:
            trial = min(siblings, key=lambda trial: self.shares[trial] / seconds_of(trial))
            self.shares[firsts[self.records[trial]["family"]]] += self.shares.pop(trial)
        return bool(siblings)
