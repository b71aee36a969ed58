"""A search over families: each one's first guesses, cheapest first, and then time shared by gain and cost.

Within a family the usual strategy searches, and sees only that family's trials; so do its rungs for early stopping.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity
from evojax_eeg.evolution.family import Family, family_of
from evojax_eeg.evolution.genetic import WARM_UP
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.planning import Suggestion
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import Outcome, Proposal

LEAST_PRIORITY = 0.15  # of the best family's, since a poor first guess does not rule a family out
PATIENCE = 15  # trials without a new best that halve a family's priority
LARGEST_BITE = 1.6  # a cohort may take this many even shares of the time that is left
LATER_GUESS = 2  # a family's further guess waits as if it cost so many times more
RECENT = 20
MOST_BORROWED = 4.0  # of another family's slowness, since one cold start must not rule out all the rest
HOST_SECONDS = 0.05  # to choose and journal a trial, which counts where fitting takes as little


class _Branch:
    """One family's part of the search. Its strategy numbers that family's trials from 0."""

    def __init__(self, family: Family, settings: SearchSettings, seed: int) -> None:
        self.family, self.seed = family, seed
        settings = settings if family.in_lanes else replace(settings, cohort=1)
        self.strategy = make_strategy(family.space, settings, seed, family.epochs)
        self.genomes: list[Genome] = []
        self.trials: list[int] = []  # their numbers in the whole search
        self.positions: dict[int, int] = {}  # from the search's number to the family's
        self.guesses = list(dict.fromkeys(family.guesses))
        self.best, self.best_fitness = 0, -math.inf
        self.spent, self.n_running, self.n_scored, self.stale = 0.0, 0, 0, 0
        self.timings: deque[tuple[float, int]] = deque(maxlen=RECENT)  # measured over expected time; cohort's size
        self.barren_within = -math.inf  # it had nothing to propose in so many seconds, and has heard nothing since

    def add(self, proposal: Proposal) -> None:
        self.positions[proposal.trial] = len(self.genomes)
        self.genomes.append(proposal.genome)
        self.trials.append(proposal.trial)
        self.guesses = [guess for guess in self.guesses if guess != proposal.genome]
        self.n_running += 1

    def tell(self, outcome: Outcome) -> None:
        position = self.positions[outcome.trial]
        self.strategy.tell(replace(outcome, trial=position))
        self.spent += outcome.seconds + HOST_SECONDS
        self.n_running, self.stale, self.barren_within = self.n_running - 1, self.stale + 1, -math.inf
        if outcome.status == "complete" and outcome.fitness is not None:
            self.timings.append((outcome.seconds / self.family.seconds(self.genomes[position]), outcome.cohort_size))
            self.n_scored += 1
            if outcome.fitness > self.best_fitness:
                self.best, self.best_fitness, self.stale = position, outcome.fitness, 0

    def slowness(self, seats: int) -> float | None:
        """Trials that ran side by side were each charged a part of their time."""
        return median(ratio * min(size, seats) for ratio, size in self.timings) if self.timings else None

    def neighbour(self) -> Suggestion | None:
        """A small change to the best so far, which beats a random founder where the first guesses are good."""
        space, rng = self.family.space, np.random.default_rng([self.seed, len(self.genomes), 1])
        for _ in range(20):
            draft = space.draft(self.genomes[self.best], rng)
            genome = space.build(space.nudge(space.nudge(draft, rng), rng))
            if genome is not None and genome not in self.genomes:
                return Suggestion(genome, "offspring", (self.best,))
        return None


class Portfolio:
    """A family's priority is its gain over `chance`, as a share of the best one's, to the `gain_power`."""

    def __init__(
        self, families: Sequence[Family], settings: SearchSettings, seed: int, chance: float, gain_power: float
    ) -> None:
        self._families, self._chance, self._gain_power = families, chance, gain_power
        self._branches = {family.name: _Branch(family, settings, seed + index) for index, family in enumerate(families)}
        self._breeds = settings.strategy == "async_ga"
        self._owners: list[_Branch] = []  # by trial

    def restore(self, proposal: Proposal) -> None:
        self._owners.append(branch := self._branches[family_of(proposal.genome, self._families).name])
        branch.add(proposal)
        branch.strategy.restore(proposal.renumbered(branch.positions))

    def tell(self, outcome: Outcome) -> None:
        self._owners[outcome.trial].tell(outcome)

    def ask(
        self, limit: int, seconds: float = math.inf, capacity: Capacity = ONE_SEAT, in_lanes: bool | None = None
    ) -> list[Proposal]:
        """Of one family, among those that train `in_lanes` or those that do not, or else among all.

        A family with guesses begins nothing that would not end within `seconds`, except for the search's first score.
        """
        branches = [branch for branch in self._branches.values() if in_lanes in (None, branch.family.in_lanes)]
        fair = seconds * min(1, LARGEST_BITE * capacity.n_workers / max(len(branches), 1))
        return self._within(branches, limit, fair, capacity) or self._within(branches, limit, seconds, capacity)

    def _within(self, branches: list[_Branch], limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
        guesses = [(self._seconds(one, [guess], capacity), one, guess) for one in branches for guess in one.guesses]
        if any(branch.n_scored or branch.n_running for branch in self._branches.values()):
            guesses = [entry for entry in guesses if entry[0] <= seconds]
        if guesses:
            _, branch, guess = min(guesses, key=lambda entry: entry[0] * LATER_GUESS ** len(entry[1].genomes))
            return self._proposed(branch, limit, seconds, capacity, Suggestion(guess, "seed"))
        for branch in self._by_priority(branches, seconds, capacity):
            if proposals := self._evolved(branch, limit, seconds if branch.family.guesses else math.inf, capacity):
                return proposals
            branch.barren_within = seconds
        return []

    def _by_priority(self, branches: list[_Branch], seconds: float, capacity: Capacity) -> list[_Branch]:
        """First the family that has had the least time for what it has gained over chance."""
        live = [one for one in branches if one.n_scored or one.n_running or not one.family.guesses]
        most = max((branch.best_fitness - self._chance for branch in live), default=0)

        def served(branch: _Branch) -> float:
            gain = max(0.0, branch.best_fitness - self._chance) / most if most > 0 else 0.0
            priority = (LEAST_PRIORITY + gain**self._gain_power) / (1 + branch.stale / PATIENCE)
            usual = self._seconds(branch, branch.genomes[branch.best :][:1], capacity) / self._seats(branch, capacity)
            return (branch.spent + usual * (0.5 + branch.n_running)) / priority

        return sorted((branch for branch in live if seconds > branch.barren_within), key=served)

    def _evolved(self, branch: _Branch, limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
        if not branch.family.guesses:
            return self._proposed(branch, limit, seconds, capacity)
        if self._seconds(branch, [branch.genomes[branch.best]], capacity) > seconds:
            return []
        child = branch.neighbour() if self._breeds and branch.n_scored < WARM_UP else None
        is_in_time = child and self._seconds(branch, [child.genome], capacity) <= seconds
        return self._proposed(branch, limit, seconds, capacity, child if is_in_time else None)

    def _proposed(
        self, branch: _Branch, limit: int, seconds: float, capacity: Capacity, first: Suggestion | None = None
    ) -> list[Proposal]:
        family, seats = branch.family, self._seats(branch, capacity)
        capacity = capacity._replace(n_cohorts=1) if first else capacity
        if seconds < math.inf:
            most = seconds / self._slowness(branch, capacity)
            capacity = capacity._replace(has_time=lambda cohort: family.cohort_seconds(cohort, seats) <= most)
        proposals = []
        for proposal in branch.strategy.ask(limit, capacity, first):
            branch.add(replace(proposal, trial=len(self._owners)))
            self._owners.append(branch)
            proposals.append(proposal.renumbered(branch.trials))
        return proposals

    def _seats(self, branch: _Branch, capacity: Capacity) -> int:
        return capacity.seats if branch.family.in_lanes else 1

    def _seconds(self, branch: _Branch, cohort: Sequence[Genome], capacity: Capacity) -> float:
        return branch.family.cohort_seconds(cohort, self._seats(branch, capacity)) * self._slowness(branch, capacity)

    def _slowness(self, branch: _Branch, capacity: Capacity) -> float:
        """What corrects a family's estimates: its own measured trials, or else the other families'."""
        if own := branch.slowness(self._seats(branch, capacity)):
            return own
        others = [min(other.timings[-1][0], MOST_BORROWED) for other in self._branches.values() if other.timings]
        return median(others or [1.0]) or 1.0
