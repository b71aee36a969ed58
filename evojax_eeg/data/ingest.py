"""Turns recordings into rows of the store, one at a time, and holds them all to one shape."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from evojax_eeg.data.checks.limits import MAX_CLASSES
from evojax_eeg.data.checks.people import Origin, check_people
from evojax_eeg.data.checks.plausibility import Survey, UnitMatch, note_flat
from evojax_eeg.data.classes import check_count
from evojax_eeg.data.cutting import (
    Span,
    check_fit,
    count_windows,
    event_spans,
    read_table_rows,
    read_windows,
    resampled_length,
    whole_span,
    windows,
)
from evojax_eeg.data.detection import Sliding
from evojax_eeg.data.measures import label_map, with_means
from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Context, FileFault, Recording
from evojax_eeg.data.row_writer import Row, RowWriter
from evojax_eeg.data.segments import digest
from evojax_eeg.data.store import Ingested, SignalWriter
from evojax_eeg.data.tally import Tally
from evojax_eeg.data.timeline import first_onset
from evojax_eeg.data.unlabelled_rows import UnlabelledRows, on_the_grid, other_starts
from evojax_eeg.errors import InputError


class Ingestion:
    """The first recording sets the channels, rate and length, unless a trained model has set them."""

    def __init__(self, context: Context, writer: SignalWriter, tally: Tally | None = None) -> None:
        self._context, self._settings, self._notes = context, context.settings, context.notes
        self._tally = tally or Tally()
        self._labels = label_map(context)
        self._rows = RowWriter(writer, context.notes)
        self._target = context.model
        self._first = "its first event"  # what set the target, for messages
        self._label_sources: dict[str, str] = {}
        self._n_good = 0
        self._simulation = ""
        self._survey, self._units = Survey(), UnitMatch(context.model, context.notes)
        self._file = ""
        self._origins: dict[str, Origin] = {}
        self._filtered_whole = False
        self._sliding = Sliding(context) if context.settings.detect else None
        self._unlabelled = UnlabelledRows(writer) if context.neighbours != "none" and not self._sliding else None

    def add_file(self, where: Callable[[], str], name: str, recordings: Iterable[Recording], part: str = "") -> None:
        """Add the recordings of the file `name`. `part` is given where the user, not the split, decides it."""
        self._file = name
        with self._context.blaming(where, partial(self._rows.forget_from, len(self._rows))):
            for recording in recordings:
                self.add(partial(recording.describe, where, name), recording, part)

    def add(self, where: Callable[[], str], recording: Recording, part: str = "") -> None:
        self._check_label_source(recording)
        self._simulation = self._simulation or recording.simulation
        with self._context.blaming(where, partial(self._rows.forget_from, len(self._rows))):
            n_before = len(self._rows)
            self._cut(recording, part)
            self._n_good += 1
            if len(self._rows) > n_before and self._is_ungrouped(recording):
                label = recording.label if recording.events is None and recording.zero is None else None
                self._origins[self._file] = Origin(self._rows.last.group, label or "", recording.patient_code)
        if len(self._rows.labels) > MAX_CLASSES and not self._settings.reads_numbers:
            try:
                self._check_labels(self._file or "y")
                check_count(self._rows.labels)
            except InputError as error:  # of the whole set, so that data.skip_bad does not apply
                raise FileFault(str(error), error.for_arrays) from None

    def count(self, recordings: Iterable[Recording]) -> int:
        """The segments of a file, from its shapes and events alone."""
        total = 0
        for recording in recordings:
            if recording.table:
                return recording.n_alike
            spans, target = self._plan(recording)
            total += (count := count_windows(recording, spans, target)) * recording.n_alike
            if count and recording.n_alike > 1:
                break
        return total

    def finish(self, source: str, usual_order: Sequence[str] = ()) -> Ingested:
        self._context.check_skipped(self._n_good)
        if self._context.model is None or not self._rows:
            self._labels.check_all_met()
        if not self._rows or self._target is None:
            causes = sorted(self._notes.warnings(), key=lambda warning: not warning.startswith("Left out"))
            raise InputError(" ".join([f"{source} gives no labelled segments.", *causes]))
        self._rows.drop_copies_across_parts()
        if self._context.model is None:
            self._check_labels(source)
            check_people(self._origins, self._notes, has_classes=not self._settings.reads_numbers)
        target = self._surveyed(self._target)
        labels, class_names = self._labels.column([row.label for row in self._rows], usual_order)
        columns = {"labels": labels, **self._rows.columns()}
        marked = self._sliding.marked(columns["recordings"], target) if self._sliding else None
        warnings, also_read = tuple(self._notes.warnings()), tuple(self._context.also_read)
        unlabelled = self._unlabelled.finish() if self._unlabelled else {}
        return Ingested(columns, class_names, target, warnings, self._simulation, also_read, marked, unlabelled)

    def _check_labels(self, source: str) -> None:
        self._labels.check([row.label for row in self._rows], [row.group for row in self._rows], source)

    def _surveyed(self, target: Preprocessing) -> Preprocessing:
        self._survey.report(target.channel_names, self._notes, with_scale=self._context.model is None)
        if self._context.model:
            return target
        return replace(target, amplitude=self._survey.amplitude(), filtered_whole=self._filtered_whole)

    def _is_ungrouped(self, recording: Recording) -> bool:
        """Whether its group is merely where it lies, and no one has said that this is the person."""
        if self._settings.group_by or self._settings.group_pattern:
            return self._settings.group_by == "folder"
        return (recording.group or recording.name) == self._file

    def _plan(self, recording: Recording) -> tuple[list[Span], Preprocessing]:
        target = self._target or self._target_like(recording)
        if self._sliding:
            target = replace(target, n_times=target.n_times or self._settings.window or 0)
            return self._sliding.windows(recording, target), target
        spans = self._spans(recording, target)
        if spans and not self._target:
            target = replace(target, n_times=self._settings.window or spans[0].length)
        return spans, target

    def _cut(self, recording: Recording, part: str) -> None:
        if self._settings.channels:
            recording = recording.pick(self._settings.channel_names)
        if recording.table:
            target = self._target or replace(self._target_like(recording), n_times=1)
            self._store_table(recording, target, part)
        else:
            spans, target = self._plan(recording)
            if spans:
                check_fit(recording, spans, target, self._first, self._context)
            elif self._unlabelled and recording.parent and recording.events is None:  # a row among others
                length = self._settings.window or whole_span(recording, target, self._settings, "").length
                target = replace(target, n_times=target.n_times or length)
            else:
                return
            self._tally.expect(len(self._rows) + count_windows(recording, spans, target) * recording.n_alike)
            if self._unlabelled and self._settings.tmax is None and (self._settings.window or recording.events is None):
                spans = on_the_grid(spans, recording, target, self._notes)
            pieces = spans if self._sliding else windows(recording, spans, target, self._notes)
            self._store(recording, pieces, target, part)
        if self._target is None:
            self._target, self._first = target, recording.name
            self._context.channels_in_use = target.channel_names

    def _channel_rows(self, recording: Recording, target: Preprocessing) -> list[int]:
        rows = target.channel_rows(recording.n_chans, recording.channel_names)
        if self._context.model is None and recording.n_chans > len(rows):
            self._notes.add("Left out extra channels of {count} recording(s) ({examples}).", recording.name)
        return rows

    def _store_table(self, first: Recording, target: Preprocessing, part: str) -> None:
        self._tally.expect(len(self._rows) + first.n_alike)
        for rows, signals in read_table_rows(first, self._channel_rows(first, target)):
            for row, signal in zip(rows, signals, strict=True):
                try:
                    label = self._labels.label_of(row)
                except FileFault:
                    raise
                except InputError as error:
                    raise error.at(f"{self._file}, {row.name}", FileFault) from error
                if label is not None:
                    place = (row.parent or row.name, 0, math.nan if row.onset is None else row.onset)
                    self._rows.append(Row(label, row.group or row.name, row.name, *place, digest(signal), part), signal)
                elif self._unlabelled and row.parent and row.onset is not None:
                    self._unlabelled.add(row.parent, [row.onset], signal)
            self._tally.show(len(self._rows))

    def _store(self, recording: Recording, pieces: Sequence[Span], target: Preprocessing, part: str) -> None:
        rows = self._channel_rows(recording, target)
        if track := recording.track_in_use:
            pieces = with_means(pieces, track, target.sfreq, self._notes)
        self._filtered_whole |= resampled_length(recording, target) > target.n_times and target.context != "past"
        labels = (piece.label for piece in pieces)
        is_whole, taken = recording.events is None and len(pieces) == 1, []
        offset = round(recording.offset * target.sfreq / recording.sfreq)
        onset = first_onset(recording, is_whole and recording.name != self._file)
        parent = recording.parent or recording.name
        group = recording.group or recording.name
        source = self._file or "the array"
        source += "" if recording.group in (None, self._file, recording.name) else f", group {group}"
        for starts, signals, unfiltered in read_windows(recording, rows, [piece.start for piece in pieces], target):
            signals = self._units.matched(signals, source)
            for start, signal, original, label in zip(starts, signals, unfiltered, labels, strict=False):
                name = recording.name if is_whole else f"{recording.name}@{start}"
                if target.row_kind.has_time:
                    flat = original.min(axis=1) == original.max(axis=1)
                    if flat.any() and not self._keeps_flat(name, flat, target, part):
                        continue
                    self._survey.look(source, signal, original)
                place = (parent, offset + start, onset + start / target.sfreq)
                self._rows.append(Row(label, group, name, *place, digest(signal), part), signal)
                taken.append(start)
            self._tally.show(len(self._rows))
        if self._unlabelled:
            others = other_starts(taken, recording, target, self._settings)
            for starts, signals, _ in read_windows(recording, rows, others, target):
                onsets = [onset + start / target.sfreq for start in starts]
                self._unlabelled.add(parent, onsets, self._units.matched(signals, source))

    def _target_like(self, recording: Recording) -> Preprocessing:
        settings = self._settings
        names = recording.channel_names or numbered_channels(recording.n_chans)
        sfreq = float(settings.resample or recording.sfreq)
        if settings.lowpass and settings.lowpass >= sfreq / 2:
            message = "data.lowpass has no effect, as it is not below half the sampling rate of {examples} Hz."
            self._notes.add(message, f"{sfreq:g}")
        filters = settings.highpass, settings.lowpass, settings.notch
        return Preprocessing(names, sfreq, 0, *filters, self._context.neighbours)

    def _spans(self, recording: Recording, target: Preprocessing) -> list[Span]:
        if recording.events is None:
            label = "" if recording.track_in_use else self._labels.label_of(recording)
            if self._settings.tmax is not None and recording.zero is None and self._context.model is None:
                message = "data.tmin and data.tmax have no effect on {count} recording(s) without events ({examples})."
                self._notes.add(message, recording.name)
            return [] if label is None else [whole_span(recording, target, self._settings, label)]
        if not recording.events:
            self._notes.add("Left out {count} recording(s) without events ({examples}).", recording.name)
        classes = ((event, self._labels.label_of(event)) for event in recording.events)
        events = [replace(event, label=label) for event, label in classes if label is not None]
        return event_spans(recording, events, target, self._settings, self._notes)

    def _keeps_flat(self, name: str, flat: np.ndarray, target: Preprocessing, part: str) -> bool:
        """Wholly flat segments teach nothing and, being identical, would tie their groups together. Tests keep them."""
        if flat.all() and part != "test" and self._context.model is None:
            self._notes.add("Left out {count} segment(s) in which every channel is flat ({examples}).", name)
            return False
        note_flat(flat, target.channel_names, self._notes)
        return True

    def _check_label_source(self, recording: Recording) -> None:
        if recording.label_source:
            self._label_sources.setdefault(recording.label_source, recording.name)
        if len(self._label_sources) > 1:
            (one, first), (other, second) = self._label_sources.items()
            raise FileFault(
                f"{first} would be labelled by its {one} and {second} by its {other}. "
                f"Choose with --config.data.labels={one} or --config.data.labels={other}."
            )
