"""A trained classifier: from raw signals to class probabilities, by one network or a weighted mean of several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_eeg.data.arrays import is_epochs, is_raw, recording_in_memory, signals_of
from evojax_eeg.data.checks.plausibility import check_segments
from evojax_eeg.data.unlabelled import WindowBatch, windows_of_recording
from evojax_eeg.errors import InputError, warn_caller
from evojax_eeg.features.alignment import chunks
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import Member, combined_probabilities
from evojax_eeg.learners.new_alignment import group_matrix, window_groups, window_matrices

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Classifier:
    interface: Interface
    members: tuple[Member, ...]

    def __repr__(self) -> str:
        return f"Classifier(class_names={self.class_names}, members={len(self.members)})"

    @property
    def class_names(self) -> tuple[str, ...]:
        return self.interface.class_names

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.interface.preprocessing.channel_names

    @property
    def sfreq(self) -> float:
        return self.interface.preprocessing.sfreq

    @property
    def n_times(self) -> int:
        return self.interface.preprocessing.n_times

    def predict_proba(
        self,
        signals: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        groups: Any = None,
    ) -> np.ndarray:
        """Probabilities (n, n_classes) for unfiltered signals (n, n_chans, n_times), or (n, n_times) of one channel.

        Without `sfreq` and `channel_names`, the signals must have the model's own. `mne.Epochs` bring theirs, and so
        does an `mne.io.Raw`, which gives the rows of `label_recording`. A model trained with `train.align` aligns each
        of `groups` by itself, and without them takes all segments for one person's.
        """
        if is_raw(signals):
            return self.label_recording(signals).iloc[:, -len(self.class_names) :].to_numpy()
        return self.classify_prepared(self._prepared(signals, sfreq, channel_names), groups=groups)

    def predict(
        self,
        signals: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        groups: Any = None,
    ) -> np.ndarray:
        """The name of each segment's most probable class."""
        return np.array(self.class_names)[
            self.predict_proba(signals, sfreq, channel_names, groups=groups).argmax(axis=1)
        ]

    def label_recording(
        self,
        recording: Any,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        *,
        step: float | None = None,
    ) -> "pd.DataFrame":
        """What the command `predict` does, for an `mne.io.Raw` or an array (n_chans, n_times).

        The recording is filtered whole, and then cut into windows `step` seconds apart or else side by side.
        """
        import pandas as pd

        names = None if channel_names is None else tuple(channel_names)
        read = partial(recording_in_memory, recording, sfreq or self.sfreq, names)
        tables = []
        windows = partial(windows_of_recording, read, self.interface.preprocessing, step)
        for batch, probabilities in self.classify_windows(windows, warn_caller):
            predicted = np.array(self.class_names)[probabilities.argmax(axis=1)]
            columns = {f"p_{name}": column for name, column in zip(self.class_names, probabilities.T, strict=True)}
            tables.append(
                pd.DataFrame({"onset": batch.onsets, "channel": batch.channels, "predicted": predicted, **columns})
            )
        return pd.concat(tables, ignore_index=True)

    def classify_prepared(
        self,
        signals: np.ndarray,
        rows: np.ndarray | None = None,
        heartbeat: Callable[[], None] = lambda: None,
        groups: Any = None,
    ) -> np.ndarray:
        """Probabilities for signals that already have the model's channels, rate and filters, in bounded memory.

        `groups` has an entry for each of `signals`. As in a search, all of a group's segments serve to align it.
        """
        rows = np.arange(len(signals)) if rows is None else rows
        if groups is not None and np.shape(groups) != (len(signals),):
            raise InputError(
                f"groups has the shape {np.shape(groups)}. Give one value for each of {len(signals)} segments."
            )
        if not self.interface.aligned:
            return combined_probabilities(self.interface, self.members, signals, rows, heartbeat)
        names = np.full(len(signals), "") if groups is None else np.asarray(groups).astype(str)
        probabilities = np.zeros((len(rows), len(self.class_names)), np.float32)
        for name in np.unique(names[rows]):
            members = rows if groups is None else np.flatnonzero(names == name)
            matrix = group_matrix(signals, members, "the array" if groups is None else f"the group {name}")
            for places in chunks(signals, np.flatnonzero(names[rows] == name)):
                aligned = matrix @ signals[rows[places]]
                probabilities[places] = combined_probabilities(
                    self.interface, self.members, aligned, np.arange(len(places)), heartbeat
                )
        return probabilities

    def classify_windows(
        self, windows: Callable[[Callable[[str], None]], Iterable[WindowBatch]], warn: Callable[[str], None]
    ) -> Iterator[tuple[WindowBatch, np.ndarray]]:
        """Each batch of `windows(warn)`, with its probabilities. To align them, the windows are read twice."""
        matrices = window_matrices(windows(lambda _: None)) if self.interface.aligned else {}
        for batch in windows(warn):
            signals = (
                np.array([matrices[group] for group in window_groups(batch)]) @ batch.signals
                if matrices
                else batch.signals
            )
            yield (
                batch,
                combined_probabilities(self.interface, self.members, signals, np.arange(len(batch)), lambda: None),
            )

    def _prepared(self, signals: Any, sfreq: float | None, channel_names: Sequence[str] | None) -> np.ndarray:
        model = self.interface.preprocessing
        if is_epochs(signals):
            epochs = signals_of(signals, model=model, warn=warn_caller)
            signals, sfreq, channel_names = epochs.values, epochs.sfreq, epochs.channel_names
        signals = np.asarray(signals, np.float32)
        if signals.ndim not in (2, 3):
            raise InputError(f"The signals have the shape {signals.shape}; give (n_segments, n_chans, n_times).")
        if not np.isfinite(signals).all():
            raise InputError("The signals hold NaN or infinity; remove or interpolate those segments.")
        n_chans = len(channel_names if channel_names is not None else self.channel_names)
        if model.row_kind.has_time and signals.shape[-1] == n_chans != signals.shape[-2]:
            raise InputError(
                f"The signals have the shape {signals.shape}, with the channels last. Swap the axes, to give "
                "(n_segments, n_chans, n_times)."
            )
        signals = signals[:, None] if signals.ndim == 2 else signals
        prepared = model.apply(signals, sfreq or self.sfreq, channel_names)
        # Resampling may round the length up by a sample.
        if not 0 <= prepared.shape[-1] - self.n_times <= (sfreq not in (None, self.sfreq)):
            raise InputError(
                f"The segments have {prepared.shape[-1]} samples at {self.sfreq:g} Hz, but the model takes "
                f"{self.n_times}. Cut them to {self.n_times / self.sfreq:g} s, or give a whole recording to "
                "label_recording."
            )
        return check_segments(prepared[..., : self.n_times], model, warn_caller)
