"""XDF, as Lab Streaming Layer's recorder writes it: one stream of EEG, and any number of marker streams."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, check_limit
from evojax_eeg.data.names import numbered_channels, some, tidy_label
from evojax_eeg.data.pauses import on_wall_clock, pauses_in
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
Stream = dict[str, Any]


def read_xdf(entry: Entry, context: Context) -> Iterator[Recording]:
    import pyxdf

    check_limit(entry.path.stat().st_size, MAX_ARRAY_BYTES, "bytes", "Save its EEG as EDF or FIF.")
    # pyxdf spreads samples evenly between breaks, and would do so across a dropout of under 500 samples.
    loaded, _ = pyxdf.load_xdf(entry.path, jitter_break_threshold_samples=10)
    streams = [stream for stream in loaded if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, context.settings.variable)
    values, stamps, sfreq = eeg["time_series"], eeg["time_stamps"], _rate(eeg)
    pauses = pauses_in(stamps, sfreq)
    marks = []
    for stream in filter(_is_markers, streams):
        for time, cells in zip(stream["time_stamps"], stream["time_series"], strict=True):
            # By the nearest sample, since an amplifier's rate is never quite the nominal one.
            sample = min(int(stamps.searchsorted(time - 0.5 / sfreq)), len(stamps) - 1)
            (mark,) = on_wall_clock([Event(sample / sfreq, 0.0, "")], pauses)
            marks.append(Event(mark.onset + float(time - stamps[sample]), 0.0, tidy_label(cells[0])))

    def read(rows: Sequence[int], start: int, stop: int, sfreq: float) -> np.ndarray:
        return values[start:stop, list(rows)].T.astype(np.float64)

    marks.sort(key=lambda mark: mark.onset)
    yield recording_of(Acquisition(_channels(eeg), len(stamps) / sfreq, read, marks, pauses), entry, context)


def _eeg_stream(streams: Sequence[Stream], chosen: str | None) -> Stream:
    regular = [stream for stream in streams if _rate(stream) and isinstance(stream["time_series"], np.ndarray)]
    if chosen:
        found = [stream for stream in regular if _field(stream["info"], "name") == chosen]
    else:
        found = [stream for stream in regular if _field(stream["info"], "type").lower() in ("eeg", "exg")] or regular
    if len(found) != 1:
        names = some(_field(stream["info"], "name") for stream in regular)
        raise InputError(
            f"it is not clear which stream is the EEG; those with a sampling rate are {names or 'none'}. "
            "Name it with --config.data.variable."
        )
    return found[0]


def _is_markers(stream: Stream) -> bool:
    is_text = not isinstance(stream["time_series"], np.ndarray)
    return is_text or _field(stream["info"], "type").lower() in ("markers", "marker", "events", "event")


def _channels(stream: Stream) -> list[Channel]:
    n_chans, sfreq = stream["time_series"].shape[1], _rate(stream)
    described = (_field(_field(stream["info"], "desc"), "channels") or {}).get("channel", [])
    described = described if len(described) == n_chans else [{}] * n_chans
    names = [_field(channel, "label") or _field(channel, "name") for channel in described]
    if len(set(names)) < n_chans or "" in names:
        names = list(numbered_channels(n_chans))
    return [
        Channel.described(name, _field(channel, "type").lower().replace("exg", "eeg"), _field(channel, "unit"), sfreq)
        for name, channel in zip(names, described, strict=True)
    ]


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _field(element: Any, name: str) -> Any:
    """The first child of an XML element as pyxdf gives it, or ""."""
    return ((element or {}).get(name) or [""])[0] or ""
