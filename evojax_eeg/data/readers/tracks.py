"""A number for each sample of a recording, such as an index of vigilance."""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.data.pauses import Pause, delays_of
from evojax_eeg.data.recording import Context, Recording, Track


def has_track(context: Context) -> bool:
    """Whether labels for each sample are averaged over windows. If not, each run of one label is an event."""
    settings = context.settings
    return settings.reads_numbers and bool(settings.window) and settings.tmax is None and not settings.classes


def with_track(recording: Recording, values: np.ndarray, sfreq: float, pauses: Sequence[Pause] = ()) -> Recording:
    """`values` has a number, or a gap, for each stored sample."""
    samples = np.flatnonzero(np.isfinite(values))
    return recording.but(label="", track=Track((samples + delays_of(samples, pauses, sfreq)) / sfreq, values[samples]))
