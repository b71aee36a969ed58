"""One family's part of a search over families."""

import math
from collections import deque
from dataclasses import replace
from statistics import median

import numpy as np

from evojax_eeg.evolution.contenders import Contenders
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.planning import Suggestion
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import FOLLOW_UPS, Outcome, Proposal

PATIENCE = 15  # trials without a new best that halve a family's priority
RECENT = 20
HOST_SECONDS = 0.05  # to choose and journal a trial, which counts where fitting takes as little
CHECKING_SHARES = 0.2, 0.7  # of a family's time, for follow-ups: after a new best, and long after
LEAST_CHOICE = {False: 8, True: 3}  # scored trials before any is followed up, by whether they train in lanes


class Branch:
    """Its strategy numbers the family's trials from 0, and hears nothing of follow-ups."""

    def __init__(self, family: Family, settings: SearchSettings, seed: int) -> None:
        self.family, self.seed, self.contenders = family, seed, Contenders()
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
        self._trying, self._checking = 0.0, 0.0  # expected seconds, so that running trials count

    def add(self, proposal: Proposal) -> None:
        self.contenders.add(proposal)
        self.n_running += 1
        seconds = self.family.seconds(proposal.genome) if self.family.guesses else 0.0
        if proposal.origin in FOLLOW_UPS:
            self._checking += seconds
            return
        self._trying += seconds
        self.positions[proposal.trial] = len(self.genomes)
        self.genomes.append(proposal.genome)
        self.trials.append(proposal.trial)
        self.guesses = [guess for guess in self.guesses if guess != proposal.genome]

    def tell(self, outcome: Outcome) -> None:
        self.spent += outcome.seconds + HOST_SECONDS
        self.n_running, self.barren_within = self.n_running - 1, -math.inf
        fitness = outcome.fitness if outcome.status == "complete" else None
        if fitness is not None:
            self.contenders.tell(outcome.trial, fitness)
        if (position := self.positions.get(outcome.trial)) is None:
            return
        self.strategy.tell(replace(outcome, trial=position))
        self.stale += 1
        if fitness is not None:
            self.timings.append((outcome.seconds / self.family.seconds(self.genomes[position]), outcome.cohort_size))
            self.n_scored += 1
            if fitness > self.best_fitness:
                self.best, self.best_fitness, self.stale = position, fitness, 0

    @property
    def freshness(self) -> float:
        """1 after a new best."""
        return 1 / (1 + self.stale / PATIENCE)

    @property
    def is_due_a_follow_up(self) -> bool:
        share = CHECKING_SHARES[1] - (CHECKING_SHARES[1] - CHECKING_SHARES[0]) * self.freshness
        has_choice = self.n_scored >= LEAST_CHOICE[self.family.in_lanes]
        return has_choice and self._checking < share * (self._checking + self._trying)

    def slowness(self, seats: int) -> float | None:
        """Trials that ran side by side were each charged a part of their time."""
        return median(ratio * min(size, seats) for ratio, size in self.timings) if self.timings else None

    def neighbour(self, donor: Genome) -> Suggestion | None:
        """A small change to the best so far, which beats a random founder where the first guesses are good.

        The first such change is to borrow from the `donor`.
        """
        space, rng = self.family.space, np.random.default_rng([self.seed, len(self.genomes), 1])
        best, borrowed = self.genomes[self.best], {gene: donor[gene] for gene in self.family.borrows if gene in donor}
        for attempt in range(not borrowed, 21):
            if attempt:
                genome = space.build(space.nudge(space.nudge(space.draft(best, rng), rng), rng))
            else:
                genome = space.build(space.draft({**best, **borrowed}, rng))
            if genome is not None and genome not in self.genomes:
                return Suggestion(genome, "offspring", (self.best,))
        return None
