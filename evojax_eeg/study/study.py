"""One search and its final stage, on one split, in one folder."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.config.settings import Settings
from evojax_eeg.config.warnings import config_warnings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.learners.families import searches_families
from evojax_eeg.report.trials import front, parameters, training_seconds
from evojax_eeg.storage import write_json, write_table
from evojax_eeg.study.alignment import aligned, alignment_warnings
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.many_families import ManyFamilies
from evojax_eeg.study.method import Invocation, Method, Searched
from evojax_eeg.study.one_space import OneSpace
from evojax_eeg.study.problem import describe_data, make_problem
from evojax_eeg.study.search.journal import Journal, total_joules
from evojax_eeg.study.workfolder import WorkFolder


class Study:
    """Making one checks everything and writes nothing."""

    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder, n_searches: int = 1) -> None:
        """`n_searches` share the run's minutes, so the method sizes its work for that part of them."""
        self.settings, self.folder = settings, folder
        dataset = folder.with_stored_split(dataset)
        method = ManyFamilies if searches_families(settings.search, settings.space) else OneSpace
        self.method: Method = method(replace(settings, minutes=settings.minutes / n_searches), dataset, folder)
        self.rows, self.ranges = self.method.rows, self.method.ranges
        warnings = [*dataset.warnings, *config_warnings(settings, self.method.unused)]
        warnings += alignment_warnings(dataset.segments) if settings.train.align else []
        self.dataset = replace(dataset, warnings=tuple(warnings))
        self.data = describe_data(self.dataset, settings.data.split)
        self.test_rows = np.flatnonzero(dataset.parts == "test")

    def begin(self, preset: str) -> None:
        self.folder.write_run(preset, self.settings, self.data, self.ranges)
        if isinstance(self.method, ManyFamilies):
            names = {"family_titles": self.method.lineup.titles, "fitness": FITNESS[self.settings.train.fitness].name}
            write_json(self.folder.run_file, self.folder.read_run() | names | {"families": True})
        segments = self.dataset.segments
        lines = zip(segments.ids, segments.groups, self.dataset.parts, strict=True)
        write_table(self.folder.split_file, ["segment", "group", "part"], lines)

    def problem(self) -> Problem:
        dataset = aligned(self.dataset, self.folder.scratch) if self.settings.train.align else self.dataset
        return make_problem(dataset, self.rows, self.settings.data.standardize, self.settings.train, self.folder)

    def run(self, dispatcher: Dispatcher, display: Display, deadline: float | None = None) -> Delivery:
        """Do whatever is left to do. The time that earlier starts spent on the search counts against `deadline`."""
        settings, folder, journal = self.settings, self.folder, Journal(self.folder.path)
        deadline = None if deadline is None else deadline - journal.elapsed
        invocation = Invocation(self.problem(), dispatcher, journal, display, deadline)
        delivery, searched = Delivery.load(folder.delivery_file), Searched()
        budget = {"minutes": settings.minutes, "search": [settings.search.max_minutes, settings.search.max_trials]}
        # A run with a time limit may end a little early, and the same command must not go on for that remainder.
        last = delivery.description if delivery else {}
        is_over = last.get("budget") == budget and (last["basis"] or {}).get("trials") == len(journal.trials)
        if not (
            is_over and (isinstance(self.method, ManyFamilies) or (settings.minutes and not settings.search.selection))
        ):
            with _preparing_the_report(len(self.test_rows) > 0):
                searched = self.method.search(invocation)
        basis = {"trials": len(journal.trials), "final": settings.final.basis()}
        if delivery is None or delivery.description["basis"] != basis or not folder.checkpoint.exists():
            delivery = self._deliver(invocation, searched, delivery)
            delivery.description.update(basis=basis, budget=budget)
            delivery.save(folder.delivery_file)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        return delivery

    def _deliver(self, invocation: Invocation, searched: Searched, outdated: Delivery | None) -> Delivery:
        folder, journal, dispatcher, selected = (
            self.folder,
            invocation.journal,
            invocation.dispatcher,
            searched.selection,
        )
        # Scores must never lie beside a checkpoint of another model.
        for file in (folder.result_file, folder.predictions_file, folder.report_file):
            file.unlink(missing_ok=True)
        if outdated:
            Delivery(outdated.description | {"basis": None}, {}, {}).save(folder.delivery_file)
        start, meter = time.monotonic(), dispatcher.energy_meter()
        delivery = self.method.deliver(invocation)
        joules = total_joules(selected["joules"] if selected else 0.0, journal.joules, meter())
        cost = {
            "search_seconds": journal.elapsed + (selected["seconds"] if selected else 0.0),
            "final_seconds": time.monotonic() - start,
            "joules": joules,
            "energy": "not measured" if joules is None else ", ".join(dispatcher.meters),
            "workers": dispatcher.n_workers,
            "idle_fraction": searched.idle_fraction,
        }
        facts = _search_facts(journal, self.settings.search.objective, cost) | (
            {"selection": selected} if selected else {}
        )
        earlier = outdated.description["deliveries"] if outdated else 0
        delivery.description.update(facts, aligned=self.settings.train.align, deliveries=earlier + 1)
        return delivery


@contextmanager
def _preparing_the_report(is_needed: bool) -> Iterator[None]:
    """Its slow imports happen while the workers search, and not while they all wait."""

    def prepare() -> None:
        if is_needed:
            import_module("evojax_eeg.report.page").warm_up()

    (thread := threading.Thread(target=prepare, daemon=True)).start()
    yield
    thread.join()


def _search_facts(journal: Journal, objective: str, cost: dict[str, Any]) -> dict[str, Any]:
    ranked, trials = journal.ranked(), list(journal.trials.values())
    best_for_cost = front(trials, training_seconds if objective == "time" else parameters)
    statuses = Counter(record["status"] for record in trials)
    in_cohorts = Counter(record["cohort_size"] for record in trials)
    return {
        "best": {key: ranked[0][key] for key in ("trial", "genome", "fitness", "n_params")},
        "pareto": [
            {key: record[key] for key in ("trial", "fitness", "n_params", "seconds")} for record in best_for_cost
        ],
        "cost": {
            **cost,
            "trials": {status: statuses[status] for status in ("complete", "pruned", "failed")},
            "cohort_sizes": {str(size): -(-count // size) for size, count in sorted(in_cohorts.items())},
        },
    }
