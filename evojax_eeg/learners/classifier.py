"""A trained model: from raw signals to predictions, by one member or several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_eeg.analysis.context import levels_of
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.data.arrays import (
    Signals,
    groups_of,
    is_raw,
    names_of,
    placed,
    rate_of,
    recording_in_memory,
    signals_of,
    timeline_of,
)
from evojax_eeg.data.checks.plausibility import check_segments
from evojax_eeg.data.segments import Segments, Unlabelled
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import WindowBatch, windows_of_recording
from evojax_eeg.errors import InputError, called_from_python, warn_caller
from evojax_eeg.features.alignment import chunks
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import Member, predictions_of
from evojax_eeg.fitting.neighbours import in_context, read_levels
from evojax_eeg.learners.detection import detected_events
from evojax_eeg.learners.new_alignment import group_matrix, window_groups, window_matrices

if TYPE_CHECKING:
    import mne
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Classifier:
    interface: Interface
    members: tuple[Member, ...]

    def __repr__(self) -> str:
        return f"Classifier(class_names={self.class_names}, members={len(self.members)})"

    @property
    def class_names(self) -> tuple[str, ...]:
        return self.interface.target.class_names

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.interface.preprocessing.channel_names

    @property
    def sfreq(self) -> float:
        return self.interface.preprocessing.sfreq

    @property
    def n_times(self) -> int:
        return self.interface.preprocessing.n_times

    @called_from_python(with_arrays=True)
    def predict_proba(
        self,
        signals: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        groups: Any = None,
        recordings: Any = None,
        onsets: Any = None,
    ) -> np.ndarray:
        """Probabilities (n, n_classes) for unfiltered signals (n, n_chans, n_times), or (n, n_times) of one channel.

        Without `sfreq` and `channel_names`, the signals must have the model's own. `mne.Epochs` bring theirs, and so
        does an `mne.io.Raw`, which gives the rows of `label_recording`. A model trained with `train.align` aligns each
        of `groups` by itself, and without them takes all segments for one person's. One trained with `train.context`
        needs each segment's onset in seconds and, if there are several, its recording; epochs and data frames may
        bring them.
        """
        if not self.class_names:
            raise InputError("This model predicts a number, and has no probabilities. Use predict or predict_interval.")
        return self._predictions(signals, sfreq, channel_names, groups, recordings, onsets)

    @called_from_python(with_arrays=True)
    def predict(
        self,
        signals: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        groups: Any = None,
        recordings: Any = None,
        onsets: Any = None,
    ) -> np.ndarray:
        """The name of each segment's most probable class, or its number."""
        return self.interface.target.columns(
            self._predictions(signals, sfreq, channel_names, groups, recordings, onsets)
        )["predicted"]

    @called_from_python(with_arrays=True)
    def predict_interval(
        self,
        signals: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        groups: Any = None,
        recordings: Any = None,
        onsets: Any = None,
    ) -> np.ndarray:
        """(n, 2): the ends of each number's 90% prediction interval."""
        if self.class_names:
            raise InputError("This model predicts classes, which have no interval. Use predict_proba.")
        return self._predictions(signals, sfreq, channel_names, groups, recordings, onsets)[:, 1:]

    @called_from_python(with_arrays=True)
    def label_recording(
        self,
        recording: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        step: float | None = None,
    ) -> "pd.DataFrame":
        """What the command `predict` does, for an `mne.io.Raw` or an array (n_chans, n_times).

        The recording is filtered whole, and then cut into windows `step` seconds apart, or else side by side or at a
        detector's own step.
        """
        import pandas as pd

        tables = []
        for batch, predictions in self._along(recording, sfreq, channel_names, step):
            columns = self.interface.target.columns(predictions)
            tables.append(pd.DataFrame({"onset": batch.onsets, "channel": batch.channels, **columns}))
        return pd.concat(tables, ignore_index=True)

    @called_from_python(with_arrays=True)
    def detect(
        self,
        recording: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        step: float | None = None,
    ) -> "pd.DataFrame":
        """The table that `predict --output=NAME.tsv` writes for a model searched with `data.detect`: a row an event."""
        import pandas as pd

        if not (detector := self.interface.detector):
            raise InputError("This model was not searched with data.detect, and finds no events. Use label_recording.")
        labelled = self._along(recording, sfreq, channel_names, step)
        return pd.DataFrame(detected_events(labelled, self.interface, detector, step))

    def annotations(self, recording: Any, *arguments: Any, **options: Any) -> "mne.Annotations":
        """The events of `detect`, with its arguments, for `raw.set_annotations`."""
        import mne

        found = self.detect(recording, *arguments, **options)
        is_named = "channel" in found and is_raw(recording)
        channels = [[name] for name in found.channel] if is_named else None
        return mne.Annotations(found.onset, found.duration, found.trial_type.tolist(), ch_names=channels)

    def predict_prepared(
        self,
        signals: np.ndarray,
        rows: np.ndarray | None = None,
        heartbeat: Callable[[], None] = lambda: None,
        groups: Any = None,
    ) -> np.ndarray:
        """For signals that already have the model's channels, rate and filters, in bounded memory, without context.

        `groups` has an entry for each of `signals`. As in a search, all of a group's segments serve to align it.
        """
        rows = np.arange(len(signals)) if rows is None else rows
        if not self.interface.aligned:
            return predictions_of(self.interface, self.members, signals, rows, heartbeat)
        names = np.full(len(signals), "") if groups is None else np.asarray(groups).astype(str)
        predictions = predictions_of(self.interface, self.members, signals, rows[:0], heartbeat)
        predictions = np.zeros_like(predictions, shape=(len(rows), predictions.shape[1]))
        for name in np.unique(names[rows]):
            members = rows if groups is None else np.flatnonzero(names == name)
            matrix = group_matrix(signals, members, "the array" if groups is None else f"the group {name}")
            for places in chunks(signals, np.flatnonzero(names[rows] == name)):
                aligned = matrix @ signals[rows[places]]
                predictions[places] = predictions_of(
                    self.interface, self.members, aligned, np.arange(len(places)), heartbeat
                )
        return predictions

    def predict_stored(self, segments: Segments, rows: np.ndarray) -> np.ndarray:
        """For some rows of a store. All rows of their recordings give the context, with a label or without."""
        if self.interface.context.mode == "none":
            return self.predict_prepared(segments.signals, rows, groups=segments.groups)
        parts: list[Segments | Unlabelled] = [segments, segments.unlabelled] if segments.unlabelled else [segments]
        used = [np.flatnonzero(np.isin(part.recordings, segments.recordings[rows])) for part in parts]
        pairs = [(part.signals, its) for part, its in zip(parts, used, strict=True)]
        alone, levels = (np.concatenate([of(*pair) for pair in pairs]) for of in (self.predict_prepared, read_levels))
        timeline = segments.whole_timeline.take(np.concatenate([used[0], *(len(segments) + its for its in used[1:])]))
        return self._in_context(alone, levels, timeline, "the data")[np.searchsorted(used[0], rows)]

    def predict_windows(
        self, windows: Callable[[Callable[[str], None]], Iterable[WindowBatch]], warn: Callable[[str], None]
    ) -> Iterator[tuple[WindowBatch, np.ndarray]]:
        """Each batch of `windows(warn)`, with its predictions. In context they come at the end, without signals."""
        if self.interface.context.mode == "none":
            yield from self._windows_alone(windows, warn)
            return
        labelled = [
            (replace(batch, signals=np.empty((len(batch), 0))), alone, levels_of(batch.signals))
            for batch, alone in self._windows_alone(windows, warn)
        ]
        batches, alone, levels = zip(*labelled, strict=True)
        names = np.concatenate([np.char.add(np.char.add(batch.recordings, " "), batch.channels) for batch in batches])
        timeline = Timeline(np.char.rstrip(names), np.concatenate([batch.onsets for batch in batches]))
        predictions = self._in_context(np.concatenate(alone), np.concatenate(levels), timeline, "the input")
        yield from zip(batches, np.split(predictions, np.cumsum(list(map(len, batches)))[:-1]), strict=True)

    def _along(
        self, recording: Any, sfreq: float | None, names: Sequence[str] | None, step: float | None
    ) -> Iterator[tuple[WindowBatch, np.ndarray]]:
        detector = self.interface.detector
        read = partial(recording_in_memory, recording, rate_of(sfreq) or self.sfreq, names_of(names))
        step = detector.step if detector and step is None else step
        return self.predict_windows(
            partial(windows_of_recording, read, self.interface.preprocessing, step), warn_caller
        )

    def _in_context(self, alone: np.ndarray, levels: np.ndarray, timeline: Timeline, source: str) -> np.ndarray:
        timeline.check(source)
        return in_context(self.interface.context, self.interface.target, alone, levels, timeline)

    def _windows_alone(
        self, windows: Callable[[Callable[[str], None]], Iterable[WindowBatch]], warn: Callable[[str], None]
    ) -> Iterator[tuple[WindowBatch, np.ndarray]]:
        """To align them, the windows are read twice."""
        matrices = window_matrices(windows(lambda _: None)) if self.interface.aligned else {}
        for batch in windows(warn):
            signals = (
                np.array([matrices[group] for group in window_groups(batch)]) @ batch.signals
                if matrices
                else batch.signals
            )
            yield (
                batch,
                predictions_of(self.interface, self.members, signals, np.arange(len(batch)), lambda: None),
            )

    def _predictions(
        self, signals: Any, sfreq: float | None, names: Sequence[str] | None, groups: Any, recordings: Any, onsets: Any
    ) -> np.ndarray:
        if is_raw(signals):
            return self.label_recording(signals).iloc[:, -self.interface.target.n_predictions :].to_numpy()
        given = signals_of(signals, DataSettings(), warn_caller, self.interface.preprocessing, sfreq, names)
        prepared = self._prepared(given)
        groups = None if groups is None else groups_of(groups, len(prepared))
        alone = self.predict_prepared(prepared, groups=groups)
        if self.interface.context.mode == "none":
            return alone
        timeline = Timeline(*timeline_of(placed(given, recordings, onsets), groups))
        return self._in_context(alone, read_levels(prepared, np.arange(len(prepared))), timeline, "X")

    def _prepared(self, given: Signals) -> np.ndarray:
        model = self.interface.preprocessing
        if not (is_finite := np.isfinite(given.values).all(axis=(1, 2))).all():
            raise InputError(
                f"Segment {is_finite.argmin()} holds NaN or infinity. Remove or interpolate such segments."
            )
        sfreq = given.sfreq
        prepared = model.apply(given.values, sfreq or self.sfreq, given.channel_names)
        # Resampling may round the length up by a sample.
        if not 0 <= prepared.shape[-1] - self.n_times <= (sfreq not in (None, self.sfreq)):
            raise InputError(
                f"The segments have {prepared.shape[-1]} samples at {self.sfreq:g} Hz, but the model takes "
                f"{self.n_times}. Cut them to {self.n_times / self.sfreq:g} s, or give a whole recording to "
                "label_recording."
            )
        return check_segments(prepared[..., : self.n_times], model, warn_caller)
