"""Breed many offspring, and keep the one that the surrogate favours."""

from collections.abc import Iterable

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import best_indices
from evojax_eeg.evolution.planning import Batch, Suggestion
from evojax_eeg.evolution.space import Draft, Space
from evojax_eeg.evolution.surrogate import Surrogate

Offspring = tuple[Draft, tuple[int, ...]]  # with the trials that it stems from

PARENTS = 8
CROSSES = 16
STRANGERS = 8
ROUNDS = 3  # of small changes to the most promising offspring
SURVIVORS = 4
NUDGES = 24
RUNNERS_UP = 48  # among which a brood's further favourites are sought


class Brood:
    """The distinct, untried offspring of the leaders, with their drafts, parents and worth."""

    def __init__(self, space: Space, surrogate: Surrogate, batch: Batch, mutation: float) -> None:
        self._drafts: dict[Genome, Offspring] = {}
        self._worth = np.zeros(0)
        self._surrogate, self._batch, rng = surrogate, batch, batch.rng
        leaders = [surrogate.trials[index] for index in best_indices(surrogate.merits, PARENTS)]
        parents: list[Offspring] = [(space.draft(ended.genome, rng), (ended.outcome.trial,)) for ended in leaders]
        offspring: list[Offspring] = [(space.draft({}, rng), ()) for _ in range(STRANGERS)]
        for _ in range(CROSSES):
            (mother, first), (father, second) = (parents[index] for index in rng.permutation(len(parents))[:2])
            children = space.cross(mother, father, rng)
            offspring += [(space.mutate(child, mutation, rng), first + second) for child in children]
        self._add(offspring + _nudged(space, parents[:SURVIVORS], rng))
        for _ in range(ROUNDS):
            self._add(_nudged(space, [self._drafts[genome] for genome in self._best(SURVIVORS)], rng))

    def favourite(self) -> Suggestion | None:
        """None if every offspring is taken or impossible."""
        return next((Suggestion(genome, "surrogate", self._drafts[genome][1]) for genome in self._best(1)), None)

    def reappraise(self) -> None:
        """After the surrogate has heard of more plans. This costs a tenth of breeding anew."""
        kept = [genome for genome in self._best(RUNNERS_UP) if not self._batch.is_taken(genome)]
        self._drafts = {genome: self._drafts[genome] for genome in kept}
        self._worth = self._surrogate.appraise(kept) if kept else np.zeros(0)

    def _add(self, offspring: Iterable[Offspring]) -> None:
        for draft, parents in offspring:
            genome = self._batch.build(draft)
            if genome is not None and not self._batch.is_taken(genome):
                self._drafts.setdefault(genome, (draft, parents))
        if new := list(self._drafts)[len(self._worth) :]:
            self._worth = np.append(self._worth, self._surrogate.appraise(new))

    def _best(self, count: int) -> list[Genome]:
        genomes = list(self._drafts)
        return [genomes[index] for index in best_indices(self._worth, count)]


def _nudged(space: Space, sources: list[Offspring], rng: np.random.Generator) -> list[Offspring]:
    return [(space.nudge(draft, rng), parents) for draft, parents in sources for _ in range(NUDGES // len(sources))]
