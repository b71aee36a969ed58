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
from evojax_eeg.evolution.pareto import pareto_front
from evojax_eeg.storage import write_table
from evojax_eeg.study.delivery import Delivery
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final_stage import FinalStage
from evojax_eeg.study.host_loop import HostLoop
from evojax_eeg.study.journal import Journal
from evojax_eeg.study.problem import describe_data, known_rows, make_problem, signal_shape
from evojax_eeg.study.space import SpaceBuilder, describe_space
from evojax_eeg.study.training_queue import TrainingQueue
from evojax_eeg.study.workfolder import WorkFolder


class Study:
    """Making one checks everything and writes nothing."""

    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder) -> None:
        self.settings, self.folder = settings, folder
        dataset = folder.with_stored_split(dataset)
        self.rows = known_rows(dataset, settings)
        builder = SpaceBuilder(settings.space, signal_shape(dataset), self.rows.largest_training_set)
        self.space = builder.space(settings)
        self.dataset = replace(dataset, warnings=(*dataset.warnings, *config_doubts(settings, builder.unused)))
        self.data = describe_data(self.dataset, settings)
        self.test_rows = np.flatnonzero(dataset.parts == "test")

    def begin(self, preset: str) -> None:
        self.folder.write_run(preset, self.settings, self.data, describe_space(self.space))
        segments = self.dataset.segments
        lines = zip(segments.ids, segments.groups, self.dataset.parts, strict=True)
        write_table(self.folder.split_file, ["segment", "group", "part"], lines)

    def queue(self, dispatcher: Dispatcher) -> TrainingQueue:
        problem = make_problem(self.dataset, self.rows, self.settings, self.folder)
        return TrainingQueue(dispatcher, self.space, problem, self.settings.train, self.folder.progress)

    def run(self, dispatcher: Dispatcher, display: Display) -> Delivery:
        """Do whatever is left to do."""
        folder, journal, queue = self.folder, Journal(self.folder.path), self.queue(dispatcher)
        journal.mend()
        if journal.trials and not journal.ranked():
            display.say(
                f"Trying again the {len(journal.trials)} trials that failed; the old records go to {folder.logs}."
            )
            journal.retire_trials(folder.logs)
        elif journal.trials:
            display.say(f"Resuming after {len(journal.trials)} trials.")
        idle_fraction = HostLoop(self.settings, queue, journal, display).run()

        basis = {"trials": len(journal.trials), "final": asdict(self.settings.final)}
        delivery = Delivery.load(folder.delivery_file)
        if delivery is None or delivery.description["basis"] != basis or not folder.checkpoint.exists():
            # Scores must never lie beside a checkpoint of another model.
            for outdated in (folder.result_file, folder.predictions_file, folder.report_file):
                outdated.unlink(missing_ok=True)
            if delivery:
                Delivery(delivery.description | {"basis": None}, {}, {}).save(folder.delivery_file)
            start, earlier = time.monotonic(), delivery.description["deliveries"] if delivery else 0
            delivery = FinalStage(self.settings, self.dataset, queue, folder).run(journal.ranked(), display)
            cost = {"final_seconds": time.monotonic() - start, "workers": dispatcher.n_workers}
            facts = _search_facts(journal, self.settings.search.objective, cost | {"idle_fraction": idle_fraction})
            delivery.description.update(facts, basis=basis, deliveries=earlier + 1)
            delivery.save(folder.delivery_file)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        return delivery


def _search_facts(journal: Journal, objective: str, cost: dict[str, Any]) -> dict[str, Any]:
    ranked, trials = journal.ranked(), journal.trials.values()
    complete = [record for record in ranked if record["status"] == ranked[0]["status"]]
    costs = [record["seconds" if objective == "time" else "n_params"] for record in complete]
    front = pareto_front([record["fitness"] for record in complete], costs)
    statuses = Counter(record["status"] for record in trials)
    in_cohorts = Counter(record["cohort_size"] for record in trials)
    return {
        "best": {key: ranked[0][key] for key in ("trial", "genome", "fitness", "n_params")},
        "pareto": [{key: complete[i][key] for key in ("trial", "fitness", "n_params", "seconds")} for i in front],
        "cost": {
            "search_seconds": journal.elapsed,
            **cost,
            "trials": {status: statuses[status] for status in ("complete", "pruned", "failed")},
            "cohort_sizes": {str(size): -(-count // size) for size, count in sorted(in_cohorts.items())},
        },
    }
