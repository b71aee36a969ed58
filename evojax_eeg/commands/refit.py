"""Fits a finished search's recipe again: on the same rows, on all of them, or on other data."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.context import ContextStep
from evojax_eeg.commands.stored_run import (
    check_same_features,
    check_same_target,
    other_data,
    output_folder,
    searched_data,
)
from evojax_eeg.config.overrides import overridden
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.checks.whole_set import data_warnings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.report.wording import count
from evojax_eeg.study.budget import planned_seconds
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.stage import save
from evojax_eeg.study.final.stored_recipe import stored_recipe
from evojax_eeg.study.method import method_of
from evojax_eeg.study.run import read_data, workers
from evojax_eeg.study.search.folds import draw_rows, known_rows
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import RESOURCE_KEYS, WorkFolder
from evojax_eeg.targets.base import Decision

_OTHER_MIX = (
    "The classes are mixed otherwise than in the search's data, so the model may lean to some of them. Check it with "
    "evaluate --data, or start a new search."
)
_ALIKE = 0.4  # the largest change in the log ratio of two classes' counts that is taken for none
_BEFORE_A_RUN = {"host.lock", "logs", "store"}  # what a refit leaves that is stopped while it reads
_OLD_MARGIN = (
    "\nThe margin of its intervals comes from the errors on the search's data, scaled to this target's spread. Check "
    "their coverage with evaluate --data."
)
_OLD_THRESHOLDS = "The detector keeps the thresholds that suited the search's data. Check them with evaluate --data."
_NO_CONTEXT = (
    "The context was fitted for other classes or channels, so this model judges each row alone. To use the neighbours, "
    "start a new search."
)
_ONE_MODEL = {"final.test_folds": 0, "final.leave_one_group_out": False, "final.within_subject": False}


def refit(
    folder: WorkFolder, output: Path, on_all: bool, data: str | None, overrides: Mapping[str, Any], display: Display
) -> None:
    """`on_all` adds the test rows. All of other `data` is learnt from."""
    _check_keys(overrides, data)
    run, recipe = folder.read_run(), stored_recipe(folder)
    # Other data is not split, so it must not be refused for having too few groups.
    changes = other_data(data) | {"data.split": "random"} if data else {}
    settings = Settings.of(overridden(run["config"] | {"workers": {}}, _ONE_MODEL | changes | dict(overrides)))
    check_same_target(folder.read_settings(), settings)
    target = output_folder(folder, output, "")
    is_refit = target.run_file.exists() and "refit_of" in target.read_run()
    if not is_refit and {path.name for path in target.path.iterdir()} - _BEFORE_A_RUN:
        raise InputError(f"--output={target.path} holds other files than a refitted model. Give a new folder.")
    with target.locked(), workers(settings, target) as dispatcher:
        dataset = read_data(settings, target.store, display) if data else _same_data(folder, target, display)
        if data and "features" in recipe.members[0].genome:
            check_same_features(run["data"], dataset)
        if list(dataset.segments.class_names) != run["data"]["class_names"]:
            recipe = replace(recipe, decision=Decision(), searched_decision=None)
        recipe, dataset = _with_context(recipe, dataset, run["data"])
        recipe, dataset = _with_detector(recipe, dataset, run["data"]["class_names"]) if data else (recipe, dataset)
        recipe, dataset = _with_offsets(recipe, dataset, run["data"]) if data else (recipe, dataset)
        rows = None if data else _searched_rows(folder, settings, dataset)
        if rows is None or on_all:
            dataset, rows, recipe = _on_every_row(dataset, recipe, run["data"], folder, settings.seed)
        families = {member.genome["model"] for member in recipe.members}
        _check_families(recipe, Study(settings, dataset, WorkFolder(target.scratch), rows=rows, families=families))
        _clear(target)
        study = Study(settings, dataset, target, rows=rows, families=families)
        study.begin(run["preset"], refit_of=folder.path.name)
        for warning in dataset.warnings if data else ():
            display.warn(warning)
        fitter = study.fitter(dispatcher, display, tests=False)
        save(fitter, recipe, fitter.fit(recipe).classifier, target)
        study.rows.write(target.folds_file)
        target.prune_store(dataset)
        for scratch in (target.scratch, target.weights):
            shutil.rmtree(scratch, ignore_errors=True)
    n_rows = max(fitter.made(member).n_rows for member in recipe.members)
    display.say(
        f"Refitted {count(len(recipe.members), 'member')} on {count(n_rows, 'segment')} of {dataset.source}.\n"
        f"This model has no score of its own. The scores in {folder.path} are those of the search's model"
        + (", which learnt from other rows." if on_all or data else ", which it repeats.")
        + _OLD_MARGIN * bool(data and recipe.decision.margin)
        + f"\nModel: {target.checkpoint.parent}"
    )


def _with_context(recipe: Recipe, dataset: Dataset, searched: Mapping[str, Any]) -> tuple[Recipe, Dataset]:
    """Its weights are for the search's classes and, if it scales them, for its channels."""
    keys = ["class_names"] * bool(recipe.context.weights) + ["channel_names"] * bool(recipe.context.floors)
    if all(list(getattr(dataset.segments, key)) == searched[key] for key in keys):
        return recipe, dataset
    warnings = (*dataset.warnings, _NO_CONTEXT)
    return replace(recipe, context=ContextStep(recipe.context.mode)), replace(dataset, warnings=warnings)


