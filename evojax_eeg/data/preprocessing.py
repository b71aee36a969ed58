"""What is done to a signal before any feature: choose channels, resample, filter. It is stored with the model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from evojax_eeg.data.names import find_channels, numbered_channels, some
from evojax_eeg.errors import InputError
from evojax_eeg.row_kind import RowKind

READERS = 3  # raise it when the same files and settings would give other segments
BUTTERWORTH_ORDER = 4
NOTCH_QUALITY = 30
_RESAMPLING_REACH = 10  # samples of the slower rate on either side, as in scipy.signal.resample_poly
_SETTLED = 1e-7  # a filter has forgotten an edge once its slowest pole has decayed to this


@dataclass(frozen=True)
class Preprocessing:
    channel_names: tuple[str, ...]
    sfreq: float
    n_times: int
    highpass: float | None = None
    lowpass: float | None = None
    notch: float | None = None
    context: str = "none"  # train.context; under past each window is filtered alone, so that no later sample reaches it
    # What the training data was like, for the checks on new data.
    amplitude: float | None = field(default=None, compare=False)  # None where it is unknown or does not matter
    filtered_whole: bool = field(default=True, compare=False)  # as recordings, before they were cut
    readers: int = field(default=READERS, compare=False)

    @property
    def row_kind(self) -> RowKind:
        return RowKind.of(self.n_times)

    @property
    def is_from_first_release(self) -> bool:
        return self.readers == 1

    @property
    def has_earlier_readers(self) -> bool:
        return self.readers < READERS

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"channel_names": list(self.channel_names)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Preprocessing":
        return cls(**{"readers": 1, **stored, "channel_names": tuple(stored["channel_names"])})

    def apply(self, signals: np.ndarray, sfreq: float, channel_names: Sequence[str] | None = None) -> np.ndarray:
        """Bring signals (..., n_chans, any length) at `sfreq` to these channels, this rate and these filters.

        Features may also come as (n, n_features), and have no rate.
        """
        signals = np.asarray(signals)
        if self.row_kind.is_table:
            signals, sfreq = as_features(signals), self.sfreq
        return self.condition(signals[..., self.channel_rows(signals.shape[-2], channel_names), :], sfreq)

    def channel_rows(self, n_chans: int, names: Sequence[str] | None) -> list[int]:
        """Where these channels are among `n_chans` others: by name if both sides have names, else by position."""
        wanted, noun = self.channel_names, self.row_kind.noun
        is_unnamed = wanted == numbered_channels(len(wanted))
        # Unnamed channels ch1 and ch2 are not simply the first two of any number.
        available = names or (() if is_unnamed else numbered_channels(n_chans))
        if n_chans == len(wanted) and (names is None or n_chans == 1):
            return list(range(n_chans))
        if set(wanted) <= set(available) or (names and not is_unnamed):
            return find_channels(wanted, available, noun)
        if n_chans == len(wanted):
            return list(range(n_chans))
        raise InputError(
            f"it has {n_chans} {noun}(s) where {len(wanted)} are expected ({some(wanted)}). "
            f"Use files with the same {noun}s, or choose among them with --config.data.channels.",
            f"X has {n_chans} {noun}(s) where {len(wanted)} are expected ({some(wanted)}). Give those in that order, "
            f"or give the {noun}s with their names.",
        )

    def condition(self, signals: np.ndarray, sfreq: float) -> np.ndarray:
        """Resample and filter along the last axis."""
        ratio = self.ratio(sfreq)
        if ratio != 1:
            from scipy.signal import resample_poly

            up, down = ratio.numerator, ratio.denominator
            taps = _resampling_taps(up, down)
            signals = resample_poly(signals.astype(np.float64), up, down, axis=-1, window=taps, padtype="edge")
        return _filter(signals, _sections(self.sfreq, self.highpass, self.lowpass, self.notch))

    def ratio(self, sfreq: float) -> Fraction:
        """Samples at this rate for each sample at `sfreq`."""
        return _ratio(self.sfreq, sfreq)

    def margin(self, sfreq: float) -> int:
        """How far, in samples at this rate, the edge of a block of signal at `sfreq` shows after `condition`."""
        ratio = self.ratio(sfreq)
        margin = 0 if ratio == 1 else math.ceil((_RESAMPLING_REACH + 1) * max(ratio, Fraction(1)))
        return margin + _settling_samples(self.sfreq, self.highpass, self.lowpass, self.notch)

    def window_error(self) -> float:
        """How much filtering a lone segment differs from what training did, as a share of the signal's RMS."""
        if not self.filtered_whole:
            return 0.0
        return _window_error(self.n_times, self.sfreq, self.highpass, self.lowpass, self.notch)


