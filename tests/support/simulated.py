"""Simulated iEEG in memory."""

import numpy as np

from evojax_eeg.data.segments import Segments
from evojax_eeg.data.simulators.ieeg import CLASS_NAMES, institution, stream_ieeg


def simulate_ieeg(n_segments: int, n_times: int, sfreq: float, seed: int, hospital: str = "a") -> Segments:
    made = list(stream_ieeg(n_segments, n_times, sfreq, seed, hospital))
    ids = np.array([segment.name for segment in made])
    return Segments(
        signals=np.stack([segment.signal for segment in made]),
        labels=np.array([segment.label for segment in made]),
        groups=np.array([f"{institution(hospital)}-{segment.patient}" for segment in made]),
        ids=ids,
        recordings=ids,
        starts=np.zeros(n_segments, dtype=np.int64),
        sfreq=float(sfreq),
        class_names=CLASS_NAMES,
        channel_names=("ch1",),
    )
