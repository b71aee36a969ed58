"""What the search, the blend and the checkpoint ask of a family, be it a network or a pipeline."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import Member
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import MemberSpec
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import Genes, SignalShape
from evojax_eeg.targets.base import Target

Heartbeat = Callable[[], None]


@dataclass(frozen=True)
class Workload:
    """All that a family may know of the data and the budget before it is fitted."""

    signal: SignalShape
    channel_names: tuple[str, ...]
    target: Target
    n_rows: int
    n_train: int  # in a fold
    n_folds: int
    most_epochs: int
    seconds: float  # of the search; as a family gets it, what a first guess should not exceed
    n_views: int = 1  # of each row, that a network's features hold
    n_draws: int = 0  # of other folds

    @classmethod
    def of(cls, rows: Rows, interface: Interface, train: TrainSettings, seconds: float) -> "Workload":
        names = interface.channel_names, interface.target
        sizes = len(rows.rows), rows.largest_training_set, rows.n_folds
        return cls(
            interface.signal, *names, *sizes, train.epochs, seconds, rows.n_views(train.shifts), len(rows.redrawn)
        )


@dataclass(frozen=True)
class Workspace:
    """Where and how candidates are fitted. Paths and small facts only, since it travels with every task."""

    problem: Problem
    settings: TrainSettings
    folder: Path  # for the progress of trainings, and the networks that they end with
    inheritance: Path  # for the weights that later trainings start from

    def weights_file(self, trial: int) -> Path:
        return self.inheritance / f"{trial}.npz"


class Refitted(NamedTuple):
    members: list[Member]  # a network has one for each fold; their shares sum to 1
    n_rows: int  # that they have together learnt from
    validation: Trained | None = None  # of a network that had validation rows


class Learner(Protocol):
    @property
    def title(self) -> str: ...

    @property
    def gene_names(self) -> Collection[str]: ...

    @property
    def keeps_models(self) -> bool:
        """Whether a trial leaves models that can be delivered as they are."""

    def family(self, name: str, workload: Workload, ranges: Mapping[str, Any], search: SearchSettings) -> Family:
        """Its space, first guesses and costs. Raises Unsuited if it cannot work on this data."""

    def trial(self, workspace: Workspace, candidates: tuple[Candidate, ...]) -> Callable[[Heartbeat], list[Trained]]:
        """A task that gives each candidate's out-of-fold outputs."""

    def labelling_seconds(self, genome: Genome, workload: Workload) -> float:
        """That its members take for one segment alone."""

    def refit_seconds(
        self, genome: Genome, trial_seconds: float, workload: Workload, n_rows: int, n_test: int
    ) -> float:
        """Of fitting on `n_rows` and labelling `n_test`, given what the trial took. With 0 it keeps its models."""

    def refit(
        self, workspace: Workspace, specs: Sequence[MemberSpec], whole: Problem | None, heartbeat: Heartbeat
    ) -> list[Refitted]:
        """Fit a cohort on as much of `whole` as memory allows; without that, on what its trials learnt from."""

    def restore(self, genome: Genome, arrays: Mapping[str, Any], interface: Interface) -> Member: ...


class Unsuited(Exception):
    """A family cannot work on this data. The text completes the sentence 'it was skipped, because ...'."""


def guessed_genomes(space: Space, first_values: Genes, guesses: list[dict[str, Any]]) -> list[Genome]:
    """The nearest genomes that the space holds; any one of its genomes if no guess is possible."""
    rng = np.random.default_rng(0)
    genomes = (space.build(space.draft({**first_values, **guess}, rng)) for guess in guesses)
    return list(dict.fromkeys(filter(None, genomes))) or [space.sample(rng)]
