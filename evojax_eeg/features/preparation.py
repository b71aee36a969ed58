"""The evolved steps that come before any family: channels, reference, band, part of the segment, baseline, clipping.

Each looks at one segment alone, so nothing is fitted, and no threshold depends on the unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from evojax_eeg.data.preprocessing import BUTTERWORTH_ORDER
from evojax_eeg.errors import InputError
from evojax_eeg.features.regions import REGIONS, channels_in, distinct_regions
from evojax_eeg.genes import POSITIVE, SWITCH, Genes, GeneSpec, Rule, SignalShape, number, one_of

_SHARE = Rule("a share of the segment, from 0 to 1", lambda value: type(value) in (int, float) and 0 <= value <= 1)
PREPARATION_GENES = {
    "region": GeneSpec(one_of(*REGIONS), ("all",), "the channels to keep, by their 10-20 names", optional=True),
    "reference": GeneSpec(
        one_of("recorded", "average"), ("recorded",), "average subtracts the mean of all channels", optional=True
    ),
    "crop_start": GeneSpec(_SHARE, (0.0,), "where the part that is kept begins", optional=True),
    "crop_stop": GeneSpec(_SHARE, (1.0,), "where the part that is kept ends", optional=True),
    "baseline": GeneSpec(
        one_of("none", "mean", "start"),
        ("none",),
        "subtracts each channel's mean, or the mean of its first tenth",
        optional=True,
    ),
    "clipping": GeneSpec(
        number(0), (0.0,), "clips at so many of the segment's typical deviations; 0 is off", optional=True
    ),
    "rescale": GeneSpec(SWITCH, (False,), "divides each segment by its typical deviation", optional=True),
}
BAND_GENES = {
    "band_low": GeneSpec(number(0), (0.0,), "the lower edge in Hz of a zero-phase Butterworth filter; 0 is off"),
    "band_high": GeneSpec(number(0), (0.0,), "that filter's upper edge; 0 is off, as is anything from Nyquist up"),
}
SHAPING_GENES = ("band_high", "region", "crop_start", "crop_stop")  # unless there is a `rate`
RATE_GENE = {
    "rate": GeneSpec(
        POSITIVE,
        (),
        "resamples to about so many Hz at most, whatever the band; what region and crop leave out is then zeroed",
        optional=True,
    )
}

_SAMPLES_A_CYCLE = 2.6  # of the band's upper edge, after resampling
_FEWEST_SAMPLES = 8
_BASELINE_SHARE = 0.1
_DEVIATIONS_A_MEAN = 1.25  # a normal variable's standard deviation over its mean magnitude
TINY = np.float32(1e-30)


def preparation_ranges(signal: SignalShape, channel_names: Sequence[str]) -> dict[str, tuple[Any, ...]]:
    """What is searched where the preparation is evolved. The first value of each leaves the signal alone."""
    nyquist, slowest = signal.sfreq / 2, signal.sfreq / signal.n_times / 4
    highs = (6.0, 12.0, 20.0, 30.0, 45.0, 80.0, 200.0, 600.0)
    return {
        "band_low": (0.0, *(low for low in (0.5, 1.0, 2.0, 4.0, 8.0, 13.0) if slowest <= low < nyquist / 2)),
        "band_high": (0.0, *(high for high in highs if 8 * slowest <= high < 0.95 * nyquist)),
        "region": distinct_regions(channel_names),
        "reference": ("recorded", "average")[: 1 + (signal.n_chans > 2)],
        "crop_start": (0.0, 0.1, 0.2, 0.35, 0.5),
        "crop_stop": (1.0, 0.8, 0.6, 0.4),
        "baseline": ("none", "mean", "start"),
        "clipping": (0.0, 2.0, 4.0),
        "rescale": (False, True),
    }


def band_edges(low: float, high: float, sfreq: float) -> dict[str, float]:
    nyquist = sfreq / 2
    high = high if high < nyquist else 0  # there is nothing above to remove
    if low >= (high or nyquist):
        limit = f"band_high={high:g}" if high else f"half the sampling rate, {nyquist:g} Hz"
        raise InputError(f"band_low={low:g} is not below {limit}; lower --config.space.band_low, or set it to 0.")
    return {"band_low": float(low), "band_high": float(high)}


def band_gain(frequencies: np.ndarray, low: float, high: float) -> np.ndarray:
    """That of Butterworth high-pass and low-pass filters, run forwards and backwards."""
    rising = (frequencies / low) ** (2 * BUTTERWORTH_ORDER) if low else None
    gain = np.ones_like(frequencies) if rising is None else rising / (1 + rising)
    return (gain / (1 + (frequencies / high) ** (2 * BUTTERWORTH_ORDER)) if high else gain).astype(np.float32)


def cosine_frequencies(n_times: int, sfreq: float) -> np.ndarray:
    return np.arange(n_times) * sfreq / (2 * n_times)


@dataclass(frozen=True)
class Preparation:
    given: SignalShape
    standardize: bool
    channels: tuple[int, ...]
    settings: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, genes: Genes, signal: SignalShape, standardize: bool, channel_names: Sequence[str]) -> "Preparation":
        """Raises InputError if the genes leave too little of the signal."""
        declared = PREPARATION_GENES | BAND_GENES
        values = {name: genes.get(name, spec.absent_value()) for name, spec in declared.items()}
        values |= band_edges(values["band_low"], values["band_high"], signal.sfreq)
        region = values["region"]
        channels = tuple(range(signal.n_chans)) if region == "all" else channels_in(region, tuple(channel_names))
        if not channels:
            raise InputError(f"No channel's name places it in region={region}. Use --config.space.region=all.")
        if signal.n_chans < 3:
            values["reference"] = "recorded"
        if "rate" in genes:
            values["rate"] = float(min(genes["rate"], signal.sfreq))
        preparation = cls(signal, standardize, channels, tuple(values.items()))
        if preparation._n_cropped < min(signal.n_times, max(_FEWEST_SAMPLES // 2, preparation._n_resampled // 5)):
            raise InputError(
                f"crop_start={values['crop_start']} and crop_stop={values['crop_stop']} leave too little of a segment. "
                "Move them apart."
            )
        return preparation

    @cached_property
    def genes(self) -> dict[str, Any]:
        return dict(self.settings)

    @property
    def keeps_shape(self) -> bool:
        """Whether band, region and crop leave the shape alone, so that one compiled network serves them all."""
        return "rate" in self.genes

    @cached_property
    def shape(self) -> SignalShape:
        """Of the prepared signals. A band with an upper edge needs fewer samples."""
        sfreq = self.given.sfreq * self._n_resampled / self.given.n_times
        if self.keeps_shape:
            return SignalShape(self.given.n_chans, self._n_resampled, sfreq)
        return SignalShape(len(self.channels), self._n_cropped, sfreq)

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        genes, x = self.genes, np.asarray(signals, np.float32)
        if self.given.row_kind.is_table:
            return x
        if self.standardize or genes["band_low"] or genes["baseline"] != "none":
            x = x - x[..., :1]  # first, so that a flat channel becomes exactly zero
            x -= x.mean(axis=-1, keepdims=True)
        if self.standardize:
            x /= np.sqrt(np.mean(x * x, axis=-1, keepdims=True)) + TINY
        if genes["reference"] == "average":
            x = x - x.mean(axis=1, keepdims=True)
        if len(self.channels) < x.shape[1]:
            x = x[:, self.channels]
        x = self._filtered(x)
        if genes["baseline"] == "start":
            x = x - x[..., : max(1, round(_BASELINE_SHARE * x.shape[-1]))].mean(axis=-1, keepdims=True)
        x = x[..., self._part]
        if genes["baseline"] == "mean":
            x = x - x.mean(axis=-1, keepdims=True)
        x = self._tamed(x) if genes["clipping"] or genes["rescale"] else x
        if x.shape[1:] == self.shape[:2]:
            return x
        whole = np.zeros((len(x), *self.shape[:2]), np.float32)
        whole[:, self.channels, self._part] = x
        return whole

    def _filtered(self, x: np.ndarray) -> np.ndarray:
        """The cosine transform mirrors a segment at its ends, so even a short one has no transients."""
        low, high, n_times, n_kept = self.genes["band_low"], self.genes["band_high"], x.shape[-1], self._n_resampled
        if not (low or high or n_kept < n_times):
            return x
        gain = band_gain(cosine_frequencies(n_times, self.given.sfreq)[:n_kept], low, high)
        return fft.idct(fft.dct(x)[..., :n_kept] * (gain * np.float32(n_kept / n_times)), overwrite_x=True)

    def _tamed(self, x: np.ndarray) -> np.ndarray:
        """The median channel sets the scale, so that one with an artefact does not."""
        centre = x.mean(axis=-1, keepdims=True)
        swings = x - centre
        by_channel = np.sort(np.abs(swings).mean(axis=-1), axis=1)
        typical = by_channel[:, x.shape[1] // 2]
        deviation = _DEVIATIONS_A_MEAN * np.where(typical > 0, typical, by_channel[:, -1])[:, None, None]
        if limit := self.genes["clipping"]:
            x = centre + np.minimum(np.maximum(swings, -limit * deviation), limit * deviation)
        return x / np.where(deviation > 0, deviation, np.inf) if self.genes["rescale"] else x

    @cached_property
    def _n_resampled(self) -> int:
        _, n_times, sfreq = self.given
        needed = n_times * self.genes.get("rate", _SAMPLES_A_CYCLE * (self.genes["band_high"] or sfreq)) / sfreq
        return min(n_times, fft.next_fast_len(max(2 * _FEWEST_SAMPLES, round(needed)), real=True))

    @cached_property
    def _part(self) -> slice:
        return slice(*(round(self.genes[edge] * self._n_resampled) for edge in ("crop_start", "crop_stop")))

    @property
    def _n_cropped(self) -> int:
        return max(0, self._part.stop - self._part.start)