def _with_detector(recipe: Recipe, dataset: Dataset, class_names: list[str]) -> tuple[Recipe, Dataset]:
    """For other data, whose windows may lie at another step."""
    detector, marked = recipe.detector, dataset.segments.marked
    if not (detector or marked):
        return recipe, dataset
    if not (detector and marked) or list(dataset.segments.class_names) != class_names:
        raise InputError(
            "A recipe holds the thresholds of the events that its search detected, so data.detect must name the same. "
            "Rename the files' labels, as in --config.data.detect=NAME=LABEL, or start a new search."
        )
    warnings = (*dataset.warnings, _OLD_THRESHOLDS)
    return replace(recipe, detector=replace(detector, step=marked.step)), replace(dataset, warnings=warnings)


def _with_offsets(recipe: Recipe, dataset: Dataset, searched: Mapping[str, Any]) -> tuple[Recipe, Dataset]:
    """They undo a leaning to the search's common classes, so they count as far as other data leans the same way."""
    names = searched["class_names"]
    if not names or recipe.detector or list(dataset.segments.class_names) != names:
        return recipe, dataset
    known = [counts for part, counts in searched["counts"].items() if part != "test"]
    before = np.array([sum(counts.get(name, 0) for counts in known) for name in names])
    logs = np.log(np.maximum([before, np.bincount(dataset.segments.labels, minlength=len(names))], 1))
    old, new = logs - logs.mean(axis=1, keepdims=True)
    if np.ptp(new - old) <= _ALIKE:
        return recipe, dataset
    factor = float(np.clip(new @ old / max(old @ old, _ALIKE**2), -1, 1))
    decision = Decision(tuple(factor * offset for offset in recipe.decision.offsets))
    return replace(recipe, decision=decision), replace(dataset, warnings=(*dataset.warnings, _OTHER_MIX))


def _check_keys(overrides: Mapping[str, Any], data: str | None) -> None:
    for key in overrides:
        if key.startswith("data.") and not data:
            raise InputError(f"--config.{key} has no effect on the search's own data. Add --data, or leave it out.")
        if not (key.startswith(("data.", "workers.")) or key in RESOURCE_KEYS):
            raise InputError(
                f"--config.{key} is fixed by the recipe. Leave it out, or use evaluate --retrain or a new search."
            )


def _check_families(recipe: Recipe, study: Study) -> None:
    for name, reason in study.lineup.skipped.items():
        if any(member.genome["model"] == name for member in recipe.members):
            raise InputError(
                f"The recipe has a member of the family {name}, which does not suit {study.dataset.source}: {reason}. "
                "Start a new search on this data."
            )


def _clear(target: WorkFolder) -> None:
    """Of an earlier refit, whose rows and weights may be other ones."""
    for file in (target.run_file, target.split_file, target.folds_file, target.recipe_file):
        file.unlink(missing_ok=True)
    for part in (target.scratch, target.weights, target.checkpoint):
        shutil.rmtree(part, ignore_errors=True)


def _same_data(folder: WorkFolder, target: WorkFolder, display: Display) -> Dataset:
    """In the target's own store, so that it can do without the search's folder."""
    dataset = searched_data(folder, folder.read_settings(), target.store, display)
    entry = target.store / dataset.signals_file.parent.name
    if not entry.exists():
        try:
            shutil.copytree(dataset.signals_file.parent, entry, copy_function=os.link)
        except shutil.Error:  # another file system
            shutil.rmtree(entry)
            shutil.copytree(dataset.signals_file.parent, entry)
    return replace(dataset, signals_file=entry / dataset.signals_file.name)


def _searched_rows(folder: WorkFolder, settings: Settings, dataset: Dataset) -> Rows:
    """Formats 1 and 2 store them only where they do not follow from the settings."""
    sizes = planned_seconds(settings, 1), method_of(settings).sizes_rows
    return Rows.load(folder.folds_file) or draw_rows(dataset, settings, *sizes)


def _on_every_row(
    dataset: Dataset, recipe: Recipe, searched: Mapping[str, Any], folder: WorkFolder, seed: int
) -> tuple[Dataset, Rows, Recipe]:
    """The rows are those that every member must learn from, whatever memory they take: no more than the search had."""
    of_the_split = data_warnings(dataset.segments, dataset.parts, "random")
    warnings = tuple(warning for warning in dataset.warnings if warning not in of_the_split)
    dataset = replace(dataset, parts=np.full_like(dataset.parts, "train"), warnings=warnings)
    every, before = known_rows(dataset), Rows.load(folder.folds_file)
    n_known = searched["n_segments"] - sum(searched["counts"]["test"].values())
    rows = every.at_most(len(before.rows), every, seed) if before and len(before.rows) < n_known else every
    return dataset, rows, recipe.on_rows(len(every.rows))
