"""EDF, EDF+ and BDF as recordings: units, pauses, channels of several rates, and names that occur twice."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from evojax_eeg.data.pauses import Pause
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.readers.edf_file import EdfFile, Signal
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

SUFFIXES = (".edf", ".bdf")
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # the amplifier's state lies above them
_SETTLING_SAMPLES = 512  # read on either side of a slower channel, so that the ends of a block do not show
_FIRST_RELEASE_VOLTS = {"uV": 1e-6, "\u00b5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}  # all else was taken for volts


class Records(Protocol):
    """A file of records that each hold some samples of every signal: EDF, BDF or GDF."""

    signals: list[Signal]
    record_seconds: float
    n_records: int
    is_bdf: bool

    def digits(self, signals: Sequence[Signal], first: int, stop: int) -> list[np.ndarray]: ...


def read_edf(entry: Entry, context: Context) -> Iterator[Recording]:
    file = EdfFile(entry.path)
    if not file.signals:
        raise InputError(
            "it holds annotations and no signal. Name it after its recording, as NAME-Hypnogram.edf or "
            "NAME_annotations.edf, or give it as --config.data.events."
        )
    if file.record_seconds <= 0:
        raise InputError("its header gives a record no duration, so its sampling rate is unknown. Export it again.")
    file.check_complete()
    marks, starts = file.annotations()
    seconds, pauses = file.n_records * file.record_seconds, _pauses(starts, file)
    acquisition = Acquisition(
        _channels(file, context),
        seconds,
        partial(read_records, file),
        marks_within(marks, seconds + sum(pause.length for pause in pauses), entry.name, context),
        pauses,
        _BIOSEMI_TRIGGER_BITS if file.is_bdf else -1,
        file.patient_code,
    )
    yield recording_of(told_apart(acquisition, context), entry, context)


def _channels(file: EdfFile, context: Context) -> list[Channel]:
    channels = []
    model = context.model
    for signal in file.signals:
        channel = Channel.described(signal.label, unit=signal.unit, sfreq=signal.count / file.record_seconds)
        before = _FIRST_RELEASE_VOLTS.get(signal.unit, 1.0)
        is_used = model is not None and (not channel.kind or channel.name in model.channel_names)
        if model and is_used and model.is_from_first_release and before != channel.volts and not context.settings.unit:
            context.notes.add(
                "This model is from an earlier release, which took the unit {examples} for volts. It gets such files "
                "as it did then. If it learnt from files in uV, pass --config.data.unit=uV.",
                repr(signal.unit),
            )
            channel = replace(channel, volts=before)
        channels.append(channel)
    return channels


def told_apart(acquisition: Acquisition, context: Context) -> Acquisition:
    """A copy of a channel is left out. Different channels of one name are numbered, as MNE numbers them."""
    channels = list(acquisition.channels)
    asked = {*context.settings.channel_names, *(context.model.channel_names if context.model else ())}
    for name, count in Counter(channel.name for channel in channels).items():
        if count == 1:
            continue
        rows = [row for row, channel in enumerate(channels) if channel.name == name]
        sample = acquisition.sample(rows)
        are_copies = (sample == sample[0]).all() and not any(f"{name}-{n}" in asked for n in range(count))
        for number, row in enumerate(rows):
            if number or not are_copies:
                kind = channels[row].kind or ("a copy" if are_copies else "")
                channels[row] = replace(channels[row], name=f"{name}-{number}", kind=kind)
    return replace(acquisition, channels=channels)


def _pauses(starts: np.ndarray, file: EdfFile) -> list[Pause]:
    delays = starts - file.record_seconds * np.arange(len(starts))
    tolerance = max(file.record_seconds / max(signal.count for signal in file.signals) / 2, 1e-3)
    if not (np.diff(delays) > -2 * tolerance).all() or (file.has_pauses and not len(starts)):
        raise InputError(
            "it is marked as having pauses, but its records' times are missing or overlap. Export it again."
        )
    resumed = np.flatnonzero(np.diff(delays) > tolerance) + 1
    lengths = np.diff(delays[resumed], prepend=0)
    return [Pause(record * file.record_seconds, length) for record, length in zip(resumed, lengths, strict=True)]


def marks_within(marks: Sequence[Event], end: float, name: str, context: Context) -> list[Event]:
    if any(mark.onset > end for mark in marks):
        context.notes.add("{count} file(s) have annotations past their end: truncated? ({examples})", name)
    kept = (mark for mark in marks if mark.onset <= end)
    return [replace(mark, duration=min(mark.duration, end - mark.onset)) for mark in kept]


def read_records(file: Records, rows: Sequence[int], start: int, stop: int, sfreq: float) -> np.ndarray:
    count = round(sfreq * file.record_seconds)
    values = np.empty((len(rows), stop - start))
    for stored in {file.signals[row].count for row in rows}:
        places = [place for place, row in enumerate(rows) if file.signals[row].count == stored]
        signals = [file.signals[rows[place]] for place in places]
        margin = 0 if stored == count else math.ceil(_SETTLING_SAMPLES / stored)
        first, last = max(start // count - margin, 0), min(-(-stop // count) + margin, file.n_records)
        for place, signal, digits in zip(places, signals, file.digits(signals, first, last), strict=True):
            numbers = _physical(signal, digits, file.is_bdf)
            if stored != count:
                from scipy.signal import resample

                numbers = resample(numbers, (last - first) * count)
            values[place] = numbers[start - first * count : stop - first * count]
    return values


def _physical(signal: Signal, digits: np.ndarray, is_bdf: bool) -> np.ndarray:
    # BioSemi's Status is a set of bits, whatever range its header gives.
    if is_bdf and signal.label.lower() in ("status", "trigger"):
        return digits.astype(np.float64)
    return digits * np.float64(signal.gain) + signal.offset
