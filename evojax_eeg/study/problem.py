"""Turns a data set and its split into what the workers see, and into facts for run.json."""

from typing import Any

import numpy as np

from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.splits import PARTS
from evojax_eeg.features.cache import FeatureCache
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import SignalShape
from evojax_eeg.study.workfolder import WorkFolder


def make_problem(dataset: Dataset, rows: Rows, standardize: bool, train: TrainSettings, folder: WorkFolder) -> Problem:
    return Problem(
        signals_file=dataset.signals_file.absolute(),
        fingerprint=dataset.fingerprint,
        rows_file=rows.save(folder.scratch),
        interface=Interface(dataset.preprocessing, standardize, dataset.segments.class_names, aligned=train.align),
        n_views=rows.n_views(train.shifts),
        cache=FeatureCache(folder.features, int(train.cache_gb * 1e9)),
    )


def signal_shape(dataset: Dataset) -> SignalShape:
    _, n_chans, n_times = dataset.segments.signals.shape
    return SignalShape(n_chans, n_times, dataset.segments.sfreq)


def describe_data(dataset: Dataset, split: str) -> dict[str, Any]:
    segments, names = dataset.segments, dataset.segments.class_names
    masks = {part: dataset.parts == part for part in PARTS.tolist()}
    return {
        "source": dataset.source,
        "simulated": dataset.simulated,
        "fingerprint": dataset.fingerprint,
        "store_entry": dataset.signals_file.parent.name,
        "n_segments": len(segments),
        **signal_shape(dataset)._asdict(),
        "class_names": list(names),
        "channel_names": list(segments.channel_names),
        "n_groups": len(np.unique(segments.groups)),
        "split": split,
        "counts": {
            part: dict(zip(names, np.bincount(segments.labels[mask], minlength=len(names)).tolist(), strict=True))
            for part, mask in masks.items()
        },
        "groups": {part: len(np.unique(segments.groups[mask])) for part, mask in masks.items()},
        "warnings": list(dataset.warnings),
    }
