"""A search over families: each one's first guesses, cheapest first, and then time shared by worth and cost.

Within a family the usual strategy searches, and sees only that family's trials; so do its rungs for early stopping.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from evojax_eeg.evolution.branch import PATIENCE, Branch
from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity
from evojax_eeg.evolution.contenders import Contenders
from evojax_eeg.evolution.family import Family, family_of
from evojax_eeg.evolution.genetic import WARM_UP
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.planning import Suggestion
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.trials import FOLLOW_UPS, Outcome, Proposal

LEAST_PRIORITY = 0.15  # of the best family's, since a poor first guess does not rule a family out
LARGEST_BITE = 1.6  # a cohort may take this many even shares of the time that is left
LATER_GUESS = 2  # a family's further guess waits as if it cost so many times more
MOST_BORROWED = 4.0  # of another family's slowness, since one cold start must not rule out all the rest
GAIN_POWERS, USUAL_SIZE = (2.0, 8.0), 100  # among many independent rows, a small lead of a family is no luck
ADVICE_GROWTH, FEWEST_BETWEEN_ADVICE = 1.15, 4  # in scored trials


class Advice(NamedTuple):
    additions: Sequence[float]  # of each family to the blend
    effective_size: float


Advisor = Callable[[Sequence[Contenders]], Advice | None]


class Portfolio:
    """A family's worth is half its gain over `chance`, and half what it adds to the blend, as shares of the best's."""

    def __init__(
        self,
        families: Sequence[Family],
        settings: SearchSettings,
        seed: int,
        chance: float,
        advisor: Advisor | None = None,
    ) -> None:
        self._families, self._chance, self._advisor = families, chance, advisor
        self._branches = {family.name: Branch(family, settings, seed + index) for index, family in enumerate(families)}
        self._breeds = settings.strategy == "async_ga"
        self._owners: list[Branch] = []  # by trial
        self._additions: dict[Branch, float] = {}
        self._gain_power, self._n_told, self._next_advice = GAIN_POWERS[0], 0, 0.0

    def restore(self, proposal: Proposal) -> None:
        self._owners.append(branch := self._branches[family_of(proposal.genome, self._families).name])
        branch.add(proposal)
        if proposal.origin not in FOLLOW_UPS:
            branch.strategy.restore(proposal.renumbered(branch.positions))

    def tell(self, outcome: Outcome) -> None:
        self._owners[outcome.trial].tell(outcome)
        self._n_told += 1

    def ask(
        self, limit: int, seconds: float = math.inf, capacity: Capacity = ONE_SEAT, in_lanes: bool | None = None
    ) -> list[Proposal]:
        """Of one family, among those that train `in_lanes` or those that do not, or else among all.

        A family with guesses begins nothing that would not end within `seconds`, except for the search's first score.
        """
        branches = [branch for branch in self._branches.values() if in_lanes in (None, branch.family.in_lanes)]
        fair = seconds * min(1, LARGEST_BITE * capacity.n_workers / max(len(branches), 1))
        return self._within(branches, limit, fair, capacity) or self._within(branches, limit, seconds, capacity)

    def _within(self, branches: list[Branch], limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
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

    def _by_priority(self, branches: list[Branch], seconds: float, capacity: Capacity) -> list[Branch]:
        """First the family that has had the least time for its worth."""
        live = [one for one in branches if one.n_scored or one.n_running or not one.family.guesses]
        most = max((branch.best_fitness - self._chance for branch in live), default=0)
        if len(live) > 1 and self._n_told >= self._next_advice:
            self._take_advice()

        def served(branch: Branch) -> float:
            gain = (max(0.0, branch.best_fitness - self._chance) / most if most > 0 else 0.0) ** self._gain_power
            worth = (gain + self._additions.get(branch, gain)) / 2
            priority = (LEAST_PRIORITY / (1 + branch.n_scored / PATIENCE) + worth) * branch.freshness
            usual = self._seconds(branch, branch.genomes[branch.best :][:1], capacity) / self._seats(branch, capacity)
            return (branch.spent + usual * (0.5 + branch.n_running)) / priority

        return sorted((branch for branch in live if seconds > branch.barren_within), key=served)

    def _take_advice(self) -> None:
        self._next_advice = max(ADVICE_GROWTH * self._n_told, self._n_told + FEWEST_BETWEEN_ADVICE)
        if advice := self._advisor and self._advisor([branch.contenders for branch in self._branches.values()]):
            # Rounded, so that no last digit of a sum can change a repeatable search.
            shares = np.round(np.array(advice.additions) / (max(advice.additions) or 1.0), 2).tolist()
            self._additions = dict(zip(self._branches.values(), shares, strict=True))
            power = GAIN_POWERS[0] * math.sqrt(advice.effective_size / USUAL_SIZE)
            self._gain_power = round(float(np.clip(power, *GAIN_POWERS)), 1)

    def _evolved(self, branch: Branch, limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
        if not branch.family.guesses:
            return self._proposed(branch, limit, seconds, capacity)
        steps = (self._followed_up, self._bred) if branch.is_due_a_follow_up else (self._bred, self._followed_up)
        return steps[0](branch, limit, seconds, capacity) or steps[1](branch, limit, seconds, capacity)

    def _bred(self, branch: Branch, limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
        if self._seconds(branch, [branch.genomes[branch.best]], capacity) > seconds:
            return []
        leader = max((branch, *self._branches.values()), key=lambda other: other.best_fitness)
        donor = leader.genomes[leader.best]
        child = branch.neighbour(donor) if self._breeds and branch.n_scored < WARM_UP else None
        is_in_time = child and self._seconds(branch, [child.genome], capacity) <= seconds
        return self._proposed(branch, limit, seconds, capacity, child if is_in_time else None)

    def _followed_up(self, branch: Branch, limit: int, seconds: float, capacity: Capacity) -> list[Proposal]:
        seats = min(limit, self._seats(branch, capacity))
        proposals = branch.contenders.follow_ups(branch.family, len(self._owners), seats)
        if self._seconds(branch, [proposal.genome for proposal in proposals], capacity) > seconds:
            return []
        for proposal in proposals:
            self.restore(proposal)
        return proposals

    def _proposed(
        self, branch: Branch, limit: int, seconds: float, capacity: Capacity, first: Suggestion | None = None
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

    def _seats(self, branch: Branch, capacity: Capacity) -> int:
        return capacity.seats if branch.family.in_lanes else 1

    def _seconds(self, branch: Branch, cohort: Sequence[Genome], capacity: Capacity) -> float:
        return branch.family.cohort_seconds(cohort, self._seats(branch, capacity)) * self._slowness(branch, capacity)

    def _slowness(self, branch: Branch, capacity: Capacity) -> float:
        """What corrects a family's estimates: its own measured trials, or else the other families'."""
        if own := branch.slowness(self._seats(branch, capacity)):
            return own
        others = [min(other.timings[-1][0], MOST_BORROWED) for other in self._branches.values() if other.timings]
        return median(others or [1.0]) or 1.0
