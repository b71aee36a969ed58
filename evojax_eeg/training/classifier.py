"""A trained classifier: from raw signals to class probabilities, by one network or a weighted mean of several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.training.members import Interface, Member, combined_probabilities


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
        self, signals: np.ndarray, sfreq: float | None = None, channel_names: Sequence[str] | None = None
    ) -> np.ndarray:
        """Probabilities (n, n_classes) for unfiltered signals (n, n_chans, n_times), or (n, n_times) of one channel.

        Without `sfreq` and `channel_names`, the signals must have the model's own.
        """
        signals = np.asarray(signals, np.float32)
        if signals.ndim not in (2, 3):
            raise InputError(f"The signals have the shape {signals.shape}; give (n_segments, n_chans, n_times).")
        if not np.isfinite(signals).all():
            raise InputError("The signals hold NaN or infinity; remove or interpolate those segments.")
        signals = signals[:, None] if signals.ndim == 2 else signals
        prepared = self.interface.preprocessing.apply(signals, sfreq or self.sfreq, channel_names)
        # Resampling may round the length up by a sample.
        if not 0 <= prepared.shape[-1] - self.n_times <= (sfreq not in (None, self.sfreq)):
            raise InputError(
                f"The segments have {prepared.shape[-1]} samples at {self.sfreq:g} Hz, but the model takes "
                f"{self.n_times}. Cut them to {self.n_times / self.sfreq:g} s."
            )
        return self.classify_prepared(prepared[..., : self.n_times])

    def predict(
        self, signals: np.ndarray, sfreq: float | None = None, channel_names: Sequence[str] | None = None
    ) -> np.ndarray:
        """The name of each segment's most probable class."""
        return np.array(self.class_names)[self.predict_proba(signals, sfreq, channel_names).argmax(axis=1)]

    def classify_prepared(
        self, signals: np.ndarray, rows: np.ndarray | None = None, beat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """Probabilities for signals that already have the model's channels, rate and filters, in bounded memory."""
        rows = np.arange(len(signals)) if rows is None else rows
        return combined_probabilities(self.interface, self.members, signals, rows, beat)
