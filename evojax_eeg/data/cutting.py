"""Where the segments of a recording lie, and reading them in blocks of bounded size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evojax_eeg.data.checks.limits import MAX_SEGMENT_VALUES, check_limit
from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Context, Event, Notes, Recording, TableRow, parsing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError

BLOCK_VALUES = 2**20  # read, filtered and handed on at a time


@dataclass(frozen=True)
class Span:
    """A labelled stretch, in samples after resampling."""

    start: int
    length: int
    label: str


def resampled_length(recording: Recording, target: Preprocessing) -> int:
    ratio = target.ratio(recording.sfreq)
    return -(-recording.n_times * ratio.numerator // ratio.denominator)


def whole_span(recording: Recording, target: Preprocessing, settings: DataSettings, label: str) -> Span:
    """All of a recording, or of an epoch the part from data.tmin to data.tmax."""
    length = resampled_length(recording, target)
    if settings.tmax is None or recording.zero is None:
        return Span(0, length, label)
    span = _around(Event(recording.zero, 0, label), target.sfreq, settings)
    if span.start < 0 or span.start + span.length > length:
        raise InputError(
            f"it runs from {0 - recording.zero:g} to {length / target.sfreq - recording.zero:g} s. "
            "Set data.tmin and data.tmax within that."
        )
    return span


def event_spans(
    recording: Recording, events: Sequence[Event], target: Preprocessing, settings: DataSettings, notes: Notes
) -> list[Span]:
    """From data.tmin to data.tmax around each event, or else the event's own duration."""
    length = resampled_length(recording, target)
    spans = []
    for event in events:
        span = _around(event, target.sfreq, settings)
        if span.length == 0:
            raise InputError(
                f"the event {event.label!r} at {event.onset:g} s has no duration. Say how much to cut around each "
                "event, such as --config.data.tmin=0 --config.data.tmax=2, or choose labels with data.classes. "
                "If the folders are the classes, pass --config.data.labels=folder."
            )
        if settings.window and settings.tmax is None:  # the windows that do lie in the recording are good
            start, stop = max(span.start, 0), min(span.start + span.length, length)
            span = Span(start, stop - start, span.label)
        if span.start < 0 or span.length <= 0 or span.start + span.length > length:
            notes.add("Left out {count} event(s) that reach outside their recording ({examples}).", recording.name)
        else:
            spans.append(span)
    return spans


def _around(event: Event, sfreq: float, settings: DataSettings) -> Span:
    onset = round(event.onset * sfreq)
    if settings.tmax is None:
        return Span(onset, round(event.duration * sfreq), event.label)
    tmin = settings.tmin or 0
    return Span(onset + round(tmin * sfreq), round((settings.tmax - tmin) * sfreq), event.label)


def check_fit(recording: Recording, spans: Sequence[Span], target: Preprocessing, first: str, context: Context) -> None:
    """Whether it can give segments of the rate and length that the recording `first` has set."""
    for_model = context.model is not None
    if not (for_model or context.settings.resample) and target.ratio(recording.sfreq) != 1:
        raise InputError(
            f"it is sampled at {recording.sfreq:g} Hz, but {first} at {target.sfreq:g} Hz. "
            f"Bring all to one rate with --config.data.resample={min(recording.sfreq, target.sfreq):g}."
        )
    if context.reads_features and recording.row_kind.has_time:
        raise InputError(f"it has {recording.n_times:,} samples, but with data.rows=features each channel has one.")
    if target.n_times < 2 and not context.reads_features:
        if context.settings.reads_numbers and recording.events:
            raise InputError("its number changes with each sample. Average it over windows with --config.data.window.")
        raise InputError(
            f"it gives segments of {target.n_times} sample(s), too short to be a signal. "
            "If they are ready features, pass --config.data.rows=features."
        )
    if for_model or context.settings.window:
        if recording.events is None and spans[0].length < target.n_times:
            raise InputError(
                f"it has {spans[0].length:,} samples, fewer than a window of {target.n_times:,}. Replace it if it "
                "is truncated, search with a shorter data.window, or pass --config.data.skip_bad=true."
            )
    elif odd := next((span for span in spans if span.length != target.n_times), None):
        remedy = (
            "Replace it if it is truncated, or cut all into equal windows with "
            f"--config.data.window={min(odd.length, target.n_times, resampled_length(recording, target))}."
            if recording.events is None
            else "Cut the same length around each event with --config.data.tmin and --config.data.tmax, "
            "or cut the events into windows with --config.data.window."
        )
        raise InputError(f"it gives {odd.length:,} samples, but {first} gives {target.n_times:,}. {remedy}")


def windows(recording: Recording, spans: Sequence[Span], target: Preprocessing, notes: Notes) -> list[Span]:
    """The spans cut into segments side by side, in order of time, without those that touch a stretch marked bad."""
    n_times = target.n_times
    pieces: list[Span] = []
    for span in (part for whole in spans for part in _between_pauses(whole, recording, target)):
        count, rest = divmod(span.length, n_times)
        pieces += [Span(span.start + number * n_times, n_times, span.label) for number in range(count)]
        if count:
            notes.add("Left out {count} sample(s) that remain after the last whole window.", "", rest)
        else:
            notes.add("Left out {count} event(s) shorter than a window ({examples}).", recording.name)
    for stretches, what in ((recording.pauses, "a pause"), (recording.bad_spans, "a cut or a stretch marked bad")):
        if stretches:
            is_clear = clear_of(stretches, np.array([piece.start for piece in pieces]), target)
            message = f"Left out {{count}} segment(s) that overlap {what} ({{examples}})."
            notes.add(message, recording.name, len(pieces) - int(is_clear.sum()))
            pieces = [piece for piece, keep in zip(pieces, is_clear, strict=True) if keep]
    return sorted(pieces, key=lambda piece: piece.start)


