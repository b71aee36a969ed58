"""XDF, as Lab Streaming Layer's recorder writes it: one stream of EEG, and any number of marker streams."""

import gzip
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, check_limit
from evojax_eeg.data.clock import Clock
from evojax_eeg.data.names import numbered_channels, some, tidy_label
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.readers.triggers import cell_events
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_MARKER_TYPES = ("marker", "event", "trigger", "stim")
_FASTEST_CUES, _SLOWEST_LINE = 0.055, 0.26  # seconds between markers; between the two, a stream may be either
Stream = dict[str, Any]


def read_xdf(entry: Entry, context: Context) -> Iterator[Recording]:
    check_limit(entry.path.stat().st_size, MAX_ARRAY_BYTES, "bytes", "Save its EEG as EDF or FIF.")
    streams = [stream for stream in _load(entry, context) if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, context.settings.variable)
    values, stamps = eeg["time_series"], eeg["time_stamps"]
    clock = Clock.of(stamps) or Clock(1 / (_rate(eeg) or 1), {})
    sfreq = _true_rate(_rate(eeg), clock, entry.name, context)
    is_labelling = context.labelled and context.settings.labels != "folder"
    markers = [stream for stream in streams if stream is not eeg and _is_markers(stream) and is_labelling]
    if markers and clock.restarts:
        raise InputError("the time stamps of its EEG jump back, so markers have no sure place. Mend its clock offsets.")
    marks = []
    for stream in markers:
        times = clock.onsets(stream["time_stamps"], stamps, sfreq)
        marks += _marks(stream, times, entry.name, context)
        if stream["time_stamps"].min() > stamps[-1] or stream["time_stamps"].max() < stamps[0]:
            message = "All markers of a stream lie outside the EEG's time, perhaps on another clock ({examples})."
            context.notes.add(message, f"{_field(stream['info'], 'name')} in {entry.name}")

    def read(rows: Sequence[int], start: int, stop: int, sfreq: float) -> np.ndarray:
        return values[start:stop, list(rows)].T.astype(np.float64)

    marks.sort(key=lambda mark: mark.onset)
    acquisition = Acquisition(
        _channels(eeg, sfreq),
        len(stamps) / sfreq,
        read,
        marks,
        clock.pauses(sfreq),
        missing=(lambda *where: np.isnan(read(*where))) if np.isnan(values.sum()) else None,
    )
    yield recording_of(acquisition, entry, context)


def _load(entry: Entry, context: Context) -> list[Stream]:
    import pyxdf

    def heard(record: logging.LogRecord) -> bool:
        """pyxdf skips what it cannot parse, and only logs that."""
        if record.levelno >= logging.ERROR:
            context.notes.add("Parts of these files are corrupt or cut off, and were skipped: {examples}.", entry.name)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(heard)
    try:
        with entry.path.open("rb") if entry.path.suffix.lower() == ".xdf" else gzip.open(entry.path) as file:
            # Its smoothing spreads samples evenly across a dropout, and markers evenly if their stream states a rate.
            return pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    finally:
        logger.removeFilter(heard)


def _eeg_stream(streams: Sequence[Stream], chosen: str | None) -> Stream:
    numeric = [stream for stream in streams if isinstance(stream["time_series"], np.ndarray)]
    if chosen:
        found = [stream for stream in numeric if _field(stream["info"], "name") == chosen]
    else:
        typed = [stream for stream in numeric if _field(stream["info"], "type").lower() in ("eeg", "exg")]
        regular = [stream for stream in numeric if _rate(stream) and not _is_markers(stream)]
        found = [stream for stream in typed if _rate(stream)] or regular or typed
    if len(found) != 1:
        names = some(_field(stream["info"], "name") for stream in numeric)
        raise InputError(
            f"it is not clear which stream is the EEG; those of numbers are {names or 'none'}. "
            "Name it with --config.data.variable."
        )
    return found[0]


