"""The main job: from a config to a checkpoint, test scores and a report."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, load_dataset
from evojax_eeg.study.budget import Budget, warning_if_slow
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.method import method_of
from evojax_eeg.study.permutation import TIME_SHARE, permutation_test
from evojax_eeg.study.protocols.conclusion import Tested, conclude, withdraw_pooled_scores, write_scores
from evojax_eeg.study.protocols.plan import Plan, make_plan
from evojax_eeg.study.protocols.scorings import count_scorings
from evojax_eeg.study.reporting import write_report
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.study import Study
from evojax_eeg.study.summary import data_lines, file_lines, result_lines, searches_line
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.hardware import worker_environment
from evojax_eeg.workers.pool import open_pool


def run_study(
    settings: Settings,
    workdir: Path,
    preset: str,
    display: Display,
    load: Callable[[Path], Dataset] | None = None,
    started: float | None = None,
    origin: WorkFolder | None = None,
) -> dict[str, Any]:
    """Start, resume or extend the study in `workdir`.

    `load` fills the store, if the data is not at `data.path`. `origin` is the search whose trial is trained again.
    """
    folder, budget = WorkFolder(workdir), Budget.of(settings, started or time.monotonic())
    with folder.locked():
        folder.check_settings(settings)
        with workers(settings, folder) as dispatcher:  # they start while the data loads
            dataset = load(folder.store) if load else read_data(settings, folder.store, display)
            whole = make_plan(settings, dataset, folder)
            whole.study.begin(preset, **{"genome_from": origin.path.name} if origin else {})
            folder.prune_store(dataset)
            for line in data_lines(whole.study.data, 1 if whole.parts else whole.study.rows.n_folds):
                display.say(line)
            for warning in whole.study.dataset.warnings:
                display.warn(warning)
            display.say(f"Work folder: {folder.path}")
            result = _carry_out(whole, preset, budget, dispatcher, display, origin)
        if "test" not in result:  # the estimator's case: its caller does the testing
            return result
        display.say("Writing the report.")
        write_report(folder)
    for line in result_lines(result, dataset.segments.target, settings.train.fitness):
        display.say(line)
    for warning in result["warnings"]:
        display.warn(warning)
    display.say(file_lines(result, folder))
    return result


@contextmanager
def workers(settings: Settings, folder: WorkFolder) -> Iterator[Dispatcher]:
    wishes = {"beside_gpus": method_of(settings).families is not None, "one_thread": settings.search.repeatable}
    with open_pool(settings.workers, folder.logs, worker_environment(), **wishes) as pool:
        yield Dispatcher(pool, settings.workers.retries)


def read_data(settings: Settings, store: Path, display: Display) -> Dataset:
    # Within subjects, the protocol draws every split, and needs fewer groups than a split of all the data would.
    data = replace(settings.data, split="random") if settings.final.within_subject else settings.data
    with display.counting("Reading") as show:
        progress = warning_if_slow(show, settings.minutes, display.warn)
        return load_dataset(data, settings.seed, store, progress, settings.train.context)


def plan(settings: Settings, dataset: Dataset, folder: WorkFolder) -> tuple[Study, dict[str, Study]]:
    """A study that delivers a model, and the run's other studies by name."""
    *others, last = (step for step in make_plan(settings, dataset, folder).in_order() if step.searches)
    return last.study, {step.name: step.study for step in others}


def _carry_out(
    whole: Plan, preset: str, budget: Budget, dispatcher: Dispatcher, display: Display, origin: WorkFolder | None
) -> dict[str, Any]:
    """The one loop of all protocols. Gives the result, or the delivery's description if nothing is to be tested."""
    searches = [step for step in whole.in_order() if step.searches]
    spent = [_seconds_spent(step.study.folder) for step in searches]
    if whole.parts:
        display.say(searches_line(len(searches), whole.study.settings.minutes))
    withdraw_pooled_scores(whole)
    tested: dict[Plan, Tested] = {}
    shown = set(whole.study.dataset.warnings)
    for step in whole.in_order():
        study, delivery = step.study, None
        if step.searches:
            index = searches.index(step)
            if whole.parts:
                display.say(f"Search {index + 1} of {len(searches)}: {step.name or 'all groups, for the model'}.")
            if step is not whole:
                study.begin(preset)
            for warning in study.dataset.warnings:
                if warning not in shown:
                    shown.add(warning)
                    display.warn(warning)
            share = budget.less(sum(spent[:index])).share(1 / (len(searches) - index))
            delivery = _search(study, dispatcher, display, share)
            if not (study.test_rows.size or step.parts):
                return delivery.description
        n_scored = count_scorings(study.folder, origin or study.folder) if step is whole else 0
        tested[step] = conclude(step, delivery, [tested.pop(part) for _, part in step.parts], n_scored)
        write_scores(study.folder, tested[step], delivery)
    return tested[whole].result


def _seconds_spent(folder: WorkFolder) -> float:
    """On one study's search and final stage, in earlier starts."""
    delivery = Delivery.load(folder.delivery_file)
    return Journal(folder.path).elapsed + (delivery.description["cost"]["final_seconds"] if delivery else 0.0)


def _search(study: Study, dispatcher: Dispatcher, display: Display, budget: Budget) -> Delivery:
    """With the permutation test, if one is asked for."""
    if not (study.settings.final.permutations and study.test_rows.size):
        return study.run(dispatcher, display, budget)
    seconds = max(budget.share(TIME_SHARE).left, 0)
    delivery = study.run(dispatcher, display, budget.share(1 - TIME_SHARE))
    test = permutation_test(study, dispatcher, display, seconds)
    return replace(delivery, description=delivery.description | {"permutation_test": test})