def count_windows(recording: Recording, spans: Sequence[Span], target: Preprocessing) -> int:
    """Before any is made, and so with those that touch a bad stretch."""
    if recording.pauses:
        spans = [part for span in spans for part in _between_pauses(span, recording, target)]
    return sum(span.length // target.n_times for span in spans) if target.n_times else 0


def _between_pauses(span: Span, recording: Recording, target: Preprocessing) -> Iterator[Span]:
    """The windows of a long span begin anew where the recording does."""
    start, stop = span.start, span.start + span.length
    for pause in recording.pauses if span.length > target.n_times else ():
        first, last = pause.onset * target.sfreq, (pause.onset + pause.duration) * target.sfreq
        first, last = math.floor(first + 1e-6), math.ceil(last - 1e-6)
        if first < stop and last > start:
            if first > start:
                yield Span(start, first - start, span.label)
            start = last
    if start < stop:
        yield Span(start, stop - start, span.label)


def clear_of(stretches: Sequence[Event], starts: np.ndarray, target: Preprocessing) -> np.ndarray:
    """Whether the segment at each start overlaps none of the stretches."""
    is_clear = np.ones(len(starts), bool)
    for stretch in stretches:
        first, last = stretch.onset * target.sfreq, (stretch.onset + stretch.duration) * target.sfreq
        if last < 1.5:  # some recorders mark a new segment at their second sample too
            continue
        # A cut lies between two samples, and EEGLAB puts it half a sample before the later one.
        slack = 1e-6 if stretch.duration else 0.51
        is_clear &= (starts >= last - 1e-6) | (starts + target.n_times <= first + slack)
    return is_clear


class Windows(NamedTuple):
    starts: Sequence[int]
    signals: np.ndarray  # (b, n_chans, n_times)
    unfiltered: Sequence[np.ndarray]  # the same stretches as the file has them


def read_windows(
    recording: Recording, rows: Sequence[int], starts: Sequence[int], target: Preprocessing
) -> Iterator[Windows]:
    """The segments at ascending starts, in batches.

    Each block is read with a margin in which the resampler and the filters settle, so the result is that of
    treating the recording in one piece.
    """
    n_times, ratio, margin = target.n_times, target.ratio(recording.sfreq), target.margin(recording.sfreq)
    up, down = ratio.numerator, ratio.denominator
    check_limit(len(rows) * n_times, MAX_SEGMENT_VALUES, "values in one segment", "Set --config.data.window.")
    reach = max(BLOCK_VALUES * min(up, down) // (down * len(rows)), 2 * margin)
    most = max(1, BLOCK_VALUES // (len(rows) * n_times))
    position = 0
    while position < len(starts):
        nearby = [start for start in starts[position : position + most] if start - starts[position] <= reach]
        position += len(nearby)
        # A block begins where a sample of the file and a resampled one coincide.
        periods = max(nearby[0] - margin, 0) // up
        stop = min(math.ceil((nearby[-1] + n_times + margin) * down / up), recording.n_times)
        block = _read_finite(recording, rows, periods * down, stop)
        places = [start - periods * up for start in nearby]
        originals = [block[:, place * down // up : -(-(place + n_times) * down // up)] for place in places]
        if target.context == "past":
            signals = [target.condition(original, recording.sfreq)[:, :n_times] for original in originals]
        else:
            conditioned = target.condition(block, recording.sfreq)
            signals = [conditioned[:, place : place + n_times] for place in places]
        yield Windows(nearby, np.stack(signals), originals)


def read_table_rows(recording: Recording, rows: Sequence[int]) -> Iterator[tuple[Sequence[TableRow], np.ndarray]]:
    """The rows of a table of features in batches, with their values (b, n_features, 1)."""
    step = max(BLOCK_VALUES // len(rows), 1)
    for start in range(0, len(recording.table), step):
        block = recording.read(rows, start, start + step)
        yield recording.table[start : start + step], np.ascontiguousarray(block.T, np.float32)[..., None]


def _read_finite(recording: Recording, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
    with parsing():
        block = recording.read(rows, start, stop)
    usable = np.abs(block) <= np.finfo(np.float32).max
    if not usable.all():
        row, sample = np.argwhere(~usable)[0]
        channel = (recording.channel_names or numbered_channels(recording.n_chans))[rows[row]]
        value = "NaN" if np.isnan(block[row, sample]) else "infinite"
        if recording.row_kind.is_table:
            raise InputError(
                f"the feature {channel} is {'missing' if value == 'NaN' else value}. Fill it in, leave it out with "
                "--config.data.channels, or leave such rows out with --config.data.skip_bad=true."
            )
        raise InputError.with_remedies(
            f"sample {start + sample + 1:,} of channel {channel} is {value}.",
            "Mend the signal, or leave such files out with --config.data.skip_bad=true.",
            "Interpolate it, or leave that part out of X.",
        )
    return block
