"""For a model that learnt from aligned signals: the matrices that align new people or recordings."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from evojax_eeg.data.unlabelled import WindowBatch
from evojax_eeg.errors import InputError
from evojax_eeg.features.alignment import FEWEST_SEGMENTS, aligner

_MOST_VALUES = 2**23  # kept of one recording
_FEWEST_KEPT = 64  # segments, however large they are


def group_matrix(signals: np.ndarray, rows: np.ndarray, name: str) -> np.ndarray:
    if len(rows) < FEWEST_SEGMENTS:
        raise InputError(
            f"This model aligns each person's signals by their own covariance (train.align), which takes "
            f"{FEWEST_SEGMENTS} segments, but {name} has {len(rows)}. Give more of that person's segments at once."
        )
    return aligner(signals, rows)


def window_groups(batch: WindowBatch) -> list[tuple[str, str, str]]:
    """What is aligned as one: a file, or a group within it; and each channel that a model of one runs over."""
    return list(zip(batch.files.tolist(), batch.groups.tolist(), batch.channels.tolist(), strict=True))


def window_matrices(batches: Iterable[WindowBatch]) -> dict[tuple[str, str, str], np.ndarray]:
    """A matrix for each of `window_groups`, from all its windows or, if they are many, from every 2nd, 4th ..."""
    windows = (pair for batch in batches for pair in zip(window_groups(batch), batch.signals, strict=True))
    matrices = {}
    for _, of_file in groupby(windows, key=lambda pair: pair[0][0]):
        for group, signals in _even_samples(of_file).items():
            name = ", ".join(filter(None, group))
            matrices[group] = group_matrix(np.array(signals), np.arange(len(signals)), name)
    return matrices


def _even_samples(
    windows: Iterator[tuple[tuple[str, str, str], np.ndarray]],
) -> dict[tuple[str, str, str], list[np.ndarray]]:
    samples: dict[tuple[str, str, str], list[np.ndarray]] = {}
    counts, strides = {}, {}
    for group, signal in windows:
        if group not in samples:
            samples[group], counts[group], strides[group] = [], 0, 1
        if counts[group] % strides[group] == 0:
            samples[group].append(signal.copy())  # a view would keep its whole batch alive
        if len(samples[group]) > max(_FEWEST_KEPT, _MOST_VALUES // signal.size):
            samples[group], strides[group] = samples[group][::2], 2 * strides[group]
        counts[group] += 1
    return samples
