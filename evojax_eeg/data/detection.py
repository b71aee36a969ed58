"""`data.detect`: windows that slide over whole recordings, and the marked events that they are scored against."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from evojax_eeg.analysis.events import BACKGROUND, Axis, Events
from evojax_eeg.data.cutting import Span, clear_of, resampled_length
from evojax_eeg.data.marked import Marked
from evojax_eeg.data.names import some
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Context, Event, Recording
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError
from evojax_eeg.natural_order import natural_key

_POINT_SECONDS = 0.5  # what an event without a duration is taken to last
_SHORTEST_WINDOW, _LONGEST_WINDOW, _FEWEST_SAMPLES = 0.25, 4.0, 16
_STEPS_AN_EVENT = 8
_MANY_WINDOWS = 500_000
_BACKGROUND_AN_EVENT, _LITTLE_BACKGROUND = 16, 4000  # windows


def events_in(recording: Recording, context: Context) -> list[Event]:
    """Those that data.detect names, as they lie within the recording. A label matches by any part between slashes."""
    classes = {label.casefold(): name for label, name in context.settings.class_map.items()}
    events, seconds = [], recording.n_times / recording.sfreq
    for event in recording.events or ():
        tags = event.label.casefold(), *event.label.casefold().split("/")
        if not (name := next((classes[tag] for tag in tags if tag in classes), None)):
            continue
        if not event.duration:
            message = f"{{count}} event(s) have no duration, and are taken to last {_POINT_SECONDS:g} s ({{examples}})."
            context.notes.add(message, recording.name)
            event = Event(event.onset - _POINT_SECONDS / 2, _POINT_SECONDS, name)
        start, end = max(event.onset, 0.0), min(event.onset + event.duration, seconds)
        if end > start:
            events.append(Event(start, end - start, name))
        else:
            context.notes.add(
                "Left out {count} event(s) that lie outside their recording ({examples}).", recording.name
            )
    return sorted(set(events), key=lambda event: (event.onset, event.duration, event.label))


class Sliding:
    """Cuts recordings, and keeps their events. The settings have a window and a step by now."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._events: dict[str, list[Event]] = {}
        self._seconds: dict[str, float] = {}

    def windows(self, recording: Recording, target: Preprocessing) -> list[Span]:
        """Those that `predict` takes. Each has the label at its centre, and even a brief event labels one."""
        step, n_times = self._step(target), target.n_times
        starts = np.arange(0, resampled_length(recording, target) - n_times + 1, step)
        if not len(starts):
            raise InputError(
                f"it lasts {recording.n_times / recording.sfreq:g} s, less than a window of {n_times / target.sfreq:g} "
                "s. Set a shorter data.window, or pass --config.data.skip_bad=true."
            )
        events = self._events[recording.name] = events_in(recording, self._context)
        self._seconds[recording.name] = recorded_seconds(recording)
        centres, labels = (starts + n_times / 2) / target.sfreq, np.full(len(starts), BACKGROUND, object)
        for event in sorted(events, key=lambda event: -event.duration):
            middle, reach = event.onset + event.duration / 2, max(event.duration, step / target.sfreq) / 2
            first, stop = np.searchsorted(centres, [middle - reach, middle + reach])
            labels[first:stop] = event.label
        is_recorded = clear_of(recording.pauses, starts, target)
        kept = zip(starts[is_recorded].tolist(), labels[is_recorded], strict=True)
        return [Span(start, n_times, label) for start, label in kept]

    def marked(self, recordings: np.ndarray, target: Preprocessing) -> Marked:
        """Of the recordings that gave these rows, and so not of skipped ones."""
        names, classes = np.unique(recordings).tolist(), self._context.settings.detected_classes
        rows = [
            (name, event.onset, event.onset + event.duration, classes.index(event.label), 1.0)
            for name in names
            for event in self._events[name]
        ]
        return Marked(Events.of(rows), {name: self._seconds[name] for name in names}, self._step(target) / target.sfreq)

    def _step(self, target: Preprocessing) -> int:
        return max(round((self._context.settings.step or 0) * target.sfreq), 1)


def recorded_seconds(recording: Recording) -> float:
    return recording.n_times / recording.sfreq - sum(pause.duration for pause in recording.pauses)


