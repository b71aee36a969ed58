"""The phase that selects features: the usual host loop over subsets, with logistic regression as the judge.

Its trials are thousands of times as many and as cheap as a network's, so they have their own journal and budget.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.subset import Subset
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.base import Workload, Workspace
from evojax_eeg.learners.network import space_builder
from evojax_eeg.storage import read_json, write_json
from evojax_eeg.study.budget import Budget
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.search.folds import in_folds
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.search.queue import TrialQueue
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.judge import Judge

FOLDS = 5
_CURVE_POINTS = 100


class Selection:
    """Making one checks that it can run."""

    def __init__(self, settings: Settings, dataset: Dataset, searched: Rows, workload: Workload) -> None:
        if not workload.target.class_names:
            raise InputError(
                f"The phase {settings.search.selection} selects features by how well they tell classes apart, but "
                "data.target=number has none. Use a preset without it, such as auto or hpo_wst."
            )
        self._settings, self._channel_names, self._name = settings, workload.channel_names, settings.search.selection
        self._spec = space_builder(workload, settings.space).only_features(settings.data.standardize)
        self._phase, n_features = settings.search.phases[str(self._name)], int(np.prod(self._spec.shape))
        self._gene = Subset("features", n_features, min(self._phase["select"], n_features))
        self.stand_in = tuple(range(self._gene.max_size))  # for checks and estimates before there is a winner
        self._rows = self._cross_validation(dataset, searched.take(np.flatnonzero(searched.for_training)))

    def run(
        self, workspace: Workspace, dispatcher: Dispatcher, folder: WorkFolder, display: Display, budget: Budget
    ) -> dict[str, Any]:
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
        search, journal = self._settings.search.for_selection(), Journal(folder.selection)
        problem, train = replace(workspace.problem.with_rows(self._rows), n_views=1), workspace.settings
        workspace = replace(workspace, problem=problem, settings=replace(train, fitness="accuracy", epochs=1))
        family = Family("subsets", Space([self._gene]), lambda _: 1.0, in_lanes=True)
        queue = TrialQueue(dispatcher, [family], workspace, search, self._settings.seed, task=self._judge)
        HostLoop(queue, journal, display, budget.for_selection().less(journal.elapsed).for_search).run("Selection")
        write_json(folder.selection_file, selected := self._describe(journal))
        return selected

    def _judge(self, workspace: Workspace, cohort: tuple[Candidate, ...]) -> Judge:
        return Judge(workspace.problem, self._spec, self._gene.max_size, cohort)

    def _cross_validation(self, dataset: Dataset, rows: Rows) -> Rows:
        """By group where the training rows have enough groups. No test row is near, so a leak could only mislead."""
        n_folds, seed = self._phase.get("folds", FOLDS), self._settings.seed
        if len(rows.rows) < n_folds:
            raise InputError(
                f"The selection has {len(rows.rows)} training segments for {n_folds} folds. Add data, or lower "
                f"--config.search.phases.{self._name}.folds."
            )
        try:
            return in_folds(dataset, rows, n_folds, self._settings.data.split, seed)
        except InputError:
            return in_folds(dataset, rows, n_folds, "random", seed)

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
