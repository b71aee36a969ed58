"""How many genomes a worker should get at once, and which of them can share its compiled program."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Draft, Space

RESERVE = 0.75  # candidates beyond the seats, as a share of them, which take the place of those that are stopped
FEWEST_ROUNDS = 4  # of cohorts for each worker: a search that spends its trials at once learns nothing
PADDING_LIMIT = 3.0  # times the work of a cohort's first member that its padded program may take


class Capacity(NamedTuple):
    """What the free workers can take. Sizes count candidates."""

    seats: int = 1  # that one of them trains at once
    fewest: int = 1  # with fewer, whole devices idle
    pads: bool = False  # whether it runs unlike genomes in one padded program
    n_workers: int = 1
    n_cohorts: int = 1  # to propose at once, from one fit of the surrogate
    has_time: Callable[[Sequence[Genome]], bool] = lambda cohort: True


ONE_SEAT = Capacity()


def filling_size(capacity: Capacity, max_trials: int, stops_early: bool) -> int:
    wanted = capacity.seats + int(RESERVE * capacity.seats) * stops_early
    return min(wanted, max(capacity.fewest, math.ceil(max_trials / (FEWEST_ROUNDS * capacity.n_workers))))


class PaddedCohort:
    """Genomes that share one program, which is padded to hold each of them."""

    def __init__(self, space: Space, first: Genome) -> None:
        assert space.padding
        self.members = [first]
        self._space, self._padding = space, space.padding
        self._free = space.value_names | self._padding.free_genes(first)
        self._most_work = PADDING_LIMIT * self._padding.work([first])

    def admits(self, genome: Genome) -> bool:
        first = self.members[0]
        is_alike = all(first.get(name) == genome.get(name) for name in {*first, *genome} - self._free)
        return is_alike and self._padding.work([*self.members, genome]) <= self._most_work

    def build(self, draft: Draft) -> Genome | None:
        """The draft with the genes that all members share, if it may then join."""
        first, genes = self.members[0], zip(self._space.names, draft, strict=True)
        genome = self._space.build(tuple([new if name in self._free else first.get(name, new) for name, new in genes]))
        return genome if genome is not None and self.admits(genome) else None


def can_pad(space: Space, genome: Genome, capacity: Capacity) -> bool:
    return bool(capacity.pads and capacity.seats > 1 and space.padding and space.padding.free_genes(genome))


def in_cohorts(space: Space, genomes: Sequence[Genome], capacity: Capacity) -> list[list[int]]:
    """The genomes' positions, by cohort. Where padding is possible, the smaller ones join the larger."""
    by_shape: dict[Hashable, list[int]] = {}
    work = {}
    for position, genome in enumerate(genomes):
        if space.padding and can_pad(space, genome, capacity):
            work[position] = space.padding.work([genome])
        else:
            by_shape.setdefault(space.shape_key(genome), []).append(position)
    padded: dict[PaddedCohort, list[int]] = {}
    for position in sorted(work, key=work.__getitem__, reverse=True):
        genome = genomes[position]
        with_room = (cohort for cohort in padded if len(cohort.members) < 2 * capacity.seats)
        if cohort := next((cohort for cohort in with_room if cohort.admits(genome)), None):
            cohort.members.append(genome)
            padded[cohort].append(position)
        else:
            padded[PaddedCohort(space, genome)] = [position]
    return [*padded.values(), *by_shape.values()]
