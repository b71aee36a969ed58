"""The rows and folds on which all families are compared."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.detection import thinned
from evojax_eeg.data.splits import group_folds, successors
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.search.pilot import holdout_worth
from evojax_eeg.targets.base import Target

USUAL_FOLDS = 5
HOLDOUT_FROM = 1000  # independent rows; so many rank well enough without the cost of folds
_HOLDOUT_GROUPS = 10  # fewer cannot show how far their rows err together
_REDRAWS = 6
_SAMPLES_A_MINUTE = 2.5e7  # that each trial may read
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 1000, 10_000


def fitted_target(dataset: Dataset) -> Target:
    return dataset.segments.target.fitted(dataset.segments.labels[dataset.known_rows])


def known_rows(dataset: Dataset) -> Rows:
    """All but the test rows, less some of a detector's background. The one fold is the data set's validation part."""
    segments, rows = dataset.segments, thinned(dataset.segments, dataset.known_rows)
    following = successors(segments, rows)
    following = np.where(following >= 0, np.searchsorted(rows, following), -1)
    folds = np.where(dataset.parts[rows] == "validation", 0, -1)
    return Rows(rows, fitted_target(dataset).encoded(segments.labels[rows]), following, folds, segments.groups[rows])


def in_folds(dataset: Dataset, known: Rows, n_folds: int, split: str, seed: int, n_redraws: int = 0) -> Rows:
    draws = np.zeros((1 + n_redraws, len(dataset.segments)), int)
    seeds = seed, *np.random.SeedSequence(seed).generate_state(n_redraws).tolist()
    for folds, its_seed in zip(draws, seeds, strict=True):
        for index, (_, held_out) in enumerate(group_folds(dataset.segments, known.rows, n_folds, split, its_seed)):
            folds[held_out] = index
    # With few groups there may be no other way to divide them.
    by_division = {_division(folds): folds for folds in draws[::-1, known.rows]}
    del by_division[_division(draws[0, known.rows])]
    redrawn = np.array(list(by_division.values()), np.int8).reshape(-1, len(known.rows))
    return replace(known, folds=draws[0, known.rows], redrawn=redrawn)


def _division(folds: np.ndarray) -> bytes:
    """Equal for folds that differ only in their numbers."""
    _, firsts, members = np.unique(folds, return_index=True, return_inverse=True)
    return firsts[members].tobytes()


def in_usual_folds(dataset: Dataset, known: Rows, split: str, seed: int, n_redraws: int = 0) -> Rows:
    """Fewer where there are few groups, and at random within a single one. A holdout stays if it is worth enough."""
    target = fitted_target(dataset)
    strata = target.strata(known.labels, 1)
    may_do = len(known.validation_labels) >= HOLDOUT_FROM and set(strata[known.folds >= 0]) == set(strata)
    has_groups = len(np.unique(known.groups[known.folds >= 0])) >= _HOLDOUT_GROUPS or not known.groups.any()
    if may_do and has_groups and holdout_worth(dataset.segments.signals, known, target) >= HOLDOUT_FROM:
        return known
    for kind in (split, "random"):
        for n_folds in range(USUAL_FOLDS, 1, -1):
            with suppress(InputError):
                return in_folds(dataset, known, n_folds, kind, seed, n_redraws)
    raise InputError(f"{len(known.rows)} segment(s) are too few to cross-validate. Add data.")


def usual_most_segments(n_samples: int, minutes: float) -> int:
    """How many segments, each of `n_samples` over all channels, a search of this length can afford."""
    growth = math.sqrt(max(minutes or 16, 1))
    return round(min(max(_SAMPLES_A_MINUTE / n_samples, _FEWEST_SEGMENTS), _MOST_SEGMENTS) * growth)


def subsample(known: Rows, target: Target, most: int, balanced: bool, seed: int) -> Rows:
    """The large groups give way first, so that no group is lost; and if `balanced`, so do the large classes."""
    if len(known.rows) <= most:
        return known
    order, strata = np.random.default_rng(seed).permutation(len(known.rows)), target.strata(known.labels, 1)
    place = np.zeros(len(order))
    for stratum in np.unique(strata):
        members = order[strata[order] == stratum]
        in_turns = members[np.argsort(_turns(known.groups[members]), kind="stable")]
        place[in_turns] = np.arange(len(members)) / (1 if balanced else len(members))
    return known.take(np.sort(np.argsort(place, kind="stable")[:most]))


def _turns(groups: np.ndarray) -> np.ndarray:
    """For each row, how many of its group come before it."""
    order = np.argsort(groups, kind="stable")
    return (np.arange(len(order)) - np.searchsorted(groups[order], groups[order]))[np.argsort(order)]


def draw_rows(dataset: Dataset, settings: Settings, seconds: float, sizes_itself: bool) -> Rows:
    """Those of a search that has so many `seconds`."""
    rows, train, target = known_rows(dataset), settings.train, dataset.segments.target
    division = settings.data.split, settings.seed, _REDRAWS * sizes_itself
    if sizes_itself:
        usual = usual_most_segments(dataset.segments.signals[0].size, seconds / 60 if seconds < math.inf else 0)
        rows = subsample(rows, target, settings.search.max_segments or usual, train.class_weights, settings.seed)
    if train.folds > 1:
        rows = in_folds(dataset, rows, train.folds, *division)
    elif sizes_itself and not train.folds:
        rows = in_usual_folds(dataset, rows, *division)
    if len(np.unique(rows.validation_labels)) < 2:
        raise InputError(
            f"The validation part holds one {'class' if target.class_names else 'value'} only, so no candidate can be "
            "told from another. Cross-validate with --config.train.folds=2, or add groups."
        )
    return rows
