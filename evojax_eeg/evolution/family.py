"""What a search knows of a family of models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Space


@dataclass(frozen=True)
class Family:
    name: str  # beside other families, its genomes' value of the gene `model`
    space: Space
    seconds: Callable[[Genome], float]  # what a trial is expected to take on one core, before any is measured
    guesses: Sequence[Genome] = ()  # without any, its strategy is left to itself, as a published method must be
    epochs: int = 1
    in_lanes: bool = False  # whether its trials train in cohorts, and on a GPU where there is one
    n_validations: int = 0  # during a training; 0 is after each epoch
    n_checks: int = 0  # how often a leader may be scored again, with other folds and another seed
    most_epochs: int = 0  # up to which a leader may train on
    borrows: tuple[str, ...] = ()  # genes whose values it tries from the best trial of another family

    def cohort_seconds(self, genomes: Sequence[Genome], seats: int) -> float:
        """`seats` of them train at once, and a lane is taken to be as quick as a core."""
        return math.fsum(sorted(map(self.seconds, genomes), reverse=True)[::seats])


def family_of(genome: Genome, families: Sequence[Family]) -> Family:
    """A lone family may hold several models."""
    return next(family for family in families if len(families) == 1 or family.name == genome["model"])