def as_features(values: np.ndarray) -> np.ndarray:
    """(n, n_features, 1) from a row (n_features,) or from rows (n, n_features), perhaps with a further axis of one."""
    if values.ndim == 1:
        values = values[None]
    if values.ndim not in (2, 3) or (values.ndim == 3 and 1 not in values.shape[1:]):
        raise InputError(f"the values have the shape {values.shape}, but features are a matrix (n_rows, n_features).")
    return values.reshape(len(values), math.prod(values.shape[1:]), 1)


def bandpass(signals: np.ndarray, sfreq: float, low: float | None, high: float | None) -> np.ndarray:
    """A zero-phase Butterworth filter along the last axis. An edge that is unset, 0 or past Nyquist is left open."""
    return _filter(signals, _sections(sfreq, low, high, None))


def _filter(signals: np.ndarray, sections: np.ndarray | None) -> np.ndarray:
    if sections is not None:
        from scipy.signal import sosfiltfilt

        padding = min(3 * (2 * len(sections) + 1), signals.shape[-1] - 1)  # SciPy's default, where the signal allows
        signals = sosfiltfilt(sections, np.asarray(signals, dtype=np.float64), axis=-1, padlen=padding)
    return np.asarray(signals, dtype=np.float32)


@lru_cache(maxsize=256)
def _sections(sfreq: float, low: float | None, high: float | None, notch: float | None) -> np.ndarray | None:
    if high and high >= sfreq / 2:
        high = None
    if not (low or high or notch):
        return None
    for key, frequency in (("highpass", low), ("notch", notch)):
        if frequency and frequency >= sfreq / 2:
            raise InputError(
                f"data.{key}={frequency:g} is not below half the sampling rate ({sfreq / 2:g} Hz). Lower or unset it."
            )
    from scipy import signal

    stages = []
    if low or high:
        kind = "bandpass" if low and high else "highpass" if low else "lowpass"
        edges = (low, high) if low and high else low or high
        stages.append(signal.butter(BUTTERWORTH_ORDER, edges, kind, fs=sfreq, output="sos"))
    if notch:
        stages.append(signal.tf2sos(*signal.iirnotch(notch, NOTCH_QUALITY, fs=sfreq)))
    return np.concatenate(stages)


@lru_cache(maxsize=256)
def _settling_samples(sfreq: float, low: float | None, high: float | None, notch: float | None) -> int:
    sections = _sections(sfreq, low, high, notch)
    if sections is None:
        return 0
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    return math.ceil(math.log(_SETTLED) / math.log(np.clip(slowest, 0.5, 1 - 1e-12)))


@lru_cache(maxsize=16)
def _window_error(n_times: int, sfreq: float, low: float | None, high: float | None, notch: float | None) -> float:
    """Measured on noise whose power falls as 1/f, like that of EEG."""
    sections = _sections(sfreq, low, high, notch)
    if sections is None:
        return 0.0
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=32 * n_times))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(1, len(spectrum) + 1))).reshape(32, n_times)
    whole, alone = _filter(noise.ravel(), sections).reshape(noise.shape)[4:-4], _filter(noise[4:-4], sections)
    return float(np.linalg.norm(alone - whole) / np.linalg.norm(whole))


@lru_cache(maxsize=256)
def _ratio(target: float, source: float) -> Fraction:
    # The filter's length grows with the terms of the fraction; these keep the rate right to about one in a million.
    slower = Fraction(min(target, source) / max(target, source)).limit_denominator(5000)
    if slower < Fraction(1, 1000):
        raise InputError(
            f"{source:g} Hz is too far from {target:g} Hz to resample. Check data.sfreq and data.resample."
        )
    return slower if target < source else 1 / slower


@lru_cache(maxsize=16)
def _resampling_taps(up: int, down: int) -> np.ndarray:
    from scipy.signal import firwin

    fastest = max(up, down)
    taps = firwin(2 * _RESAMPLING_REACH * fastest + 1, 1 / fastest, window=("kaiser", 5.0))
    # Give every phase the same gain at 0 Hz, or the large offset of a DC-coupled amplifier turns into a tone.
    phases = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phases, taps)[phases])
