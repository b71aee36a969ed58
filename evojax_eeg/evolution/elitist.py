"""The genetic algorithm of León et al. (2020): binary tournaments, single-point crossover, elitist replacement."""

from collections.abc import Iterable

import numpy as np

from evojax_eeg.evolution.choice import pick
from evojax_eeg.evolution.genetic import GeneticAlgorithm, children_of
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.guided import Offspring
from evojax_eeg.evolution.history import PastTrial, best_indices
from evojax_eeg.evolution.planning import Batch, Chooser, Stage, Suggestion

BREEDINGS = 5


class ElitistGA(Chooser):
    """Parents and offspring compete for the places in the next population, so it holds the best trials so far."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._algorithm = stage, GeneticAlgorithm(stage, self._breed, in_generations=True)
        self._survivors: list[PastTrial] = []  # the fittest first

    def begin(self, batch: Batch) -> None:
        self._algorithm.begin(batch)
        board = self._stage.board
        fittest = best_indices(board.merits(batch.rng), self._stage.settings.population)
        self._survivors = [board.scored[index] for index in fittest]

    def choose(self, batch: Batch) -> Suggestion | None:
        """A converged population breeds many repeats, and a random genome in their place would hardly ever survive."""
        for _ in range(BREEDINGS):
            plan = self._algorithm.choose(batch)
            if plan is None or not batch.is_taken(plan.genome):
                break
        return plan

    def choose_sibling(self, batch: Batch, siblings: Iterable[Genome]) -> Genome | None:
        return self._algorithm.choose_sibling(batch, siblings)

    def _breed(self, rng: np.random.Generator) -> list[Offspring]:
        ranks = range(len(self._survivors))
        mother, father = (self._survivors[min(pick(ranks, rng), pick(ranks, rng))] for _ in range(2))
        return children_of(self._stage, mother, father, self._stage.space.cross_at_point, rng)
