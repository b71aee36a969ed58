"""What a strategy's chooser works with, and what is asked of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity, PaddedCohort
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import History, PastTrial, Scoreboard
from evojax_eeg.evolution.space import Draft, Space


class Suggestion(NamedTuple):
    """A proposal that has no number yet."""

    genome: Genome
    origin: str
    parents: tuple[int, ...] = ()
    inherits: int | None = None


class PhaseSettings(NamedTuple):
    """The `search.*` keys that a strategy reads."""

    population: int
    mutation: float
    random_share: float
    surrogate: bool
    stopping: bool
    cohort: int
    min_cohort: int
    objective: str
    max_trials: int


@dataclass(frozen=True)
class Stage:
    """Where a strategy works: one phase of a search."""

    name: str
    space: Space
    settings: PhaseSettings
    seed: int
    epochs: int
    history: History
    board: Scoreboard
    first_trial: int = 0
    ancestors: Sequence[PastTrial] = ()  # trials of earlier phases to learn from, the fittest last
    seeds: Sequence[Suggestion] = ()  # to be proposed first


class Batch:
    """The plans from trial `start` on. Proposals from there on are ignored, so a batch can be planned again."""

    def __init__(self, stage: Stage, start: int, capacity: Capacity = ONE_SEAT) -> None:
        self.start, self.capacity = start, capacity
        self.rng = np.random.default_rng([stage.seed, start])
        self.plans: dict[Genome, Suggestion] = {}
        self.joining: PaddedCohort | None = None  # the cohort that the next plan must fit into
        self._stage = stage
        self._cohort: list[Genome] = []

    @property
    def next_trial(self) -> int:
        return self.start + len(self.plans)

    @property
    def needs_founder(self) -> bool:
        """Whether the next trial belongs to the first population, which has no parents."""
        stage = self._stage
        return not stage.ancestors and self.next_trial < stage.first_trial + stage.settings.population

    def is_taken(self, genome: Genome) -> bool:
        return genome in self.plans or self._stage.history.trial_of.get(genome, self.start) < self.start

    def admits(self, genome: Genome) -> bool:
        """Whether it is new, and the cohort would end in time with it."""
        return not self.is_taken(genome) and self.capacity.has_time([*self._cohort, genome])

    def build(self, draft: Draft) -> Genome | None:
        genome = (self.joining or self._stage.space).build(draft)
        return genome if genome is not None and self.capacity.has_time([*self._cohort, genome]) else None

    def add(self, plan: Suggestion) -> None:
        self.plans[plan.genome] = plan
        self._cohort.append(plan.genome)
        if self.joining:
            self.joining.members.append(plan.genome)

    def end_cohort(self) -> None:
        self.joining, self._cohort = None, []


class Chooser:
    """Says which genomes to try. Whatever it leaves open is drawn at random."""

    def learn(self, past: PastTrial) -> None:
        """Hears of each trial that joins the stage's board."""

    def begin(self, batch: Batch) -> None:
        """Called before a batch's first plan."""

    def choose(self, batch: Batch) -> Suggestion | None:
        """The first member of a cohort."""
        return None

    def choose_companion(self, batch: Batch) -> Suggestion | None:
        """A further member of a padded cohort, made by `batch.build`."""
        return None

    def choose_sibling(self, batch: Batch, siblings: Iterable[Genome]) -> Genome | None:
        """A further member with the first one's shape."""
        return next(iter(siblings), None)


class RandomDraws(Chooser):
    def __init__(self, stage: Stage) -> None:
        """It leaves everything open."""
