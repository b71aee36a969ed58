"""The genetic algorithm of Pijáčková's thesis (Brno University of Technology, 2023), in both of its modes."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.guided import favoured_offspring
from evojax_eeg.evolution.history import Ended, best_indices
from evojax_eeg.evolution.random_search import Batch, Candidate, RandomSearch, Stage
from evojax_eeg.evolution.space import Draft
from evojax_eeg.evolution.surrogate import Surrogate
from evojax_eeg.evolution.trials import Proposal

TOURNAMENT = 3
WARM_UP = 8  # scored trials before the surrogate takes over
FOUNDER_DRAWS = 8  # of which the cheapest is trained
SIBLINGS = 32  # that the surrogate chooses among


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
        self._surrogate: Surrogate | None = None
        self._planned = 0  # members of the batch that the surrogate knows of

    def begin(self, start: int) -> Batch:
        batch = super().begin(start)
        self._planned = 0
        if self.settings.surrogate and len(self.board.scored) >= min(WARM_UP, self.settings.population):
            previous = None if self.is_reproducible else self._surrogate
            self._surrogate = Surrogate(self.space, self.board, self.stage.epochs, batch.rng, previous)
            self._surrogate.expect([genome for trial, genome in self.history.running.items() if trial < start])
            if not self.is_reproducible:
                self._surrogate.weigh_time(self.history)
        return batch

    def choose(self, batch: Batch) -> Candidate | None:
        if surrogate := self._surrogate_for(batch):
            return favoured_offspring(self.space, surrogate, batch, self.settings.mutation)
        if self.needs_founder(batch) or len(self.board.scored) < 2:
            return self._cheap_founder(batch)
        if not self._children:
            self._children = self.breed(batch.rng)
        draft, parents = self._children.pop()
        genome = self.space.build(draft)
        return None if genome is None else Candidate(genome, "offspring", parents)

    def choose_sibling(self, batch: Batch, siblings: Iterable[Genome]) -> Genome | None:
        if (surrogate := self._surrogate_for(batch)) is None:
            return super().choose_sibling(batch, siblings)
        genomes = list(itertools.islice(siblings, SIBLINGS))
        return genomes[surrogate.appraise(genomes).argmax()] if genomes else None

    def _cheap_founder(self, batch: Batch) -> Candidate | None:
        """The surrogate needs a few scores to start from, and the slowest genomes take ten times longer to give one."""
        if not (self.settings.surrogate and self.space.work):
            return None
        draws = filter(None, (self.space.sample_new(batch.rng, batch.is_taken) for _ in range(FOUNDER_DRAWS)))
        genome = min(draws, key=self.space.work, default=None)
        return None if genome is None else Candidate(genome, "random")

    def _surrogate_for(self, batch: Batch) -> Surrogate | None:
        if self._surrogate:
            self._surrogate.expect(list(batch.candidates)[self._planned :])
            self._planned = len(batch.candidates)
        return self._surrogate

    def breed(self, rng: np.random.Generator) -> list[tuple[Draft, tuple[int, ...]]]:
        merits = self.board.merits(rng)
        recent = range(len(merits))[-self.settings.population :]
        pool = sorted({*recent, *(best_indices(merits, self.elites) if self.elites else ())})
        first = tournament(merits, pool, rng)
        pool.remove(first)
        mother, father = self.board.scored[first], self.board.scored[tournament(merits, pool, rng)]
        return self.offspring(mother, father, self.space.cross, rng)

    def offspring(
        self, mother: Ended, father: Ended, cross: Callable[..., tuple[Draft, Draft]], rng: np.random.Generator
    ) -> list[tuple[Draft, tuple[int, ...]]]:
        children = cross(self.space.draft(mother.genome, rng), self.space.draft(father.genome, rng), rng)
        parents = (mother.outcome.trial, father.outcome.trial)
        return [(self.space.mutate(child, self.settings.mutation, rng), parents) for child in children]


class SyncGA(AsyncGA):
    """Breeds a whole generation from the one before it.

    A generation is a function of the seed and the earlier generations' scores, taken in the order of their trial
    numbers. So neither the number of workers nor an interruption changes it.
    """

    elites = 0
    is_reproducible = True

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
            self._generation, self._children = self.begin(start), []
            while (room := start + population - self._generation.next_trial) and self.add_cohort(
                self._generation, room
            ):
                pass
        rest = [c for genome, c in self._generation.candidates.items() if genome not in self.history.trial_of]
        return self.number(rest[: min(limit, start + population - proposed)])

    def choose(self, batch: Batch) -> Candidate | None:
        offspring = round(self.settings.population * (1 - self.settings.random_share))
        return super().choose(batch) if len(batch.candidates) < offspring else None
