"""The main job: from a config to a checkpoint, test scores and a report."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.metrics import score
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, load_dataset, resplit
from evojax_eeg.data.splits import leave_group_out, split_segments
from evojax_eeg.errors import InputError
from evojax_eeg.storage import write_json
from evojax_eeg.study.budget import Budget
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.scoring import score_all, write_predictions
from evojax_eeg.study.reporting import write_report
from evojax_eeg.study.study import Study
from evojax_eeg.study.summary import data_lines, result_lines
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
) -> dict[str, Any]:
    """Start, resume or extend the study in `workdir`. `load` fills the store, if the data is not at `data.path`."""
    folder, budget = WorkFolder(workdir), Budget(settings.minutes, started or time.monotonic())
    with folder.claimed():
        folder.check_settings(settings)
        with workers(settings, folder) as dispatcher:  # they start while the data loads
            dataset = load(folder.store) if load else read_data(settings, folder.store, display)
            main, left_out = plan(settings, dataset, folder)
            main.begin(preset)
            folder.prune_store(dataset)
            for line in data_lines(main.data):
                display.say(line)
            display.say(f"Work folder: {folder.path}")
            tested = {}
            for index, (group, study) in enumerate(left_out.items(), 1):
                display.say(f"Leaving out {group} ({index} of {len(left_out)}).")
                study.begin(preset)
                for warning in study.dataset.warnings:
                    if warning not in main.dataset.warnings:
                        display.warn(warning)
                tested[group] = study, study.run(dispatcher, display, budget.deadline(len(left_out) + 2 - index))
            delivery = main.run(dispatcher, display, budget.deadline())
        if not (main.test_rows.size or tested):  # the estimator's case: its caller does the testing
            return delivery.description
        result = _conclude(main, delivery, tested)
    for line in result_lines(result, settings.train.fitness, folder):
        display.say(line)
    return result


@contextmanager
def workers(settings: Settings, folder: WorkFolder) -> Iterator[Dispatcher]:
    with open_pool(settings.workers, folder.logs, worker_environment()) as pool:
        yield Dispatcher(pool, settings.workers.retries)


def read_data(settings: Settings, store: Path, display: Display) -> Dataset:
    with display.counting("Reading") as show:
        return load_dataset(settings.data, settings.seed, store, show)


def plan(settings: Settings, dataset: Dataset, folder: WorkFolder) -> tuple[Study, dict[str, Study]]:
    """The study that delivers the model, and one for each group that is left out to score the method."""
    if not settings.final.leave_one_group_out:
        return Study(settings, dataset, folder), {}
    if settings.data.test_path:
        raise InputError("final.leave_one_group_out tests on every group in turn. Unset it, or unset data.test_path.")
    kind = settings.data.split
    division = (dataset.segments, kind, settings.seed)
    left_out = {
        group: Study(settings, resplit(dataset, parts, kind), WorkFolder(folder.path / "left-out" / str(index)))
        for index, (group, parts) in enumerate(leave_group_out(*division))
    }
    return Study(settings, resplit(dataset, split_segments(*division, with_test=False), kind), folder), left_out


def _conclude(main: Study, delivery: Delivery, left_out: dict[str, tuple[Study, Delivery]]) -> dict[str, Any]:
    """Score the test predictions, pooled over the groups that were left out if there are any, and write the files."""
    segments, folder = main.dataset.segments, main.folder
    studies, deliveries = zip(*(left_out.values() or [(main, delivery)]), strict=True)
    rows = np.concatenate([study.test_rows for study in studies])
    names = [name for name in deliveries[0].probabilities if all(name in own.probabilities for own in deliveries)]
    probabilities = {name: np.concatenate([own.probabilities[name] for own in deliveries]) for name in names}
    baselines: dict[str, Any] = {}
    for own in deliveries:  # a baseline that failed for any group keeps that error
        baselines |= {key: baselines.get(key, {}) | entry for key, entry in own.description["baselines"].items()}
    description = delivery.description | {"baselines": baselines}
    result: dict[str, Any] = {"source": main.dataset.source, "simulated": main.dataset.simulated}
    result |= {"split": main.settings.data.split, "data_warnings": list(main.dataset.warnings)}
    result |= score_all(description, probabilities, segments, rows, main.settings.seed)
    if left_out:
        result["outer"] = {"groups": [_group_result(group, *pair) for group, pair in left_out.items()]}
    if result["deliveries"] > 1:
        again = f"This folder's test set has now scored {result['deliveries']} models. Report this last one, or all."
        result["warnings"] = [*result["warnings"], again]
    write_predictions(folder.predictions_file, segments, rows, probabilities["model"])
    curves = {"labels": segments.labels[rows], "probabilities": probabilities["model"]}
    # The first tested model's explanation goes with these labels, since its test rows come first.
    replace(delivery, examples=deliveries[0].examples | delivery.examples | curves).save(folder.delivery_file)
    write_json(folder.result_file, result)
    write_report(folder)
    return result


def _group_result(group: str, study: Study, delivery: Delivery) -> dict[str, Any]:
    segments = study.dataset.segments
    test = score(segments.labels[study.test_rows], delivery.probabilities["model"], segments.class_names)
    facts = delivery.description
    return {"group": group, "trial": facts["best"]["trial"], "test": test, "cost": facts["cost"]}
