"""The table of transforms, and the description of one setting of the feature genes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.preparation import BAND_GENES, PREPARATION_GENES, RATE_GENE, Preparation, band_edges
from evojax_eeg.features.raw import Raw
from evojax_eeg.features.stft import Stft
from evojax_eeg.features.subbands import Subbands
from evojax_eeg.features.transform import Transform
from evojax_eeg.features.wavelet_variance import WaveletVariance
from evojax_eeg.features.wst import Wst
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, Rule, SignalShape, one_of, several, whole

TRANSFORMS: dict[str, Transform] = {
    "stft": Stft(),
    "wst": Wst(),
    "raw": Raw(),
    "wavelet_variance": WaveletVariance(),
    "subbands": Subbands(),
}

_POSITIONS = Rule(
    "the positions of the features to keep, from 0 up",
    lambda value: all(map(whole(0).accepts, several(value))),
)

COMMON_GENES: dict[str, GeneSpec] = {
    "transform": GeneSpec(one_of(*TRANSFORMS), ("stft", "wst", "raw"), "what turns each channel into steps by bands"),
    "pool": GeneSpec(whole(1), (1,), "steps that are averaged into one"),
    "normalisation": GeneSpec(
        one_of("log", "segment", "standard", "range", "none"),
        ("log", "segment"),
        "how features are scaled; see docs/networks.md",
    ),
    **BAND_GENES,
    "features": GeneSpec(
        _POSITIONS, ((),), "the only features to keep, counted through steps, channels and bands", optional=True
    ),
    **PREPARATION_GENES,
    **RATE_GENE,
}


def canonical_genes(genes: Genes, signal: SignalShape) -> dict[str, Any]:
    """The active feature genes, with equivalent values merged. A missing gene takes its first default value."""
    common = _checked(COMMON_GENES, genes, signal)
    transform = TRANSFORMS[common["transform"]]
    transform_genes = transform.canonical(_checked(transform.genes, genes, signal), signal)
    n_steps, n_bands = transform.size(transform_genes, signal)
    if common["pool"] > n_steps:
        raise InputError(
            f"pool={common['pool']} exceeds the {n_steps} steps that {transform_genes} give; lower --config.space.pool."
        )
    if transform.exponent is None:
        # Signed samples have no logarithm, and a table's single value has no spread.
        if common["normalisation"] in (("log", "segment") if signal.row_kind.is_table else ("log",)):
            common["normalisation"] = "standard"
    elif common["normalisation"] == "segment" and n_steps // common["pool"] < 2:
        raise InputError(
            f"normalisation=segment z-scores over time, but {transform_genes} with pool={common['pool']} leave a "
            "single step; choose shorter steps or --config.space.normalisation=log."
        )
    if "features" in common:
        common["features"] = _positions(common["features"], n_steps // common["pool"] * signal.n_chans * n_bands)
    return {**common, **band_edges(common["band_low"], common["band_high"], signal.sfreq), **transform_genes}


def _checked(declared: Mapping[str, GeneSpec], genes: Genes, signal: SignalShape) -> dict[str, Any]:
    active = {name: gene for name, gene in declared.items() if name in genes or not gene.optional}
    values = {name: genes[name] if name in genes else gene.default_range(signal)[0] for name, gene in active.items()}
    for name, value in values.items():
        if not declared[name].rule.accepts(value):
            raise InputError(f"The gene {name} is {value!r}; it must be {declared[name].rule.text}.")
    return values


def _positions(given: Any, n_features: int) -> tuple[int, ...]:
    positions = tuple(sorted(set(several(given))))
    if positions[-1] >= n_features:
        raise InputError(
            f"features names position {positions[-1]}, but these signals give {n_features} features. A selection "
            "holds only for the channels and settings that it was made with."
        )
    return positions


@dataclass(frozen=True)
class FeatureSpec:
    """All that decides a segment's features. Equal specs give equal features."""

    settings: tuple[tuple[str, Any], ...]
    signal: SignalShape
    standardize: bool
    preparation: Preparation | None = None  # where a genome has any of its genes; it then applies the band too

    @classmethod
    def of(
        cls, genes: Genes, signal: SignalShape, standardize: bool, channel_names: Sequence[str] = ()
    ) -> "FeatureSpec":
        signal, standardize = SignalShape(int(signal[0]), int(signal[1]), float(signal[2])), bool(standardize)
        if not any(name in genes for name in PREPARATION_GENES | RATE_GENE):
            return cls(tuple(sorted(canonical_genes(genes, signal).items())), signal, standardize)
        preparation = Preparation.of(genes, signal, standardize, channel_names)
        settings = canonical_genes({**genes, "band_low": 0, "band_high": 0}, preparation.shape) | preparation.genes
        return cls(tuple(sorted(settings.items())), signal, standardize, preparation)

    @property
    def prepared(self) -> SignalShape:
        """What the transform gets."""
        return self.preparation.shape if self.preparation else self.signal

    @property
    def genes(self) -> dict[str, Any]:
        return dict(self.settings)

    @property
    def transform(self) -> Transform:
        return TRANSFORMS[self.genes["transform"]]

    @property
    def unselected(self) -> "FeatureSpec":
        return replace(self, settings=tuple(gene for gene in self.settings if gene[0] != "features"))

    @property
    def transformation(self) -> "FeatureSpec":
        """Of the prepared signals, and so the same for all preparations that give one shape."""
        names = {"transform", "pool", "normalisation", *self.transform.genes}
        return FeatureSpec(tuple(gene for gene in self.settings if gene[0] in names), self.prepared, False)

    @property
    def shape(self) -> FeatureShape:
        if "features" in self.genes:
            return FeatureShape(1, 1, len(self.genes["features"]))
        n_steps, n_bands = self.transform.size(self.genes, self.prepared)
        return FeatureShape(n_steps // self.genes["pool"], self.prepared.n_chans, n_bands)

    def band_frequencies(self) -> np.ndarray | None:
        """Each band's centre in Hz, or None where the bands do not form one frequency axis."""
        return None if "features" in self.genes else self.transform.frequencies(self.genes, self.prepared)

    def feature_name(self, position: int, channel_names: Sequence[str]) -> str:
        shape, frequencies = self.shape, self.band_frequencies()
        step, channel, band = map(int, np.unravel_index(position, shape))
        if self.preparation and not self.preparation.keeps_shape:
            channel = self.preparation.channels[channel]
        parts = [channel_names[channel], *[f"step {step + 1}"] * (shape.n_steps > 1)]
        if isinstance(self.transform, WaveletVariance):  # its bands overlap, so a centre would mislead
            parts.append(self.transform.band_name(band, self.genes, self.prepared))
        elif shape.n_bands > 1:
            parts.append(f"band {band + 1}" if frequencies is None else f"{frequencies[band]:.3g} Hz")
        return ", ".join(parts)
