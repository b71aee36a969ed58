"""What all formats of continuous recordings share: from channels, marks and pauses to a `Recording`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from evojax_eeg.data.channel_kinds import is_electrode, kind_by_content
from evojax_eeg.data.marks import sort_marks
from evojax_eeg.data.names import bare_channel
from evojax_eeg.data.pauses import Pause, note_pauses, on_wall_clock, with_pauses, without_missing
from evojax_eeg.data.readers.bids import restated_channels
from evojax_eeg.data.readers.channels import Channel, choose_channels, volts_of
from evojax_eeg.data.readers.triggers import trigger_events, trigger_lines
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.data.units import MICROVOLTS

_SAMPLE_LENGTH = 2048
_TRIGGER_BLOCK = 2**18


@dataclass(frozen=True)
class Acquisition:
    """A file as its format describes it."""

    channels: Sequence[Channel]
    seconds: float  # of stored signal
    read: Callable[[Sequence[int], int, int, float], np.ndarray]  # (channels, start, stop, rate) -> their numbers
    marks: Sequence[Event] = ()  # on the wall clock
    pauses: Sequence[Pause] = ()
    trigger_mask: int = -1  # the bits of a trigger line that are codes
    patient_code: str = ""
    missing: Callable[[Sequence[int], int, int, float], np.ndarray] | None = None  # as `read`: which are placeholders

    def sample(self, rows: Sequence[int]) -> np.ndarray:
        """A stretch from the middle, where amplifiers have settled."""
        sfreq = max(self.channels[row].sfreq for row in rows)
        n_times = round(self.seconds * sfreq)
        start = max(n_times - _SAMPLE_LENGTH, 0) // 2
        return self.read(rows, start, min(start + _SAMPLE_LENGTH, n_times), sfreq)


def recording_of(acquisition: Acquisition, entry: Entry, context: Context) -> Recording:
    channels = _judged(acquisition, entry, context)
    picks = choose_channels(channels, entry.name, context)
    used = [channels[pick] for pick in picks]
    sample = acquisition.sample(picks) if any(channel.volts is None for channel in used) else None
    volts = volts_of(used, sample, entry.name, context)[:, None]
    sfreq = max(channel.sfreq for channel in used)
    for channel in used:
        if channel.sfreq < sfreq:
            message = "Channels of a lower rate were raised to the fastest: {all_examples}."
            context.notes.add(message, f"{channel.name} ({channel.sfreq:g} Hz)")

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return acquisition.read([picks[row] for row in rows], start, stop, sfreq) * volts[list(rows)] * MICROVOLTS

    # BrainVision gives a mere marker the length of one sample.
    marks = [mark if mark.duration * sfreq > 1.5 else replace(mark, duration=0.0) for mark in acquisition.marks]
    annotations, bad = sort_marks(marks, context)
    label_source, events = _choose_events(acquisition, channels, annotations, entry, context)
    recording = Recording(
        entry.name,
        len(picks),
        round(acquisition.seconds * sfreq),
        read,
        sfreq,
        tuple(channel.name for channel in used),
        events=events,
        bad_spans=bad,
        label_source=label_source,
        patient_code=acquisition.patient_code,
    )
    if missing := acquisition.missing:
        recording = without_missing(recording, lambda start, stop: missing(picks, start, stop, sfreq), context)
    note_pauses(acquisition.pauses, entry.name, context)
    return with_pauses(recording, acquisition.pauses)


def _judged(acquisition: Acquisition, entry: Entry, context: Context) -> list[Channel]:
    """The channels, with what the layout and their own content say of them."""
    channels = restated_channels(acquisition.channels, entry, context)
    # Where no channel is named as an electrode, an odd name means nothing.
    if any(is_electrode(channel.name) for channel in channels):
        odd = [row for row, channel in enumerate(channels) if not (channel.kind or is_electrode(channel.name))]
        for sfreq in {channels[row].sfreq for row in odd}:
            rows = [row for row in odd if channels[row].sfreq == sfreq]
            for row, values in zip(rows, acquisition.sample(rows), strict=True):
                channels[row] = replace(channels[row], kind=kind_by_content(values))
    for row, channel in enumerate(channels) if entry.shared_channels else ():
        if not channel.kind and bare_channel(channel.name) not in entry.shared_channels:
            channels[row] = replace(channel, kind="not in every file")
    return channels


def _choose_events(
    acquisition: Acquisition, channels: list[Channel], annotations: tuple[Event, ...], entry: Entry, context: Context
) -> tuple[str, tuple[Event, ...] | None]:
    choice, named = context.settings.labels, context.settings.stim_channel
    if choice == "auto" and named:
        choice = "stim"
    has_label = entry.label is not None and not context.settings.detect
    is_labelled = has_label or entry.events is not None or entry.events_file is not None
    if not context.labelled or choice in ("events", "folder") or (choice == "auto" and is_labelled):
        return "", None
    if choice == "annotations" or (choice == "auto" and annotations):
        return "annotations", annotations
    lines = trigger_lines(channels, choice, context.settings)
    triggers = next((found for line in lines if (found := _triggers(acquisition, line, entry.name, context))), ())
    return ("stim", triggers) if triggers or choice == "stim" else ("", None)


def _triggers(acquisition: Acquisition, line: int, name: str, context: Context) -> tuple[Event, ...]:
    sfreq = acquisition.channels[line].sfreq
    n_times = round(acquisition.seconds * sfreq)
    blocks = (
        np.nan_to_num(acquisition.read([line], start, min(start + _TRIGGER_BLOCK, n_times), sfreq)[0])
        .round()
        .astype(np.int64)
        & acquisition.trigger_mask
        for start in range(0, n_times, _TRIGGER_BLOCK)
    )
    return on_wall_clock(trigger_events(blocks, sfreq, name, context), acquisition.pauses)
