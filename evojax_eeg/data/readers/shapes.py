"""What the axes of a bare array hold."""

from collections.abc import Iterator, Sequence

import numpy as np

from evojax_eeg.data.checks.axes import MOST_CHANNELS, channels_first
from evojax_eeg.data.preprocessing import as_features
from evojax_eeg.data.recording import Context, Recording
from evojax_eeg.errors import InputError


def rows_hold(shape: tuple[int, ...], context: Context) -> str:
    """Whether the rows of an unlabelled matrix are "samples", "channels" or "segments"."""
    if context.settings.rows != "auto":
        return context.settings.rows
    model = context.model
    if model and len(model.channel_names) == 1 and shape[1] == model.n_times and shape[0] > 1:
        return "segments"
    if min(shape) > MOST_CHANNELS:
        raise InputError(
            f"it is a matrix of {shape[0]:,} by {shape[1]:,}. Say what a row holds with --config.data.rows=segments, "
            "samples or channels."
        )
    return "samples" if shape[0] > shape[1] else "channels"


def recordings_of_array(
    name: str, array: np.ndarray, context: Context, rows: str = "", channel_names: Sequence[str] = ()
) -> Iterator[Recording]:
    """A vector is one channel, a matrix is as `rows_hold` says, and three axes are (segments, channels, samples)."""
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise InputError(f"it holds {array.dtype} of shape {array.shape}, but signals are real numbers on 1 to 3 axes.")
    if context.reads_features:
        array = as_features(array)
    elif array.ndim == 3:
        array = channels_first(array, channel_names, name, context)
    if array.ndim == 1 or (array.ndim == 2 and 1 in array.shape and not rows):
        yield Recording.of_array(name, array.reshape(1, -1))
    elif array.ndim == 2 and (rows := rows or rows_hold(array.shape, context)) != "segments":
        yield Recording.of_array(name, array.T if rows == "samples" else array)
    else:
        for number, signal in enumerate(array, start=1):
            yield Recording.of_array(f"{name}#{number}", np.atleast_2d(signal), n_alike=len(array) - number + 1)
