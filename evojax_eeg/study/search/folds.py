"""The rows and folds on which all families are compared."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.splits import group_folds, successors
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.rows import Rows

USUAL_FOLDS = 5
HOLDOUT_FROM = 4000  # segments; so many rank well enough without the cost of folds
_SAMPLES_A_MINUTE = 2.5e7  # that each trial may read
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 1000, 10_000


def known_rows(dataset: Dataset) -> Rows:
    """All but the test rows. The one fold is the data set's own validation part."""
    segments, rows = dataset.segments, np.flatnonzero(dataset.parts != "test")
    following = successors(segments, rows)
    following = np.where(following >= 0, np.searchsorted(rows, following), -1)
    return Rows(rows, segments.labels[rows], following, np.where(dataset.parts[rows] == "validation", 0, -1))


def in_folds(dataset: Dataset, known: Rows, n_folds: int, split: str, seed: int) -> Rows:
    folds = np.zeros(len(dataset.segments), int)
    for index, (_, held_out) in enumerate(group_folds(dataset.segments, known.rows, n_folds, split, seed)):
        folds[held_out] = index
    return replace(known, folds=folds[known.rows])


def in_usual_folds(dataset: Dataset, known: Rows, split: str, seed: int) -> Rows:
    """Fewer where there are few groups, and at random within a single one. A large set keeps its holdout."""
    if len(known.rows) >= HOLDOUT_FROM and set(known.validation_labels) == set(known.labels):
        return known
    for kind in (split, "random"):
        for n_folds in range(USUAL_FOLDS, 1, -1):
            with suppress(InputError):
                return in_folds(dataset, known, n_folds, kind, seed)
    raise InputError(f"{len(known.rows)} segment(s) are too few to cross-validate. Add data.")


def usual_most_segments(n_samples: int, minutes: float) -> int:
    """How many segments, each of `n_samples` over all channels, a search of this length can afford."""
    growth = math.sqrt(max(minutes or 16, 1))
    return round(min(max(_SAMPLES_A_MINUTE / n_samples, _FEWEST_SEGMENTS), _MOST_SEGMENTS) * growth)


def subsample(known: Rows, most: int, balanced: bool, seed: int) -> Rows:
    """If `balanced`, the large classes give way first."""
    if len(known.rows) <= most:
        return known
    order = np.random.default_rng(seed).permutation(len(known.rows))
    place = np.zeros(len(order))
    for label in np.unique(known.labels):
        members = order[known.labels[order] == label]
        place[members] = np.arange(len(members)) / (1 if balanced else len(members))
    return known.take(np.sort(np.argsort(place, kind="stable")[:most]))


def draw_rows(dataset: Dataset, settings: Settings, seconds: float, sizes_itself: bool) -> Rows:
    """Those of a search that has so many `seconds`."""
    rows, train, division = known_rows(dataset), settings.train, (settings.data.split, settings.seed)
    if sizes_itself:
        usual = usual_most_segments(dataset.segments.signals[0].size, seconds / 60 if seconds < math.inf else 0)
        rows = subsample(rows, settings.search.max_segments or usual, train.class_weights, settings.seed)
    if train.folds > 1:
        rows = in_folds(dataset, rows, train.folds, *division)
    elif sizes_itself and not train.folds:
        rows = in_usual_folds(dataset, rows, *division)
    if len(np.unique(rows.validation_labels)) < 2:
        raise InputError(
            "The validation part holds one class only, so no candidate can be told from another. Cross-validate with "
            "--config.train.folds=2, or add groups."
        )
    return rows
