"""One search and its final stage, on one split, in one folder."""

import shutil
import time
from collections import Counter
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from evojax_eeg.config.doubts import config_doubts
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.report.trials import front, parameters, training_seconds
from evojax_eeg.storage import write_table
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.stage import FinalStage
from evojax_eeg.study.problem import describe_data, known_rows, make_problem, signal_shape
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal, total_joules
from evojax_eeg.study.search.selection import Selection
from evojax_eeg.study.search.space import SpaceBuilder, describe_space
from evojax_eeg.study.search.training_queue import TrainingQueue
from evojax_eeg.study.summary import selection_line
from evojax_eeg.study.workfolder import WorkFolder


class Study:
    """Making one checks everything and writes nothing."""

    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder) -> None:
        self.settings, self.folder = settings, folder
        dataset = folder.with_stored_split(dataset)
        self.rows = known_rows(dataset, settings)
        self._class_names, self._signal = dataset.segments.class_names, signal_shape(dataset)
        builder, self._selection = self._builder(), None
        if settings.search.selection:
            self._selection = Selection(settings, dataset, self.rows, builder.only_features(settings.data.standardize))
            builder = self._builder(features=self._selection.stand_in)
        self.space = builder.space(settings.search.for_networks())
        make_strategy(self.space, settings.search.for_networks(), settings.seed, settings.train.epochs)
        self.ranges = describe_space(self.space) | ({"features": "selected"} if self._selection else {})
        self.dataset = replace(dataset, warnings=(*dataset.warnings, *config_doubts(settings, builder.unused)))
        self.data = describe_data(self.dataset, settings)
        self.test_rows = np.flatnonzero(dataset.parts == "test")

    def begin(self, preset: str) -> None:
        self.folder.write_run(preset, self.settings, self.data, self.ranges)
        segments = self.dataset.segments
        lines = zip(segments.ids, segments.groups, self.dataset.parts, strict=True)
        write_table(self.folder.split_file, ["segment", "group", "part"], lines)

    def queue(self, dispatcher: Dispatcher) -> TrainingQueue:
        problem = make_problem(self.dataset, self.rows, self.settings, self.folder)
        folders = self.folder.progress, self.folder.weights
        return TrainingQueue(dispatcher, self.space, problem, self.settings.train, self.settings.seed, *folders)

    def run(self, dispatcher: Dispatcher, display: Display, deadline: float | None = None) -> Delivery:
        """Do whatever is left to do."""
        folder, journal, queue = self.folder, Journal(self.folder.path), self.queue(dispatcher)
        search, selected = self.settings.search.for_networks(), None
        if self._selection:
            selected = self._selection.run(queue.problem, dispatcher, folder, display)
            display.say(selection_line(selected))
            queue = replace(queue, space=self._builder(features=tuple(selected["features"])).space(search))
            minutes = search.max_minutes
            search = replace(search, max_minutes=max(minutes - selected["seconds"] / 60, minutes / 2))
        idle_fraction = HostLoop(search, self.settings.seed, queue, journal, display).run()

        basis = {"trials": len(journal.trials), "final": asdict(self.settings.final)}
        delivery = Delivery.load(folder.delivery_file)
        if delivery is None or delivery.description["basis"] != basis or not folder.checkpoint.exists():
            # Scores must never lie beside a checkpoint of another model.
            for outdated in (folder.result_file, folder.predictions_file, folder.report_file):
                outdated.unlink(missing_ok=True)
            if delivery:
                Delivery(delivery.description | {"basis": None}, {}, {}).save(folder.delivery_file)
            start, earlier = time.monotonic(), delivery.description["deliveries"] if delivery else 0
            meter = dispatcher.energy_meter()
            delivery = FinalStage(self.settings, self.dataset, queue, folder).run(journal.ranked(), display)
            joules = total_joules(selected["joules"] if selected else 0.0, journal.joules, meter())
            cost = {
                "search_seconds": journal.elapsed + (selected["seconds"] if selected else 0.0),
                "final_seconds": time.monotonic() - start,
                "joules": joules,
                "energy": "not measured" if joules is None else ", ".join(dispatcher.meters),
                "workers": dispatcher.n_workers,
                "idle_fraction": idle_fraction,
            }
            facts = _search_facts(journal, search.objective, cost) | ({"selection": selected} if selected else {})
            delivery.description.update(facts, basis=basis, deliveries=earlier + 1)
            delivery.save(folder.delivery_file)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        return delivery

    def _builder(self, **pinned: Any) -> SpaceBuilder:
        ranges = {**self.settings.space, **pinned}
        return SpaceBuilder(ranges, self._signal, self.rows.largest_training_set, self._class_names)


def _search_facts(journal: Journal, objective: str, cost: dict[str, Any]) -> dict[str, Any]:
    ranked, trials = journal.ranked(), list(journal.trials.values())
    best_for_cost = front(trials, training_seconds if objective == "time" else parameters)
    statuses = Counter(record["status"] for record in trials)
    in_cohorts = Counter(record["cohort_size"] for record in trials)
    return {
        "best": {key: ranked[0][key] for key in ("trial", "genome", "fitness", "n_params")},
        "pareto": [{key: own[key] for key in ("trial", "fitness", "n_params", "seconds")} for own in best_for_cost],
        "cost": {
            **cost,
            "trials": {status: statuses[status] for status in ("complete", "pruned", "failed")},
            "cohort_sizes": {str(size): -(-count // size) for size, count in sorted(in_cohorts.items())},
        },
    }
