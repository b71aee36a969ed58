"""Turns recordings into rows of the store, one at a time, and holds them all to one shape."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from evojax_eeg.data.checks.limits import MAX_CLASSES
from evojax_eeg.data.checks.people import Origin, check_people
from evojax_eeg.data.checks.plausibility import Survey, UnitMatch, note_flat
from evojax_eeg.data.classes import ClassMap, check_count, check_targets
from evojax_eeg.data.cutting import (
    Span,
    count_windows,
    event_spans,
    read_windows,
    resampled_length,
    whole_span,
    windows,
)
from evojax_eeg.data.names import numbered_channels, some
from evojax_eeg.data.patterns import check_patterns
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Context, FileFault, Recording
from evojax_eeg.data.segments import digest
from evojax_eeg.data.store import Ingested, SignalWriter
from evojax_eeg.data.tally import Tally
from evojax_eeg.errors import InputError


class _Row(NamedTuple):
    label: str
    group: str
    id: str
    recording: str
    start: int
    digest: int
    part: str


class Ingestion:
    """The first recording sets the channels, rate and length, unless a trained model has set them."""

    def __init__(self, context: Context, writer: SignalWriter, tally: Tally | None = None) -> None:
        self._context, self._settings, self._notes = context, context.settings, context.notes
        self._writer, self._tally = writer, tally or Tally()
        self._labels: set[str] = set()
        self._classes = ClassMap(context.settings, context.notes)
        self._rows: list[_Row] = []
        self._target = context.model
        self._first = "its first event"  # what set the target, for messages
        self._label_sources: dict[str, str] = {}
        self._n_good = 0
        self._simulation = ""
        self._survey, self._units = Survey(), UnitMatch(context.model, context.notes)
        self._file = ""
        self._origins: dict[str, Origin] = {}
        self._filtered_whole = False

    def add_file(self, where: Callable[[], str], name: str, recordings: Iterable[Recording], part: str = "") -> None:
        """Add the recordings of the file `name`. `part` is given where the user, not the split, decides it."""
        self._file = name
        with self._context.blaming(where, partial(self._forget_from, len(self._rows))):
            for recording in recordings:
                self.add(partial(recording.describe, where, name), recording, part)

    def add(self, where: Callable[[], str], recording: Recording, part: str = "") -> None:
        self._check_label_source(recording)
        self._simulation = self._simulation or recording.simulation
        with self._context.blaming(where, partial(self._forget_from, len(self._rows))):
            n_before = len(self._rows)
            self._cut(recording, part)
            self._n_good += 1
            if len(self._rows) > n_before and self._is_ungrouped(recording):
                label = recording.label if recording.events is None and recording.zero is None else None
                self._origins[self._file] = Origin(self._rows[-1].group, label or "", recording.patient_code)
        if len(self._labels) > MAX_CLASSES:
            try:
                self._check_labels(self._file or "y")
                check_count(self._labels)
            except InputError as error:  # of the whole set, so that data.skip_bad does not apply
                raise FileFault(str(error), error.for_arrays) from None

    def count(self, recordings: Iterable[Recording]) -> int:
        """The segments of a file, from its shapes and events alone."""
        total = 0
        for recording in recordings:
            spans, target = self._plan(recording)
            total += (count := count_windows(recording, spans, target)) * recording.n_alike
            if count and recording.n_alike > 1:
                break
        return total

    def finish(self, source: str, usual_order: Sequence[str] = ()) -> Ingested:
        self._context.check_skipped(self._n_good)
        if self._context.model is None or not self._rows:
            self._classes.check_all_met()
        if not self._rows or self._target is None:
            raise InputError(f"{source} gives no labelled segments. {' '.join(self._notes.warnings())}".strip())
        self._drop_copies_across_parts()
        labels, groups, ids, recordings, starts, digests, parts = zip(*self._rows, strict=True)
        if self._context.model is None:
            self._check_labels(source)
            check_people(self._origins, self._notes)
        target = self._surveyed(self._target)
        class_names = self._classes.ordered(set(labels), usual_order)
        numbers = {name: number for number, name in enumerate(class_names)}
        columns = {
            "labels": np.array([numbers[label] for label in labels], dtype=np.int64),
            "groups": np.array(groups),
            "ids": np.array(self._unique(ids)),
            "recordings": np.array(recordings),
            "starts": np.array(starts, dtype=np.int64),
            "digests": np.array(digests, dtype=np.uint64),
            "parts": np.array(parts),
        }
        warnings = tuple(self._notes.warnings())
        return Ingested(columns, class_names, target, warnings, self._simulation, tuple(self._context.also_read))

    def _check_labels(self, source: str) -> None:
        labels = [row.label for row in self._rows]
        check_patterns(labels, source)
        check_targets(labels, [row.group for row in self._rows], source, self._settings, self._notes)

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
        spans = self._spans(recording, target)
        if spans and not self._target:
            target = replace(target, n_times=self._settings.window or spans[0].length)
        return spans, target

    def _cut(self, recording: Recording, part: str) -> None:
        if self._settings.channels:
            recording = recording.pick(self._settings.channel_names)
        spans, target = self._plan(recording)
        if not spans:
            return
        self._check_fit(recording, spans, target)
        self._tally.expect(len(self._rows) + count_windows(recording, spans, target) * recording.n_alike)
        rows = target.channel_rows(recording.n_chans, recording.channel_names)
        if self._context.model is None and recording.n_chans > len(rows):
            self._notes.add("Left out extra channels of {count} recording(s) ({examples}).", recording.name)
        pieces = windows(recording, spans, target, self._notes)
        labels = (piece.label for piece in pieces)
        is_whole = recording.events is None and len(pieces) == 1
        offset = round(recording.offset * target.sfreq / recording.sfreq)
        parent = recording.parent or recording.name
        group = recording.group or parent
        source = self._file or "the array"
        source += "" if recording.group in (None, self._file, recording.name) else f", group {group}"
        self._filtered_whole |= resampled_length(recording, target) > target.n_times
        for starts, signals, unfiltered in read_windows(recording, rows, [piece.start for piece in pieces], target):
            signals = self._units.matched(signals, source)
            for start, signal, original, label in zip(starts, signals, unfiltered, labels, strict=False):
                name = recording.name if is_whole else f"{recording.name}@{start}"
                if target.row_kind.has_time:
                    flat = original.min(axis=1) == original.max(axis=1)
                    if flat.any() and not self._keeps_flat(name, flat, target, part):
                        continue
                    self._survey.look(source, signal, original)
                self._labels.add(label)
                self._writer.append(signal)
                self._rows.append(_Row(label, group, name, parent, offset + start, digest(signal), part))
            self._tally.show(len(self._rows))
        if self._target is None:
            self._target, self._first = target, recording.name
            self._context.channels_in_use = target.channel_names

    def _target_like(self, recording: Recording) -> Preprocessing:
        settings = self._settings
        names = recording.channel_names or numbered_channels(recording.n_chans)
        sfreq = float(settings.resample or recording.sfreq)
        if settings.lowpass and settings.lowpass >= sfreq / 2:
            message = "data.lowpass has no effect, as it is not below half the sampling rate of {examples} Hz."
            self._notes.add(message, f"{sfreq:g}")
        return Preprocessing(names, sfreq, 0, settings.highpass, settings.lowpass, settings.notch)

    def _spans(self, recording: Recording, target: Preprocessing) -> list[Span]:
        if recording.events is None:
            label = self._classes.class_of(recording.label or "")
            if self._settings.tmax is not None and recording.zero is None and self._context.model is None:
                message = "data.tmin and data.tmax have no effect on {count} recording(s) without events ({examples})."
                self._notes.add(message, recording.name)
            return [] if label is None else [whole_span(recording, target, self._settings, label)]
        if not recording.events:
            self._notes.add("Left out {count} recording(s) without events ({examples}).", recording.name)
        classes = ((event, self._classes.class_of(event.label)) for event in recording.events)
        events = [replace(event, label=label) for event, label in classes if label is not None]
        return event_spans(recording, events, target, self._settings, self._notes)

    def _check_fit(self, recording: Recording, spans: Sequence[Span], target: Preprocessing) -> None:
        for_model = self._context.model is not None
        if not (for_model or self._settings.resample) and target.ratio(recording.sfreq) != 1:
            raise InputError(
                f"it is sampled at {recording.sfreq:g} Hz, but {self._first} at {target.sfreq:g} Hz. "
                f"Bring all to one rate with --config.data.resample={min(recording.sfreq, target.sfreq):g}."
            )
        if self._context.reads_features and recording.row_kind.has_time:
            raise InputError(f"it has {recording.n_times:,} samples, but with data.rows=features each channel has one.")
        if target.n_times < 2 and not self._context.reads_features:
            raise InputError(
                f"it gives segments of {target.n_times} sample(s), too short to be a signal. "
                "If they are ready features, pass --config.data.rows=features."
            )
        if for_model or self._settings.window:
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
            raise InputError(f"it gives {odd.length:,} samples, but {self._first} gives {target.n_times:,}. {remedy}")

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

    def _forget_from(self, row: int) -> None:
        del self._rows[row:]
        self._writer.truncate(row)

    def _drop_copies_across_parts(self) -> None:
        """Where the user has set parts, a signal stays in the most protected one that has it."""
        ranks = [("test", "validation", row.part).index(row.part) for row in self._rows]
        best: dict[int, int] = {}
        for row, rank in zip(self._rows, ranks, strict=True):
            best[row.digest] = min(rank, best.get(row.digest, rank))
        kept = [rank == best[row.digest] for row, rank in zip(self._rows, ranks, strict=True)]
        if copies := [row.id for row, keep in zip(self._rows, kept, strict=True) if not keep]:
            message = "Left out {count} segment(s) identical to one in the test or validation set ({examples})."
            self._notes.add(message, some(copies, 4), len(copies))
            self._rows = [row for row, keep in zip(self._rows, kept, strict=True) if keep]
            self._writer.keep(np.flatnonzero(kept))

    def _unique(self, ids: Sequence[str]) -> list[str]:
        taken = set(ids)
        seen: Counter[str] = Counter()
        unique = []
        for name in ids:
            seen[name] += 1
            if seen[name] > 1:
                self._notes.add("{count} segment(s) repeat an id, and have a number added to it ({examples}).", name)
                name = f"{name}#{seen[name]}"
                while name in taken:
                    name += "#"
            unique.append(name)
        return unique
