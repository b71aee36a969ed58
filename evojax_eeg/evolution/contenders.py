"""A family's settings with every score that each has had, and the trials that follow up its leaders.

The best of many trials is partly the one that the folds suited. Other folds and another seed tell how much.
"""

import heapq
from dataclasses import dataclass, field
from statistics import fmean

from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.trials import LONGER, RECHECK, Proposal

FOLLOWED = 3  # leaders of a family


@dataclass
class Contender:
    proposal: Proposal
    fitnesses: dict[int, float] = field(default_factory=dict)  # by trial: its own, and those that check it
    fitness: float = 0.0  # their mean
    n_checks: int = 0  # that have been proposed
    has_trained_on: bool = False

    @property
    def is_guess(self) -> bool:
        return self.proposal.origin == "seed"


class Contenders:
    def __init__(self) -> None:
        self._by_trial: dict[int, Contender] = {}
        self._scored: list[Contender] = []

    def add(self, proposal: Proposal) -> None:
        if proposal.origin == RECHECK:
            self._by_trial[proposal.trial] = checked = self._by_trial[proposal.parents[0]]
            checked.n_checks += 1
            return
        self._by_trial[proposal.trial] = Contender(proposal)
        if proposal.origin == LONGER:
            self._by_trial[proposal.parents[0]].has_trained_on = True

    def tell(self, trial: int, fitness: float) -> None:
        """Of a complete trial."""
        contender = self._by_trial[trial]
        contender.fitnesses[trial] = fitness
        contender.fitness = fmean(contender.fitnesses.values())
        if trial == contender.proposal.trial:
            self._scored.append(contender)

    def leaders(self, n_best: int, n_guesses: int) -> list[Contender]:
        """The best, and after them the best first guesses."""
        guesses = [contender for contender in self._scored if contender.is_guess]
        best = [*heapq.nlargest(n_best, self._scored, _merit), *heapq.nlargest(n_guesses, guesses, _merit)]
        return list({contender.proposal.trial: contender for contender in best}.values())

    def follow_ups(self, family: Family, trial: int, seats: int) -> list[Proposal]:
        """The next cohort, numbered from `trial`: the leader for as long again, or else checks of the least checked."""
        leaders = self.leaders(FOLLOWED, 1)
        for best in leaders[:1]:
            genome, parent = best.proposal.genome, best.proposal.trial
            if not best.has_trained_on and 0 < 2 * genome.get("epochs", 0) <= family.most_epochs:
                longer = Genome({**genome, "epochs": 2 * genome["epochs"]})
                return [Proposal(trial, longer, LONGER, (parent,), inherits=parent)]
        for least in heapq.nsmallest(1, leaders, lambda contender: contender.n_checks):
            draws, first = range(least.n_checks + 1, family.n_checks + 1)[:seats], least.proposal
            return [
                Proposal(n, first.genome, RECHECK, (first.trial,), draw=draw) for n, draw in enumerate(draws, trial)
            ]
        return []


def _merit(contender: Contender) -> tuple[float, int]:
    return contender.fitness, -contender.proposal.trial
