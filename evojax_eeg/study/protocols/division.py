"""What a protocol is: a function that divides a run into parts, each with a test set and a folder of its own."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from evojax_eeg.config.final import FinalSettings
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, resplit
from evojax_eeg.data.splits import split_segments
from evojax_eeg.errors import InputError
from evojax_eeg.study.workfolder import WorkFolder


class Part(NamedTuple):
    name: str
    settings: Settings
    dataset: Dataset
    folder: WorkFolder
    rows: np.ndarray  # where its segments are in the whole


class Division(NamedTuple):
    whole: Dataset  # split as the run's own folder is to record it
    parts: list[Part]


class Protocol(NamedTuple):
    unit: str  # what a part is, as a noun
    is_chosen: Callable[[FinalSettings], bool]
    divide: Callable[[Settings, Dataset, WorkFolder], Division]
    # If so, the parts' models are the result. Otherwise they only score the method, and one more search delivers.
    parts_deliver: bool = False


def in_turn(
    key: str, splits: Iterable[tuple[str, np.ndarray]], settings: Settings, dataset: Dataset, folder: WorkFolder
) -> Division:
    """For a protocol, chosen by `key`, whose named `splits` of all the data test each segment once."""
    if settings.data.test_path:
        raise InputError(f"{key} tests on every group in turn. Unset it, or unset data.test_path.")
    kind, rows = settings.data.split, np.arange(len(dataset.segments))
    parts = [
        Part(name, settings, resplit(dataset, split, kind), WorkFolder(folder.path / "left-out" / str(index)), rows)
        for index, (name, split) in enumerate(splits)
    ]
    untested = split_segments(dataset.segments, kind, settings.seed, False, settings.data.validation_share)
    return Division(resplit(dataset, untested, kind), parts)
