"""The table of transforms, and the description of one setting of the feature genes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.raw import Raw
from evojax_eeg.features.stft import Stft
from evojax_eeg.features.transform import Transform
from evojax_eeg.features.wst import Wst
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, SignalShape, number, one_of, whole

TRANSFORMS: dict[str, Transform] = {
    "stft": Stft(),
    "wst": Wst(),
    "raw": Raw(),
}

COMMON_GENES: dict[str, GeneSpec] = {
    "transform": GeneSpec(one_of(*TRANSFORMS), tuple(TRANSFORMS)),
    "pool": GeneSpec(whole(1), (1,)),
    "normalisation": GeneSpec(one_of("log", "segment", "standard", "none"), ("log", "segment")),
    "band_low": GeneSpec(number(0), (0.0,)),
    "band_high": GeneSpec(number(0), (0.0,)),
}


def canonical_genes(genes: Genes, signal: SignalShape) -> dict[str, Any]:
    """The active feature genes, with equivalent values merged. A missing gene takes its first default value."""
    common = _checked(COMMON_GENES, genes, signal)
    transform = TRANSFORMS[common["transform"]]
    own = transform.canonical(_checked(transform.genes, genes, signal), signal)
    n_steps, _ = transform.size(own, signal)
    if common["pool"] > n_steps:
        raise InputError(
            f"pool={common['pool']} exceeds the {n_steps} steps that {own} give; lower --config.space.pool."
        )
    if transform.exponent is None:
        if common["normalisation"] == "log":  # signed samples have no logarithm
            common["normalisation"] = "standard"
    elif common["normalisation"] == "segment" and n_steps // common["pool"] < 2:
        raise InputError(
            f"normalisation=segment z-scores over time, but {own} with pool={common['pool']} leave a single step; "
            "choose shorter steps or --config.space.normalisation=log."
        )
    return {**common, **_band_edges(common["band_low"], common["band_high"], signal.sfreq), **own}


def _checked(declared: Mapping[str, GeneSpec], genes: Genes, signal: SignalShape) -> dict[str, Any]:
    values = {name: genes[name] if name in genes else gene.default_range(signal)[0] for name, gene in declared.items()}
    for name, value in values.items():
        if not declared[name].rule.accepts(value):
            raise InputError(f"The gene {name} is {value!r}; it must be {declared[name].rule.text}.")
    return values


def _band_edges(low: float, high: float, sfreq: float) -> dict[str, float]:
    nyquist = sfreq / 2
    high = high if high < nyquist else 0  # there is nothing above to remove
    if low >= (high or nyquist):
        limit = f"band_high={high:g}" if high else f"half the sampling rate, {nyquist:g} Hz"
        raise InputError(f"band_low={low:g} is not below {limit}; lower --config.space.band_low, or set it to 0.")
    return {"band_low": float(low), "band_high": float(high)}


@dataclass(frozen=True)
class FeatureSpec:
    """All that decides a segment's features. Equal specs give equal features."""

    settings: tuple[tuple[str, Any], ...]
    signal: SignalShape
    standardize: bool

    @classmethod
    def of(cls, genes: Genes, signal: SignalShape, standardize: bool) -> "FeatureSpec":
        signal = SignalShape(int(signal[0]), int(signal[1]), float(signal[2]))
        return cls(tuple(sorted(canonical_genes(genes, signal).items())), signal, bool(standardize))

    @property
    def genes(self) -> dict[str, Any]:
        return dict(self.settings)

    @property
    def transform(self) -> Transform:
        return TRANSFORMS[self.genes["transform"]]

    @property
    def shape(self) -> FeatureShape:
        n_steps, n_bands = self.transform.size(self.genes, self.signal)
        return FeatureShape(n_steps // self.genes["pool"], self.signal.n_chans, n_bands)

    def band_frequencies(self) -> np.ndarray | None:
        """Each band's centre in Hz, or None where the bands do not form one frequency axis."""
        return self.transform.frequencies(self.genes, self.signal)
