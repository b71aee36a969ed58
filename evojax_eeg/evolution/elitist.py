"""The genetic algorithm of León et al. (2020): binary tournaments, single-point crossover, elitist replacement."""

import numpy as np

from evojax_eeg.evolution.choice import pick
from evojax_eeg.evolution.genetic import SyncGA
from evojax_eeg.evolution.history import Ended, best_indices
from evojax_eeg.evolution.random_search import Batch, Candidate
from evojax_eeg.evolution.space import Draft

BREEDINGS = 5


class ElitistGA(SyncGA):
    """Parents and offspring compete for the places in the next population, so it holds the best trials so far."""

    _survivors: list[Ended]  # the fittest first

    def begin(self, start: int) -> Batch:
        batch = super().begin(start)
        fittest = best_indices(self.board.merits(batch.rng), self.settings.population)
        self._survivors = [self.board.scored[index] for index in fittest]
        return batch

    def choose(self, batch: Batch) -> Candidate | None:
        """A converged population breeds many repeats, and a random genome in their place would hardly ever survive."""
        for _ in range(BREEDINGS):
            candidate = super().choose(batch)
            if candidate is None or not batch.is_taken(candidate.genome):
                break
        return candidate

    def breed(self, rng: np.random.Generator) -> list[tuple[Draft, tuple[int, ...]]]:
        ranks = range(len(self._survivors))
        mother, father = (self._survivors[min(pick(ranks, rng), pick(ranks, rng))] for _ in range(2))
        return self.offspring(mother, father, self.space.cross_at_point, rng)
