"""Whether segments are (channels, samples), as here and in MNE, or the reverse, as in Keras and often in MATLAB."""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.recording import Context

MOST_CHANNELS = 512  # of any cap; a longer axis is time, or segments
_SHORTEST_SIGNAL = 16
SWAPPED = "Swapped the last two axes of {examples}, to put channels first. --config.data.rows=channels leaves them."


def channels_first(array: np.ndarray, channel_names: Sequence[str], name: str, context: Context) -> np.ndarray:
    """Segments (n, a, b), with their last axes swapped where that is plainly meant."""
    if has_samples_first(array.shape, channel_names, context):
        context.notes.add(SWAPPED, name, context.settings.rows != "samples")
        return array.swapaxes(1, 2)
    if array.shape[1] != _expected_channels(channel_names, context):
        check_axes(array.shape, (), name, context)
    return array


def has_samples_first(shape: tuple[int, ...], channel_names: Sequence[str], context: Context) -> bool:
    _, first, second = shape
    if context.settings.rows in ("samples", "channels"):
        return context.settings.rows == "samples"
    expected = _expected_channels(channel_names, context)
    is_too_many = first > second and (first > MOST_CHANNELS or second < _SHORTEST_SIGNAL <= first / 2)
    return expected != first and (is_too_many or (expected == second and (bool(channel_names) or first > second)))


def _expected_channels(channel_names: Sequence[str], context: Context) -> int:
    return len(channel_names) or (len(context.model.channel_names) if context.model else 0)


def check_axes(shape: tuple[int, ...], channel_names: Sequence[str], name: str, context: Context) -> None:
    _, n_chans, n_times = shape
    is_unnamed = tuple(channel_names) in ((), numbered_channels(n_chans))
    if n_chans > n_times and is_unnamed and context.settings.rows in ("auto", "segments"):
        context.notes.add(
            f"The segments of {{examples}} have more channels ({n_chans}) than samples ({n_times}). If their axes are "
            "swapped, pass --config.data.rows=samples. If not, pass --config.data.rows=channels.",
            name,
        )
