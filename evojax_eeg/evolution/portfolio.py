"""A search over several families: each one's first guesses, cheapest first, and then time shared by gain and cost.

Within a family the usual strategy searches, and sees only that family's trials; so do its rungs for early stopping.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity
from evojax_eeg.evolution.genetic import WARM_UP
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import Outcome, Proposal

LEAST_CLAIM = 0.15  # of the best family's, since a poor first guess does not rule a family out
PATIENCE = 15  # trials without a new best that halve a family's claim
LARGEST_BITE = 1.6  # a trial may take this many even shares of the time that is left
LATER_GUESS = 2  # a family's further guess waits as if it cost so many times more
TRIES = 3  # at finding a family's next trial within the time
RECENT = 20
MOST_BORROWED = 4.0  # of another family's slowness, since one cold start must not rule out all the rest
HOST_SECONDS = 0.05  # to choose and journal a trial, which counts where fitting takes as little


@dataclass(frozen=True)
class Family:
    name: str  # its genomes' value of the gene `model`
    space: Space
    guesses: Sequence[Genome]
    seconds: Callable[[Genome], float]  # what a trial is expected to take, before any is measured
    epochs: int = 1
    trains_in_cohorts: bool = False


class _Branch:
    """One family's part of the search. Its strategy numbers that family's trials from 0."""

    def __init__(self, family: Family, settings: SearchSettings, seed: int) -> None:
        self.family, self.seed = family, seed
        self.settings = replace(settings, max_trials=2**62, cohort=settings.cohort if family.trains_in_cohorts else 1)
        self.strategy = make_strategy(family.space, self.settings, seed, family.epochs)
        self.genomes: list[Genome] = []
        self.trials: list[int] = []  # their numbers in the whole search
        self.running: dict[int, int] = {}  # from the search's number to the family's
        self.scores: dict[int, float] = {}
        self.guesses = list(dict.fromkeys(family.guesses))
        self.spent, self.stale, self.is_exhausted = 0.0, 0, False
        self.slowness: list[float] = []  # measured over expected time

    @property
    def best(self) -> int | None:
        return max(self.scores, key=self.scores.__getitem__, default=None)

    def add(self, proposal: Proposal) -> None:
        self.running[proposal.trial] = len(self.genomes)
        self.genomes.append(proposal.genome)
        self.trials.append(proposal.trial)
        self.guesses = [guess for guess in self.guesses if guess != proposal.genome]

    def adopt(self, proposal: Proposal) -> None:
        """Add one that the strategy did not make."""
        self.strategy.restore(replace(proposal, trial=len(self.genomes), parents=(), inherits=None))
        self.add(proposal)

    def decline(self, proposals: Sequence[Proposal]) -> None:
        """The strategy takes what there is no time for as failed, and so turns away from it."""
        for proposal in proposals:
            self.genomes.append(proposal.genome)
            self.trials.append(-1)
            self.strategy.tell(Outcome(proposal.trial, "failed", None))

    def tell(self, outcome: Outcome) -> None:
        position, best = self.running.pop(outcome.trial), self.best
        self.strategy.tell(replace(outcome, trial=position))
        self.spent += outcome.seconds + HOST_SECONDS
        self.stale += 1
        if outcome.status == "complete" and outcome.fitness is not None:
            self.slowness.append(outcome.seconds / self.family.seconds(self.genomes[position]))
            self.scores[position] = outcome.fitness
            self.stale *= best is not None and outcome.fitness <= self.scores[best]

    def neighbour(self) -> tuple[Genome, tuple[int, ...]] | None:
        """A small change to the best so far, which beats a random founder where the first guesses are good."""
        space, rng = self.family.space, np.random.default_rng([self.seed, len(self.genomes), 1])
        parent = self.best or 0
        for _ in range(20):
            draft = space.draft(self.genomes[parent], rng)
            genome = space.build(space.nudge(space.nudge(draft, rng), rng))
            if genome is not None and genome not in self.genomes:
                return genome, (self.trials[parent],)
        return None


class Portfolio:
    """`chance` is the fitness of guessing, and `n_workers` says how many trials can run at once.

    A family's claim on the time is its gain over chance, as a share of the best one's, to the `gain_power`.
    """

    def __init__(
        self,
        families: Sequence[Family],
        settings: SearchSettings,
        seed: int,
        chance: float,
        n_workers: Callable[[], int],
        gain_power: float = 2.0,
    ) -> None:
        self._branches = {family.name: _Branch(family, settings, seed + index) for index, family in enumerate(families)}
        self._chance, self._n_workers, self._gain_power = chance, n_workers, gain_power
        self._breeds = settings.strategy == "async_ga"
        self._owners: list[_Branch] = []  # by trial
        self.inherits, self._capacity = False, ONE_SEAT

    def restore(self, proposal: Proposal) -> None:
        self._owners.append(branch := self._branches[proposal.genome["model"]])
        branch.adopt(proposal)

    def tell(self, outcome: Outcome) -> None:
        self._owners[outcome.trial].tell(outcome)

    def ask(self, limit: int, seconds: float = math.inf, capacity: Capacity = ONE_SEAT) -> list[Proposal]:
        """Nothing is begun that would not end within `seconds`, unless there is no other way to a first score."""
        self._capacity = capacity
        fair = seconds * min(1, LARGEST_BITE * self._n_workers() / len(self._branches))
        return self._within(limit, fair) or self._within(limit, seconds)

    def _within(self, limit: int, seconds: float) -> list[Proposal]:
        branches = list(self._branches.values())
        guesses = [(self._seconds(branch, guess), branch, guess) for branch in branches for guess in branch.guesses]
        if any(branch.scores or branch.running for branch in branches):
            guesses = [entry for entry in guesses if entry[0] <= seconds]
        if guesses:
            _, branch, guess = min(guesses, key=lambda entry: entry[0] * LATER_GUESS ** len(entry[1].genomes))
            return self._adopted(branch, guess, "seed", ())
        for branch in self._by_claim():
            if proposals := self._evolved(branch, limit, seconds):
                return proposals
        return []

    def _by_claim(self) -> list[_Branch]:
        """First the family that has had the least time for what it has gained over chance."""
        live = [
            branch
            for branch in self._branches.values()
            if (branch.scores or branch.running) and not branch.is_exhausted
        ]
        gains = [max(0.0, max(branch.scores.values(), default=self._chance) - self._chance) for branch in live]
        most = max(gains, default=0) or 1.0

        def served(branch: _Branch, gain: float) -> float:
            claim = (LEAST_CLAIM + (gain / most) ** self._gain_power) / (1 + branch.stale / PATIENCE)
            usual = self._seconds(branch, branch.genomes[branch.best or 0])
            return (branch.spent + usual * (0.5 + len(branch.running))) / claim

        return [branch for branch, _ in sorted(zip(live, gains, strict=True), key=lambda pair: served(*pair))]

    def _evolved(self, branch: _Branch, limit: int, seconds: float) -> list[Proposal]:
        if self._seconds(branch, branch.genomes[branch.best or 0]) > seconds:
            return []
        child = branch.neighbour() if self._breeds and len(branch.scores) < WARM_UP else None
        if child and self._seconds(branch, child[0]) <= seconds:
            return self._adopted(branch, child[0], "offspring", child[1])
        for _ in range(TRIES):
            proposals = branch.strategy.ask(limit, capacity=self._capacity)
            branch.is_exhausted = not (proposals or branch.running)
            if sum(self._seconds(branch, proposal.genome) for proposal in proposals) <= seconds:
                return [self._numbered(branch, proposal) for proposal in proposals]
            branch.decline(proposals)
        return []

    def _adopted(self, branch: _Branch, genome: Genome, origin: str, parents: tuple[int, ...]) -> list[Proposal]:
        self.restore(proposal := Proposal(len(self._owners), genome, origin, parents))
        return [proposal]

    def _numbered(self, branch: _Branch, proposal: Proposal) -> Proposal:
        parents = tuple(branch.trials[parent] for parent in proposal.parents)
        branch.add(proposal := replace(proposal, trial=len(self._owners), parents=parents))
        self._owners.append(branch)
        return proposal

    def _seconds(self, branch: _Branch, genome: Genome) -> float:
        """The family's own estimate, corrected by its measured trials or else by the other families'."""
        others = [min(other.slowness[-1], MOST_BORROWED) for other in self._branches.values() if other.slowness]
        return branch.family.seconds(genome) * median(branch.slowness[-RECENT:] or others or [1.0])