def _true_rate(declared: float, clock: Clock, name: str, context: Context) -> float:
    """A program may declare any rate. One that is slightly off stays, so that a set's files agree."""
    if declared and abs(clock.rate / declared - 1) < 0.01:
        return declared
    is_near = declared and abs(clock.rate / declared - 1) < 0.02
    rate = context.settings.sfreq or clock.usual_rate or (declared if is_near else float(f"{clock.rate:.3g}"))
    if context.model and context.model.has_earlier_readers and context.model.sfreq == declared:
        rate = declared  # as it learnt them
    context.notes.add(
        f"The time stamps of {{count}} file(s) do not fit their declared sampling rate of {declared:g} Hz "
        f"({{examples}}). They are read at {rate:g} Hz, and markers are placed by time; data.sfreq names another rate.",
        f"{name}: {clock.rate:.4g} Hz",
    )
    return rate


def _is_markers(stream: Stream) -> bool:
    is_text = not isinstance(stream["time_series"], np.ndarray)
    return is_text or _field(stream["info"], "type").lower().startswith(_MARKER_TYPES)


def _marks(stream: Stream, times: np.ndarray, name: str, context: Context) -> list[Event]:
    labels = [_field(channel, "label").lower() for channel in _described(stream)]
    column = next((place for place, label in enumerate(labels) if "value" in label), 0)  # Emotiv sends times too
    values = [sample[column] for sample in stream["time_series"]]
    tidied = {value: tidy_label(value) for value in set(values)}
    cells, steps = np.array([tidied.get(value, "") for value in values]), np.diff(times)
    is_idle = np.isin(cells, ("", "0", "nan"))
    if _is_line(cells, is_idle, steps, _rate(stream), name, context):
        context.note_correction("a sampled marker stream's zeros and repeats are no events")
        period = float(np.mean(steps))
        events = cell_events(cells.tolist(), 1 / period, name, context)
        return [Event(float(times[round(event.onset / period)]), event.duration, event.label) for event in events]
    # As on a parallel port, a zero may follow each code, only to clear it.
    alternates = len(cells) > 3 and (is_idle[1:] != is_idle[:-1]).all() and "0" not in context.settings.class_map
    if alternates and np.median(steps[is_idle[1:]]) < np.median(steps[is_idle[:-1]]) / 2:
        message = "Ignored {count} zero(s) that clear a marker ({examples}). data.classes can name 0 as a label."
        context.notes.add(message, name, int(is_idle.sum()))
        times, cells = times[~is_idle], cells[~is_idle]
    return [Event(time, 0.0, cell) for time, cell in zip(times.tolist(), cells.tolist(), strict=True)]


def _is_line(
    cells: np.ndarray, is_idle: np.ndarray, steps: np.ndarray, rate: float, name: str, context: Context
) -> bool:
    """Whether the markers are sampled like a signal. The flashes of a speller also come fast, and are mostly 0."""
    if not len(steps) or np.mean(cells[1:] == cells[:-1]) <= 0.5 or (step := np.median(steps)) > _SLOWEST_LINE:
        return False
    if step < _FASTEST_CUES:
        return True
    is_line = (abs(rate * step - 1) < 0.1 or is_idle.mean() > 0.95) and "0" not in context.settings.class_map
    message = "Read sampled markers as a trigger line ({examples}). If each one is an event, name 0 in data.classes."
    context.notes.add(message, name, int(is_line))
    return is_line


def _channels(stream: Stream, sfreq: float) -> list[Channel]:
    described = _described(stream)
    names = [_field(channel, "label") or _field(channel, "name") for channel in described]
    if len(set(names)) < len(names) or "" in names:
        names = list(numbered_channels(len(names)))
    return [
        Channel.described(name, _field(channel, "type").lower().replace("exg", "eeg"), _field(channel, "unit"), sfreq)
        for name, channel in zip(names, described, strict=True)
    ]


def _described(stream: Stream) -> list[Any]:
    n_chans = len(stream["time_series"][0])
    described = (_field(_field(stream["info"], "desc"), "channels") or {}).get("channel", [])
    return described if len(described) == n_chans else [{}] * n_chans


def _rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _field(element: Any, name: str) -> Any:
    """The first child of an XML element as pyxdf gives it, or ""."""
    return ((element or {}).get(name) or [""])[0] or ""