def with_windows(settings: DataSettings, lengths: np.ndarray, seconds: float, sfreq: float) -> DataSettings:
    """With the window and step that suit events of these lengths in so many seconds of signal, unless they are set."""
    usual = max(2.0 ** round(math.log2(np.median(lengths))), _SHORTEST_WINDOW)
    window = settings.window or max(round(min(usual, _LONGEST_WINDOW) * sfreq), _FEWEST_SAMPLES)
    step = min(usual * sfreq / _STEPS_AN_EVENT, window)
    while seconds * sfreq / step > _MANY_WINDOWS and step <= window / 4:
        step *= 2
    samples = max(round(settings.step * sfreq if settings.step else step), 1)
    if samples > window:
        raise InputError(
            f"data.step={settings.step:g} s would leave time between windows of {window / sfreq:g} s. Shorten it, or "
            "set a longer data.window."
        )
    return replace(settings, window=window, step=samples / sfreq)


class EventSurvey:
    """A first pass over the recordings' marks, which reads no signal."""

    def __init__(self, context: Context) -> None:
        self._context, self._sfreq, self._seconds = context, context.settings.resample, 0.0
        self._met: set[str] = set()
        self._events: list[Event] = []

    def add(self, recording: Recording, part: str) -> None:
        self._sfreq = self._sfreq or recording.sfreq
        self._seconds += recorded_seconds(recording)
        if part != "test":
            self._met.update(event.label for event in recording.events or ())
            self._events += events_in(recording, self._context)

    def settings(self) -> DataSettings:
        settings, present = self._context.settings, {event.label for event in self._events}
        if absent := [name for name in settings.detected_classes[1:] if name not in present]:
            found = (
                f"Its events are {some(sorted(self._met, key=natural_key), 30)}. Name some of those."
                if self._met
                else "It has no events at all. Put a NAME_events.tsv with onset, duration and trial_type beside each "
                "recording, or use files with annotations."
            )
            raise InputError(f"data.detect names {some(absent)}, which no event within {settings.path} has. {found}")
        lengths = np.array([event.duration for event in self._events])
        return with_windows(settings, lengths, self._seconds, float(self._sfreq or 0))


def marked_in(segments: Segments, rows: np.ndarray) -> Marked:
    """What these rows answer for. Where they are a part of a recording, an event goes with the window nearest to it."""
    marked, is_chosen = cast(Marked, segments.marked), np.isin(np.arange(len(segments)), rows)
    names, codes = np.unique(segments.recordings, return_inverse=True)
    shares = zip(names.tolist(), (np.bincount(codes, is_chosen) / np.bincount(codes)).tolist(), strict=True)
    seconds = {name: share * marked.seconds[name] for name, share in shares if share}
    events = marked.events.take(np.isin(marked.events.recordings, list(seconds)))
    nearest = nearest_rows(segments, events.recordings, events.spans.mean(axis=1))
    return Marked(events.take(is_chosen[nearest]), seconds, marked.step)


def nearest_rows(segments: Segments, recordings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each time in one of their recordings, the window whose centre is nearest."""
    axis = Axis(segments.recordings, np.r_[segments.centres, times])
    order = np.argsort(centres := axis.place(segments.recordings, segments.centres))
    return order[np.searchsorted((centres[order][1:] + centres[order][:-1]) / 2, axis.place(recordings, times))]


def suiting_windows(segments: Segments, rows: np.ndarray, settings: DataSettings) -> DataSettings | None:
    """With the window and step that the events of these rows call for; None if the segments already have them."""
    if segments.marked is None or not len(events := marked_in(segments, rows).events):
        return None
    suiting = with_windows(settings, events.lengths, sum(segments.marked.seconds.values()), segments.sfreq)
    return None if (suiting.window, suiting.step) == (segments.signals.shape[-1], segments.marked.step) else suiting


def thinned(segments: Segments, rows: np.ndarray) -> np.ndarray:
    """The rows to learn from: all of events, and background at even spaces, which overlaps by no more than half."""
    if segments.marked is None:
        return rows
    events, background = rows[segments.labels[rows] > 0], rows[segments.labels[rows] == 0]
    distinct = len(background) * min(2 * segments.marked.step * segments.sfreq / segments.signals.shape[-1], 1)
    n_kept = math.ceil(min(distinct, max(_BACKGROUND_AN_EVENT * len(events), _LITTLE_BACKGROUND)))
    return np.union1d(events, background[np.linspace(0, len(background) - 1, n_kept).round().astype(int)])
