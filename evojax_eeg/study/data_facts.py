"""The facts of a data set and its split, for run.json."""

from typing import Any

import numpy as np

from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.splits import PARTS
from evojax_eeg.genes import SignalShape


def signal_shape(dataset: Dataset) -> SignalShape:
    _, n_chans, n_times = dataset.segments.signals.shape
    return SignalShape(n_chans, n_times, dataset.segments.sfreq)


def describe_data(dataset: Dataset, split: str) -> dict[str, Any]:
    segments, target = dataset.segments, dataset.segments.target
    masks = {part: dataset.parts == part for part in PARTS.tolist()}
    return {
        "source": dataset.source,
        "simulated": dataset.simulated,
        "fingerprint": dataset.fingerprint,
        "store_entry": dataset.signals_file.parent.name,
        "n_segments": len(segments),
        **signal_shape(dataset)._asdict(),
        "class_names": list(target.class_names),
        "channel_names": list(segments.channel_names),
        "n_groups": len(np.unique(segments.groups)),
        "split": split,
        "counts": {part: target.tally(segments.labels[mask]) for part, mask in masks.items()},
        "target": target.name,
        "overview": target.overview(target.shown(segments.labels)),
        "groups": {part: len(np.unique(segments.groups[mask])) for part, mask in masks.items()},
        "warnings": list(dataset.warnings),
    }
