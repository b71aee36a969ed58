"""The phase that selects features: the usual host loop over subsets, with logistic regression as the judge.

Its trials are thousands of times as many and as cheap as a network's, so they have their own journal and budget.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.splits import group_folds
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.cohorts import Capacity
from evojax_eeg.evolution.phases import PhasedStrategy
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.subset import Subset
from evojax_eeg.evolution.trials import Proposal
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.storage import read_json, write_json
from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.display import Display
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.search.training_queue import OnTrained, failure_handler
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.judge import Judge

FOLDS = 5
_CURVE_POINTS = 100


@dataclass(frozen=True)
class JudgingQueue:
    dispatcher: Dispatcher
    space: Space
    problem: Problem
    spec: FeatureSpec
    max_size: int
    epochs: int = 1
    label: str = "Selection"
    fitness: str = "accuracy"

    def strategy(self, search: SearchSettings, seed: int) -> PhasedStrategy:
        return make_strategy(self.space, search, seed, self.epochs)

    def capacity(self) -> Capacity:
        return Capacity()

    def store(self, trained: Trained) -> dict[str, Any]:
        return {}

    def propose(self, proposals: Iterable[Proposal], keep_weights: bool, on_trained: OnTrained) -> None:
        if candidates := tuple(Candidate(proposal.trial, proposal.genome, 0, 1) for proposal in proposals):
            task = Judge(self.problem, self.spec, self.max_size, candidates)
            self.dispatcher.add(Job(task, on_trained, failure_handler(on_trained)))

    def tidy(self, candidate: Candidate) -> None:
        """A regression leaves no file."""


class Selection:
    """Making one checks that it can run."""

    def __init__(
        self, search: SearchSettings, split: str, seed: int, dataset: Dataset, known: Rows, spec: FeatureSpec
    ) -> None:
        self._search, self._split, self._seed = search, split, seed
        self._spec, self._channel_names = spec, dataset.segments.channel_names
        self._name = str(search.selection)
        self._phase = search.phases[self._name]
        self._gene = Subset("features", int(np.prod(spec.shape)), min(self._phase["select"], int(np.prod(spec.shape))))
        self.stand_in = tuple(range(self._gene.max_size))  # for checks and estimates before there is a winner
        self._rows = self._cross_validation(dataset, known.rows[known.for_training])

    def run(self, problem: Problem, dispatcher: Dispatcher, folder: WorkFolder, display: Display) -> dict[str, Any]:
        """The content of selection.json. Once that exists the choice is final, since later trials rest on it."""
        if folder.selection_file.exists():
            selected = read_json(folder.selection_file)
            if selected["budget"] != self._phase["trials"]:
                display.warn(
                    f"The selection has ended, after {selected['trials']:,} subsets, and later trials rest on it. "
                    f"For search.phases.{self._name}.trials={self._phase['trials']}, use another --workdir."
                )
            return selected
        folder.selection.mkdir(exist_ok=True)
        search, journal = self._search.for_selection(), Journal(folder.selection)
        problem = replace(problem, rows_file=self._rows.save(folder.scratch), n_views=1)
        queue = JudgingQueue(dispatcher, Space([self._gene]), problem, self._spec, self._gene.max_size)
        HostLoop(search, self._seed, queue, journal, display).run()
        write_json(folder.selection_file, selected := self._describe(journal))
        return selected

    def _cross_validation(self, dataset: Dataset, rows: np.ndarray) -> Rows:
        """By group where the training rows have enough groups. No test row is near, so a leak could only mislead."""
        segments, n_folds, seed = dataset.segments, self._phase.get("folds", FOLDS), self._seed
        if len(rows) < n_folds:
            raise InputError(
                f"The selection has {len(rows)} training segments for {n_folds} folds. Add data, or lower "
                f"--config.search.phases.{self._name}.folds."
            )
        try:
            divisions = group_folds(segments, rows, n_folds, self._split, seed)
        except InputError:
            divisions = group_folds(segments, rows, n_folds, "random", seed)
        folds = np.zeros(len(segments), int)
        for index, (_, held_out) in enumerate(divisions):
            folds[held_out] = index
        return Rows(rows, segments.labels[rows], np.full(len(rows), -1), folds[rows])

    def _describe(self, journal: Journal) -> dict[str, Any]:
        best, in_order = journal.ranked()[0], [journal.trials[trial] for trial in sorted(journal.trials)]
        fitness = np.array([record["fitness"] or 0.0 for record in in_order])
        parts = np.array_split(fitness, min(_CURVE_POINTS, len(fitness)))
        return {
            "features": best["genome"]["features"],
            "names": [self._spec.feature_name(index, self._channel_names) for index in best["genome"]["features"]],
            "n_features": self._gene.n_items,
            "accuracy": best["fitness"],
            "n_segments": len(self._rows.rows),
            "folds": self._rows.n_folds,
            "trials": len(in_order),
            "budget": self._phase["trials"],
            "seconds": journal.elapsed,
            "joules": journal.joules,
            "curve": {
                "trials": np.cumsum([len(part) for part in parts]).tolist(),
                "mean": [float(part.mean()) for part in parts],
                "best": np.maximum.accumulate([part.max() for part in parts]).tolist(),
            },
        }
