"""A trained classifier: from raw signals to class probabilities, by one network or a weighted mean of several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.engine import Engine
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.network import Network, Weights
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.settings import targets_of
from evojax_eeg.training.step import Scaling
from evojax_eeg.training.targets import Targets

_CHUNK_FLOATS = 2**24


@dataclass(frozen=True)
class Member:
    genome: Genome
    share: float
    weights: Weights
    scaling: Scaling


@dataclass(frozen=True)
class Interface:
    """What a classifier takes and gives."""

    preprocessing: Preprocessing
    standardize: bool
    class_names: tuple[str, ...]

    def feature_spec(self, genome: Genome) -> FeatureSpec:
        expected = self.preprocessing
        signal = SignalShape(len(expected.channel_names), expected.n_times, expected.sfreq)
        return FeatureSpec.of(genome, signal, self.standardize)

    def targets(self, genome: Genome) -> Targets:
        return targets_of(genome, self.class_names)

    def network(self, genome: Genome) -> Network:
        return Network.of(genome, self.feature_spec(genome).shape, self.class_names)


@dataclass(frozen=True, repr=False)
class Classifier:
    interface: Interface
    members: tuple[Member, ...]

    def __repr__(self) -> str:
        return f"Classifier(class_names={self.class_names}, networks={len(self.members)})"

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
        probabilities = np.zeros((len(rows), len(self.class_names)), np.float32)
        lanes = Lanes()
        for spec, members in self._by_features.items():
            chunk_rows = max(1, _CHUNK_FLOATS // max(int(np.prod(spec.shape)), int(np.prod(signals.shape[1:]))))
            for start in range(0, len(rows), chunk_rows):
                chunk = slice(start, start + chunk_rows)
                feed = Feed(compute_features(spec, signals[rows[chunk]]), lanes, resident=False)
                positions = [np.arange(len(rows[chunk]))]
                for member, network in members:
                    engine = Engine(network, lanes, bfloat16=False, beat=beat)
                    (own,) = engine.probabilities(feed, [member.weights], [member.scaling], positions)
                    by_class = self.interface.targets(member.genome).class_probabilities(own)
                    probabilities[chunk] += np.float32(member.share) * by_class
        return probabilities

    @cached_property
    def _by_features(self) -> dict[FeatureSpec, list[tuple[Member, Network]]]:
        groups: dict[FeatureSpec, list[tuple[Member, Network]]] = {}
        for member in self.members:
            entry = (member, self.interface.network(member.genome))
            groups.setdefault(self.interface.feature_spec(member.genome), []).append(entry)
        return groups

    def __getstate__(self) -> dict[str, object]:
        return {"interface": self.interface, "members": self.members}  # scikit-learn copies fitted estimators
