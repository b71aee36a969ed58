"""The genetic algorithm of Pijáčková's thesis (Brno University of Technology, 2023), in both of its modes."""

import numpy as np

from evojax_eeg.evolution.history import best_indices
from evojax_eeg.evolution.random_search import Batch, Candidate, RandomSearch, Stage
from evojax_eeg.evolution.space import Draft
from evojax_eeg.evolution.trials import Proposal

TOURNAMENT = 3


def tournament(merits: np.ndarray, pool: list[int], rng: np.random.Generator) -> int:
    """The best of three members of the pool, drawn without replacement."""
    entrants = [pool[index] for index in rng.permutation(len(pool))[:TOURNAMENT].tolist()]
    return max(entrants, key=lambda index: merits[index])


class AsyncGA(RandomSearch):
    """Breeds whenever it is asked, from the last `population` scored trials and the best overall."""

    elites = 3

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._children: list[tuple[Draft, tuple[int, ...]]] = []  # a crossover's second child waits here

    def choose(self, batch: Batch) -> Candidate | None:
        is_founder = not self.stage.ancestors and batch.next_trial < self.stage.first_trial + self.settings.population
        if is_founder or len(self.board.scored) < 2:
            return None
        if not self._children:
            self._children = self._breed(batch.rng)
        draft, parents = self._children.pop()
        genome = self.space.build(draft)
        return None if genome is None else Candidate(genome, "offspring", parents)

    def _breed(self, rng: np.random.Generator) -> list[tuple[Draft, tuple[int, ...]]]:
        merits = self.board.merits(rng)
        recent = range(len(merits))[-self.settings.population :]
        pool = sorted({*recent, *(best_indices(merits, self.elites) if self.elites else ())})
        first = tournament(merits, pool, rng)
        pool.remove(first)
        mother, father = self.board.scored[first], self.board.scored[tournament(merits, pool, rng)]
        children = self.space.cross(self.space.draft(mother.genome, rng), self.space.draft(father.genome, rng), rng)
        parents = (mother.outcome.trial, father.outcome.trial)
        return [(self.space.mutate(child, self.settings.mutation, rng), parents) for child in children]


class SyncGA(AsyncGA):
    """Breeds a whole generation from the one before it.

    A generation is a function of the seed and the earlier generations' scores, taken in the order of their trial
    numbers. So neither the number of workers nor an interruption changes it.
    """

    elites = 0

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._generation: Batch | None = None

    def ask(self, limit: int) -> list[Proposal]:
        population, proposed = self.settings.population, len(self.history.proposals)
        start = proposed - (proposed - self.stage.first_trial) % population
        if any(trial < start for trial in self.history.running):
            return []
        if self._generation is None or self._generation.start != start:
            self.catch_up(range(self._learnt, start))
            self._generation, self._children = Batch(self.stage, start), []
            while (room := start + population - self._generation.next_trial) and self.add_cohort(
                self._generation, room
            ):
                pass
        rest = [c for genome, c in self._generation.candidates.items() if genome not in self.history.trial_of]
        return self.number(rest[: min(limit, start + population - proposed)])

    def choose(self, batch: Batch) -> Candidate | None:
        offspring = round(self.settings.population * (1 - self.settings.random_share))
        return super().choose(batch) if len(batch.candidates) < offspring else None
