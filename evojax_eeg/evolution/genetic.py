"""The genetic algorithm of Pijáčková's thesis (Brno University of Technology, 2023), in both of its modes."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.guided import Brood, Offspring
from evojax_eeg.evolution.history import PastTrial, best_indices
from evojax_eeg.evolution.planning import Batch, Chooser, Stage, Suggestion
from evojax_eeg.evolution.space import Draft
from evojax_eeg.evolution.surrogate import Surrogate

TOURNAMENT = 3
ELITES = 3  # that go on breeding in the asynchronous mode
WARM_UP = 8  # scored trials before the surrogate takes over
FOUNDER_DRAWS = 8  # of which the cheapest is trained
SIBLINGS = 32  # that the surrogate chooses among


def tournament(merits: np.ndarray, pool: list[int], rng: np.random.Generator) -> int:
    """The best of three members of the pool, drawn without replacement."""
    entrants = [pool[index] for index in rng.permutation(len(pool))[:TOURNAMENT].tolist()]
    return max(entrants, key=lambda index: merits[index])


Breed = Callable[[np.random.Generator], list[Offspring]]


def children_of(
    stage: Stage,
    mother: PastTrial,
    father: PastTrial,
    cross: Callable[..., tuple[Draft, Draft]],
    rng: np.random.Generator,
) -> list[Offspring]:
    space, parents = stage.space, (mother.outcome.trial, father.outcome.trial)
    children = cross(space.draft(mother.genome, rng), space.draft(father.genome, rng), rng)
    return [(space.mutate(child, stage.settings.mutation, rng), parents) for child in children]


def breed_by_tournaments(stage: Stage, elites: int, rng: np.random.Generator) -> list[Offspring]:
    """From the last `population` scored trials and the best overall."""
    merits, scored = stage.board.merits(rng), stage.board.scored
    recent = range(len(merits))[-stage.settings.population :]
    pool = sorted({*recent, *(best_indices(merits, elites) if elites else ())})
    first = tournament(merits, pool, rng)
    pool.remove(first)
    return children_of(stage, scored[first], scored[tournament(merits, pool, rng)], stage.space.cross, rng)


class GeneticAlgorithm(Chooser):
    """Founders first, and then the children that `breed` gives, or those that a surrogate favours."""

    def __init__(self, stage: Stage, breed: Breed, in_generations: bool) -> None:
        self._stage, self._breed, self._in_generations = stage, breed, in_generations
        self._children: list[Offspring] = []  # a crossover's second child waits here
        self._surrogate: Surrogate | None = None
        self._brood: Brood | None = None
        self._planned = 0  # members of the batch that the surrogate knows of

    def begin(self, batch: Batch) -> None:
        stage, self._planned, self._brood = self._stage, 0, None
        if self._in_generations:  # keep nothing that a restart would lose
            self._children, self._surrogate = [], None
        if stage.settings.surrogate and len(stage.board.scored) >= min(WARM_UP, stage.settings.population):
            self._surrogate = Surrogate(stage.space, stage.board, stage.epochs, batch.rng, self._surrogate)
            self._surrogate.expect([genome for trial, genome in stage.history.running.items() if trial < batch.start])
            if not self._in_generations:
                self._surrogate.weigh_time(stage.history)

    def choose(self, batch: Batch) -> Suggestion | None:
        stage, settings = self._stage, self._stage.settings
        if self._in_generations and len(batch.plans) >= round(settings.population * (1 - settings.random_share)):
            return None
        if surrogate := self._surrogate_for(batch):
            if self._brood and batch.capacity.n_cohorts > 1:
                self._brood.reappraise()
            else:
                self._brood = Brood(stage.space, surrogate, batch, settings.mutation)
            return self._brood.favourite()
        if batch.needs_founder or len(stage.board.scored) < 2:
            return None if batch.joining else self._cheap_founder(batch)
        self._children = self._children or self._breed(batch.rng)
        draft, parents = self._children.pop()
        genome = batch.build(draft)
        return None if genome is None else Suggestion(genome, "offspring", parents)

    def choose_companion(self, batch: Batch) -> Suggestion | None:
        return self.choose(batch)

    def choose_sibling(self, batch: Batch, siblings: Iterable[Genome]) -> Genome | None:
        if (surrogate := self._surrogate_for(batch)) is None:
            return next(iter(siblings), None)
        genomes = list(itertools.islice(siblings, SIBLINGS))
        return genomes[surrogate.appraise(genomes).argmax()] if genomes else None

    def _cheap_founder(self, batch: Batch) -> Suggestion | None:
        """The surrogate needs a few scores to start from, and the slowest genomes take ten times longer to give one."""
        space = self._stage.space
        if not (self._stage.settings.surrogate and space.work):
            return None
        draws = filter(None, (space.sample_new(batch.rng, batch.is_taken) for _ in range(FOUNDER_DRAWS)))
        genome = min(draws, key=space.work, default=None)
        return None if genome is None else Suggestion(genome, "random")

    def _surrogate_for(self, batch: Batch) -> Surrogate | None:
        if self._surrogate:
            self._surrogate.expect(list(batch.plans)[self._planned :])
            self._planned = len(batch.plans)
        return self._surrogate


def async_ga(stage: Stage) -> GeneticAlgorithm:
    return GeneticAlgorithm(stage, partial(breed_by_tournaments, stage, ELITES), in_generations=False)


def sync_ga(stage: Stage) -> GeneticAlgorithm:
    return GeneticAlgorithm(stage, partial(breed_by_tournaments, stage, 0), in_generations=True)
