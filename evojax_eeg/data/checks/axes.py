"""Whether segments are (channels, samples), as here and in MNE, or the reverse, as in Keras and often in MATLAB."""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.recording import Context

MOST_CHANNELS = 512  # of any cap; a longer axis is time, or segments
_SHORTEST_SIGNAL = 16


def channels_first(array: np.ndarray, channel_names: Sequence[str], name: str, context: Context) -> np.ndarray:
    """Segments (n, a, b), with their last axes swapped where that is plainly meant."""
    _, first, second = array.shape
    rows, model = context.settings.rows, context.model
    if rows in ("samples", "channels"):
        return array.swapaxes(1, 2) if rows == "samples" else array
    expected = len(channel_names) or (len(model.channel_names) if model else 0)
    if expected == first:
        return array
    is_too_many = first > second and (first > MOST_CHANNELS or second < _SHORTEST_SIGNAL <= first / 2)
    if not (is_too_many or (expected == second and (channel_names or first > second))):
        check_axes(array.shape, (), name, context)
        return array
    context.notes.add(
        f"Swapped the last two axes of {{count}} file(s) ({{examples}}), to give {second} channel(s) of {first} "
        "samples. --config.data.rows=channels leaves them.",
        name,
    )
    return array.swapaxes(1, 2)


def check_axes(shape: tuple[int, ...], channel_names: Sequence[str], name: str, context: Context) -> None:
    _, n_chans, n_times = shape
    is_unnamed = tuple(channel_names) in ((), numbered_channels(n_chans))
    if n_chans > n_times and is_unnamed and context.settings.rows in ("auto", "segments"):
        context.notes.add(
            f"The segments of {{examples}} have more channels ({n_chans}) than samples ({n_times}). If their axes are "
            "swapped, transpose an array, or pass --config.data.rows=samples for a file. If not, pass "
            "--config.data.rows=channels.",
            name,
        )
