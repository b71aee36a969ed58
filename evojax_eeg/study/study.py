"""One search and its final stage, on one split, in one folder."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

from evojax_eeg.config.settings import Settings
from evojax_eeg.config.warnings import config_warnings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.features.cache import FeatureCache
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.base import Workload, Workspace
from evojax_eeg.learners.lineup import Lineup
from evojax_eeg.report.trials import front, parameters, training_seconds
from evojax_eeg.report.wording import duration
from evojax_eeg.storage import write_table
from evojax_eeg.study.alignment import aligned, alignment_warnings
from evojax_eeg.study.budget import Budget, planned_seconds
from evojax_eeg.study.data_facts import describe_data
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.fitter import Fitter
from evojax_eeg.study.final.rules import RULES
from evojax_eeg.study.final.stage import FinalStage
from evojax_eeg.study.final.steps import Steps
from evojax_eeg.study.method import method_of
from evojax_eeg.study.requests import Requests
from evojax_eeg.study.search.folds import draw_rows, fitted_target, known_rows
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal, total_joules
from evojax_eeg.study.search.leaders import OutOfFold
from evojax_eeg.study.search.queue import TrialQueue
from evojax_eeg.study.search.selection import Selection
from evojax_eeg.study.summary import selection_line
from evojax_eeg.study.workfolder import WorkFolder


class Study:
    """Making one checks everything and writes nothing."""

    def __init__(
        self,
        settings: Settings,
        dataset: Dataset,
        folder: WorkFolder,
        n_searches: int = 1,
        rows: Rows | None = None,
        families: Collection[str] = (),
    ) -> None:
        """`n_searches` share the run's minutes. `rows`, if given, take the place of the search's own.

        `families` are kept, as are those of the folder's run, even if a new search on this data would go without them.
        """
        self._kept = {*families, *(folder.read_run()["space"] if folder.run_file.exists() else ())}
        self.settings, self.folder, self.method = settings, folder, method_of(settings)
        dataset, seconds = folder.with_stored_split(dataset), planned_seconds(settings, n_searches)
        target, train = fitted_target(dataset), settings.train
        target.fitness(train.fitness)  # which refuses one of another kind of target
        rows = rows or Rows.load(folder.folds_file) or draw_rows(dataset, settings, seconds, self.method.sizes_rows)
        self.rows = replace(rows, groups=dataset.segments.groups[rows.rows])  # which formats 1 and 2 do not store
        self.interface = Interface(dataset.preprocessing, settings.data.standardize, target, aligned=train.align)
        self.workload = Workload.of(self.rows, self.interface, train, seconds)
        self.selection = Selection(settings, dataset, self.rows, self.workload) if settings.search.selection else None
        self.lineup = self._line_up(self.selection.stand_in if self.selection else ())
        epochs = max(family.epochs for family in self.lineup.families)
        warnings = [*dataset.warnings, *config_warnings(settings, self.lineup.unused, epochs)]
        warnings += alignment_warnings(dataset.segments) if train.align else []
        self.steps = Steps(settings, dataset, self.rows, target)
        self.dataset = replace(dataset, warnings=(*warnings, *self.steps.warnings))
        self.data = describe_data(self.dataset, settings.data.split)
        self.test_rows = dataset.test_rows

    @property
    def ranges(self) -> dict[str, Any]:
        return self.lineup.ranges | ({"features": "selected"} if self.selection else {})

    def begin(self, preset: str, **facts: Any) -> None:
        facts |= {"data": self.data, "space": self.ranges, "rule": self.method.rule}
        self.folder.write_run(preset, self.settings, facts | {"family_titles": self.lineup.titles})
        segments = self.dataset.segments
        lines = zip(segments.ids, segments.groups, self.dataset.parts, strict=True)
        write_table(self.folder.split_file, ["segment", "group", "part"], lines)

    def workspace(self) -> Workspace:
        folder, train = self.folder, self.settings.train
        dataset = aligned(self.dataset, folder.scratch) if train.align else self.dataset
        files = dataset.signals_file.absolute(), dataset.fingerprint, self.rows.save(folder.scratch)
        cache = FeatureCache(folder.features, int(train.cache_gb * 1e9))
        problem = Problem(*files, self.interface, self.workload.n_views, cache)
        keeps_trials = RULES[self.method.rule].keeps_trials
        return Workspace(problem, train, folder.weights if keeps_trials else folder.progress, folder.weights)

    def fitter(self, dispatcher: Dispatcher, display: Display, tests: bool = True) -> Fitter:
        settings, families, out_of_fold = self.settings, self.lineup.families, None
        if RULES[self.method.rule].keeps_trials and self.rows.validation_labels.size:
            validation = self.rows.validation(self.interface.target, settings.train.class_weights)
            out_of_fold = OutOfFold(self.folder.outputs, families, validation)
        search = settings.search.for_networks()
        queue = TrialQueue(dispatcher, families, self.workspace(), search, settings.seed, out_of_fold)
        return Fitter(
            queue,
            Requests(dispatcher, display),
            known_rows(self.dataset),
            self.steps.rows_to_label[: None if tests else 0],
        )

    def run(self, dispatcher: Dispatcher, display: Display, budget: Budget) -> Delivery:
        """Do whatever is left to do. The time that earlier starts spent on the search counts against the budget."""
        settings, folder, journal = self.settings, self.folder, Journal(self.folder.path)
        self.rows.write(folder.folds_file)
        budget, selected = budget.less(journal.elapsed), None
        if self.selection:
            spent = Journal(folder.selection).elapsed
            selected = self.selection.run(self.workspace(), dispatcher, folder, display, budget)
            display.say(selection_line(selected))
            self.lineup, budget = self._line_up(selected["features"]), budget.less(spent)
            budget = budget.after_selection(selected["seconds"])
        fitter = self.fitter(dispatcher, display)
        rule = RULES[self.method.rule](
            settings, self.workload, self.lineup, journal, fitter, len(self.steps.rehearsed_rows)
        )
        stage, delivery = FinalStage(rule, self.steps, folder, budget), Delivery.load(folder.delivery_file)
        last, limits, idle_fraction = delivery.description if delivery else {}, settings.limits(), None
        # A search with a time limit may end a little early, and the same command must not go on for that remainder.
        has_same_limits = "budget" in last and all(limits.get(key) == was for key, was in last["budget"].items())
        if not has_same_limits or (last["basis"] or {}).get("trials") != len(journal.trials):
            if not journal.trials:
                self._say_if_short(display, budget.left - stage.closing_seconds)
            loop = HostLoop(fitter.queue, journal, display, lambda taken: budget.for_search(taken, stage.seconds()))
            with _preparing_the_report(len(self.test_rows) > 0):
                idle_fraction = loop.run(grace=budget.grace)
        basis = {"trials": len(journal.trials), "final": settings.final.basis()}
        if delivery is None or last["basis"] != basis or not folder.checkpoint.exists():
            delivery = self._deliver(stage, dispatcher, journal, selected, delivery)
            delivery.description["cost"]["idle_fraction"] = idle_fraction
            delivery.description.update(basis=basis, budget=limits)
            delivery.save(folder.delivery_file)
        shutil.rmtree(folder.scratch, ignore_errors=True)
        return delivery

    def _line_up(self, selected: Sequence[int]) -> Lineup:
        ranges = {**self.settings.space, **({"features": tuple(selected)} if selected else {})}
        return self.method.line_up(self.workload, ranges, self.settings.search.for_networks(), self._kept)

    def _say_if_short(self, display: Display, seconds: float) -> None:
        guesses = [family.seconds(guess) for family in self.lineup.families for guess in family.guesses]
        if guesses and (lack := min(guesses) * (2 + len(self.test_rows) / len(self.rows.rows)) - seconds) > 0:
            display.warn(
                f"A budget of {duration(self.workload.seconds)} does not cover the reading and one model, so the run "
                f"will take about {duration(lack + 1)} more, and try almost nothing. Raise --config.minutes."
            )

    def _deliver(
        self,
        stage: FinalStage,
        dispatcher: Dispatcher,
        journal: Journal,
        selected: dict[str, Any] | None,
        outdated: Delivery | None,
    ) -> Delivery:
        folder = self.folder
        # Scores must never lie beside a checkpoint of another model.
        for file in (folder.result_file, folder.predictions_file, folder.report_file, folder.recipe_file):
            file.unlink(missing_ok=True)
        folder.events_file.unlink(missing_ok=True)
        if outdated:
            Delivery(outdated.description | {"basis": None}, {}, {}).save(folder.delivery_file)
        start, meter = time.monotonic(), dispatcher.energy_meter()
        delivery = stage.deliver()
        joules = total_joules(selected["joules"] if selected else 0.0, journal.joules, meter())
        cost = {
            "search_seconds": journal.elapsed + (selected["seconds"] if selected else 0.0),
            "final_seconds": time.monotonic() - start,
            "joules": joules,
            "energy": "not measured" if joules is None else ", ".join(dispatcher.meters),
            "workers": dispatcher.n_workers,
        }
        facts = _search_facts(journal, self.settings.search.objective, cost)
        facts |= {"selection": selected} if selected else {}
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
