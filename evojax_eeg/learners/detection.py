"""The events that a detector finds among the windows of new recordings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from evojax_eeg.analysis.detector import Detector
from evojax_eeg.analysis.events import Events
from evojax_eeg.data.unlabelled import WindowBatch
from evojax_eeg.fitting.interface import Interface


def detected_events(
    labelled: Iterable[tuple[WindowBatch, np.ndarray]], interface: Interface, detector: Detector, step: float | None
) -> dict[str, np.ndarray]:
    """The columns of a BIDS events file, with `channel` and `recording` only where there are several.

    Of each window only its time and probabilities are kept.
    """
    kept = defaultdict[tuple[str, str], list[np.ndarray]](list)
    for batch, probabilities in labelled:
        centres = batch.starts + interface.signal.n_times / 2 / interface.signal.sfreq
        for name, channel in dict.fromkeys(zip(batch.recordings.tolist(), batch.channels.tolist(), strict=True)):
            is_own = (batch.recordings == name) & (batch.channels == channel)
            kept[name, channel].append(np.column_stack([centres[is_own], probabilities[is_own]]))
    detector, found = replace(detector, step=step or detector.step), []
    for (name, channel), parts in kept.items():
        windows = np.concatenate(parts)
        found += [(name, *event, channel) for event in detector.along(windows[:, 0], windows[:, 1:])]
    found.sort()
    events = Events.of([row[:-1] for row in found])
    columns = events.columns(interface.target.class_names)
    if any(channel for _, channel in kept):
        columns["channel"] = np.array([row[-1] or "n/a" for row in found], str)
    return columns | ({"recording": events.recordings} if len({name for name, _ in kept}) > 1 else {})
