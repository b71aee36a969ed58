"""Random search, and with it what all strategies share: cohorts, seeds, bars and never proposing a genome twice."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import Ended, History, Scoreboard
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.stopping import stopping_bars
from evojax_eeg.evolution.trials import Proposal


class Candidate(NamedTuple):
    genome: Genome
    origin: str
    parents: tuple[int, ...] = ()
    inherits: int | None = None


@dataclass(frozen=True)
class Stage:
    """Where a strategy works: one phase of a search."""

    name: str
    space: Space
    settings: SearchSettings
    seed: int
    epochs: int
    history: History
    first_trial: int = 0
    ancestors: Sequence[Ended] = ()  # trials of earlier phases to learn from, the fittest last
    seeds: Sequence[Candidate] = ()  # to be proposed first


class Batch:
    """Candidates being planned from trial `start` on. Proposals from there on are ignored, so a plan can be redone."""

    def __init__(self, stage: Stage, start: int) -> None:
        self.start = start
        self.rng = np.random.default_rng([stage.seed, start])
        self.candidates: dict[Genome, Candidate] = {}
        self._trial_of = stage.history.trial_of

    @property
    def next_trial(self) -> int:
        return self.start + len(self.candidates)

    def is_taken(self, genome: Genome) -> bool:
        return genome in self.candidates or self._trial_of.get(genome, self.start) < self.start

    def add(self, candidate: Candidate) -> None:
        self.candidates[candidate.genome] = candidate


class RandomSearch:
    """Other strategies override `choose`, and may override `begin`, `choose_sibling` and `learn`."""

    inherits = False  # whether its candidates start from earlier trials' weights, which the host must then keep
    is_reproducible = False  # if not, it may read measured times, and keep what a restart would lose

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.space, self.settings, self.history = stage.space, stage.settings, stage.history
        self.board = Scoreboard(stage.settings.objective, stage.epochs)
        self._learnt = stage.first_trial  # a phase begins when all earlier trials have ended

    @classmethod
    def check(cls, space: Space) -> None:
        """Raise InputError if the strategy cannot search this space."""

    def ask(self, limit: int) -> list[Proposal]:
        self.catch_up(self.history.end_order[self._learnt :])
        batch = self.begin(len(self.history.proposals))
        self.add_cohort(batch, limit)
        return self.number(batch.candidates.values())

    def begin(self, start: int) -> Batch:
        return Batch(self.stage, start)

    def choose(self, batch: Batch) -> Candidate | None:
        """The first member of a cohort. A random genome stands in for None, and for one that is taken."""
        return None

    def choose_sibling(self, batch: Batch, siblings: Iterable[Genome]) -> Genome | None:
        return next(iter(siblings), None)

    def learn(self, ended: Ended) -> None:
        self.board.add(ended)

    def needs_founder(self, batch: Batch) -> bool:
        """Whether the next trial belongs to the first population, which has no parents."""
        return not self.stage.ancestors and batch.next_trial < self.stage.first_trial + self.settings.population

    def catch_up(self, trials: Sequence[int]) -> None:
        """Learn from the trials that follow those already learnt."""
        is_new = not (self.board.scored or self.board.failed)
        for ended in (*(self.stage.ancestors if is_new else ()), *(self.history.ended[trial] for trial in trials)):
            self.learn(ended)
        self._learnt += len(trials)

    def add_cohort(self, batch: Batch, limit: int) -> bool:
        """Add a candidate and its siblings to the batch. False if the space is exhausted."""
        first = next((seed for seed in self.stage.seeds if not batch.is_taken(seed.genome)), None) or self.choose(batch)
        if first is None or batch.is_taken(first.genome):
            genome = self.space.sample_new(batch.rng, batch.is_taken)
            if genome is None:
                return False
            first = Candidate(genome, "random")
        trial = batch.next_trial
        batch.add(first)
        for _ in range(min(self.settings.cohort, limit) - 1):
            siblings = itertools.filterfalse(batch.is_taken, self.space.siblings(first.genome, batch.rng))
            sibling = self.choose_sibling(batch, siblings)
            if sibling is None:
                break
            batch.add(Candidate(sibling, "sibling", (trial,), first.inherits))
        return True

    def number(self, candidates: Iterable[Candidate]) -> list[Proposal]:
        bars = stopping_bars(self.board, self.stage.epochs) if self.settings.stopping else ()
        numbered = enumerate(candidates, len(self.history.proposals))
        return [
            Proposal(trial, own.genome, own.origin, own.parents, self.stage.name, bars, own.inherits)
            for trial, own in numbered
        ]
