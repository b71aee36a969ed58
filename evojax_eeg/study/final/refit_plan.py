"""Fits the refitting of a blend into the time that there is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.study.search.journal import Record

LABELLING_SECONDS = 0.028  # for one segment, in a search of a minute; a longer one may deliver more members
_MOST_LABELLING = 4  # times that
TURNS = 3  # in which stand-ins label all known rows


@dataclass
class RefitPlan:
    workload: Workload
    records: Mapping[int, Record]
    shares: dict[int, float]
    n_rows: int
    n_test: int
    also: set[int]  # refitted only to be tested beside the blend
    rehearses: bool = False  # whether a refit on more rows is first tried without one fold
    n_rehearsed: int = 0  # rows that stand-ins must label, for the steps after the blend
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
        record, n_rows = self.records[trial], self.rows_of(trial)
        from_scratch = record["seconds"] * (1 + ("inherits" in record))
        fitting = partial(
            LEARNERS[record["family"]].refit_seconds, Genome(record["genome"]), from_scratch, self.workload
        )
        seconds = fitting(n_rows, self.n_test) * (1 + (self.rehearses and n_rows > self.workload.n_rows))
        if self.n_rehearsed:
            seconds += TURNS * fitting(
                (n_rows or self.workload.n_rows) * (TURNS - 1) // TURNS, self.n_rehearsed // TURNS
            )
        # With a holdout, a pipeline is also fitted without it, to be tested as it was before the refit.
        return seconds + record["seconds"] * (self.workload.n_folds == 1 and not self.keeps_models(trial))

    def seconds(self, n_workers: int) -> float:
        each = [self.seconds_of(trial) for trial in self.trials]
        return max(sum(each) / n_workers, *each)

    def shrink(self, seconds: float, n_workers: int) -> None:
        """First networks stay as they were trained, then families lose members, and last fewer rows are used."""
        allowed = LABELLING_SECONDS * min(max(self.workload.seconds / 60, 1) ** 0.5, _MOST_LABELLING)
        while sum(map(self._labelling_seconds, self.shares)) > allowed and self._drop_a_sibling(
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
        """The dearest member for its share, of those whose family has a better one. Its kin take that share."""
        firsts = {self.records[trial]["family"]: trial for trial in reversed(self.shares)}
        siblings = [trial for trial in self.shares if trial not in firsts.values()]
        if siblings:
            trial = min(siblings, key=lambda trial: self.shares[trial] / seconds_of(trial))
            share, family = self.shares.pop(trial), self.records[trial]["family"]
            kin = {other: its for other, its in self.shares.items() if self.records[other]["family"] == family}
            self.shares |= {other: its * (1 + share / sum(kin.values())) for other, its in kin.items()}
        return bool(siblings)
