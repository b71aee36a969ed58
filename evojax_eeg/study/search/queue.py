"""Makes candidates of proposals, queues them in cohorts for the workers that suit them, and keeps what they leave."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.evolution.cohorts import Capacity, in_cohorts
from evojax_eeg.evolution.family import Family, family_of
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.trials import LONGER, Proposal
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.learners.base import Workspace
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.study.dispatcher import Dispatcher, Job, Receipt
from evojax_eeg.study.search.leaders import OutOfFold
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.hardware import lanes_offered
from evojax_eeg.training.turns import seats
from evojax_eeg.workers.protocol import Task

OnTrained = Callable[[list[Trained], Receipt], None]  # hears of every candidate once, also of a failed one


def training_seed(seed: int, trial: int, repeat: int = 0) -> int:
    return int(np.random.SeedSequence([seed, trial, repeat]).generate_state(1)[0])


def _learners_trial(workspace: Workspace, cohort: tuple[Candidate, ...]) -> Task:
    return LEARNERS[cohort[0].genome["model"]].trial(workspace, cohort)


@dataclass(frozen=True)
class TrialQueue:
    dispatcher: Dispatcher
    families: Sequence[Family]
    workspace: Workspace
    search: SearchSettings
    seed: int
    out_of_fold: OutOfFold | None = None  # if given, trials leave their outputs there, and keep their networks
    task: Callable[[Workspace, tuple[Candidate, ...]], Task] = _learners_trial

    def capacity(self, accelerated: bool) -> Capacity:
        worker, n_folds = self.dispatcher.devices(accelerated), self.workspace.problem.rows.n_folds
        n_lanes = worker.n_devices * lanes_offered(worker.accelerated, self.workspace.settings.lanes)
        sizes = seats(n_lanes, n_folds), seats(worker.n_devices, n_folds)
        return Capacity(*sizes, worker.accelerated, self.dispatcher.n_workers_of(accelerated))

    def cohorts(self, genomes: Sequence[Genome]) -> Iterator[tuple[Family, list[int]]]:
        """The genomes' positions. In a repeatable search each is alone, since a cohort changes the rounding."""
        by_family: dict[str, list[int]] = {}
        for position, genome in enumerate(genomes):
            by_family.setdefault(family_of(genome, self.families).name, []).append(position)
        for positions in by_family.values():
            family, cohorts = family_of(genomes[positions[0]], self.families), [[n] for n in range(len(positions))]
            if family.in_lanes and not self.search.repeatable:
                capacity = self.capacity(self.dispatcher.placed(True))
                cohorts = in_cohorts(family.space, [genomes[position] for position in positions], capacity)
            yield from ((family, [positions[n] for n in cohort]) for cohort in cohorts)

    def propose(self, proposals: Iterable[Proposal], on_trained: OnTrained) -> None:
        def on_failure(task: Any, cause: str) -> None:
            on_trained([Trained(candidate, "failed", error=cause) for candidate in task.candidates], Receipt(""))

        candidates = list(map(self.candidate, proposals))
        for family, positions in self.cohorts([candidate.genome for candidate in candidates]):
            task = self.task(self.workspace, tuple(candidates[position] for position in positions))
            self.dispatcher.add(Job(task, on_trained, on_failure, wants_gpu=family.in_lanes))

    def candidate(self, proposal: Proposal) -> Candidate:
        family, workspace = family_of(proposal.genome, self.families), self.workspace
        epochs = epochs_of(proposal.genome, workspace.settings.epochs) if family.in_lanes else 1
        inheritance = None if proposal.inherits is None else workspace.weights_file(proposal.inherits)
        inheritance = inheritance if inheritance and inheritance.exists() else None
        if inheritance and proposal.origin == LONGER:
            epochs //= 2
        may_have_heirs = self.search.inherits or (family.most_epochs and not proposal.draw)
        return Candidate(
            proposal.trial,
            proposal.genome,
            training_seed(self.seed, proposal.trial),
            epochs,
            proposal.rungs,
            keep=bool(self.out_of_fold) or family.space.size() == 1,  # a fixed genome's trial is the first final repeat
            starts_from=inheritance,
            leaves_weights_in=workspace.weights_file(proposal.trial) if may_have_heirs else None,
            validates_every=max(1, epochs // (family.n_validations or epochs)),
            draw=proposal.draw,
        )

    def store(self, trained: Trained) -> None:
        """Before its trial is in the journal."""
        if self.out_of_fold and trained.status == "complete" and trained.outputs is not None:
            coding = coding_of(trained.candidate.genome, self.workspace.problem.interface.target)
            self.out_of_fold.store(trained.candidate.trial, coding.snapped(trained.outputs))

    def tidy(self, candidate: Candidate) -> None:
        """After its trial is in the journal."""
        if not candidate.keep:
            candidate.file(self.workspace.folder).unlink(missing_ok=True)
