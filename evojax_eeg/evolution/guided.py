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


def favoured_offspring(space: Space, surrogate: Surrogate, batch: Batch, mutation: float) -> Suggestion | None:
    """None if every offspring is taken or impossible."""
    rng = batch.rng
    brood = _Brood(surrogate, batch)
    leaders = [surrogate.trials[index] for index in best_indices(surrogate.merits, PARENTS)]
    parents: list[Offspring] = [(space.draft(ended.genome, rng), (ended.outcome.trial,)) for ended in leaders]
    offspring: list[Offspring] = [(space.draft({}, rng), ()) for _ in range(STRANGERS)]
    for _ in range(CROSSES):
        (mother, first), (father, second) = (parents[index] for index in rng.permutation(len(parents))[:2])
        offspring += [
            (space.mutate(child, mutation, rng), first + second) for child in space.cross(mother, father, rng)
        ]
    brood.add(offspring + _nudged(space, parents[:SURVIVORS], rng))
    for _ in range(ROUNDS):
        brood.add(_nudged(space, [brood.drafts[genome] for genome in brood.best(SURVIVORS)], rng))
    return next((Suggestion(genome, "surrogate", brood.drafts[genome][1]) for genome in brood.best(1)), None)


class _Brood:
    """The distinct, untried offspring so far, with their drafts, parents and worth."""

    def __init__(self, surrogate: Surrogate, batch: Batch) -> None:
        self.drafts: dict[Genome, Offspring] = {}
        self._worth = np.zeros(0)
        self._surrogate, self._batch = surrogate, batch

    def add(self, offspring: Iterable[Offspring]) -> None:
        for draft, parents in offspring:
            genome = self._batch.build(draft)
            if genome is not None and not self._batch.is_taken(genome):
                self.drafts.setdefault(genome, (draft, parents))
        if new := list(self.drafts)[len(self._worth) :]:
            self._worth = np.append(self._worth, self._surrogate.appraise(new))

    def best(self, count: int) -> list[Genome]:
        genomes = list(self.drafts)
        return [genomes[index] for index in best_indices(self._worth, count)]


def _nudged(space: Space, sources: list[Offspring], rng: np.random.Generator) -> list[Offspring]:
    return [(space.nudge(draft, rng), parents) for draft, parents in sources for _ in range(NUDGES // len(sources))]
