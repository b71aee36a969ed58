"""How channels go together in each band: their correlations, and the eigenvalues that say how many sources they have.

Unlike a covariance, a correlation does not change with a channel's scale, which differs between people.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, one_of
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Cost, Pipeline, log_power
from evojax_eeg.learners.pipelines.tangent import bank_bands, bank_microseconds

_MOST_CHANNELS = 32
_LEAST_EIGENVALUE = 0.002  # of their mean; the rounding of a missing source must not become a feature
_SHRINKAGE = GeneSpec(number(0, 1), (0.01, 0.001, 0.05), "of each segment's covariance, toward the identity")


def _bank(*options: str) -> GeneSpec:
    return GeneSpec(one_of(*geometry.BANKS), options, "how finely the band is divided")


class Connectivity(Pipeline):
    """Of over 32 channels, 32 are taken evenly."""

    title = "correlations between channels"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "bank": _bank("coarse", "wide", "single"),
        "shrinkage": _SHRINKAGE,
        "coupling": GeneSpec(
            one_of("pairs", "logarithm"), ("pairs", "logarithm"), "each pair's Fisher z, or the matrix's logarithm"
        ),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "head": ("kernel", "linear"),
        "baseline": ("mean",),
        "rescale": (False,),
    }
    fewest_channels, fewest_samples, keeps_scale = 3, 16, True

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{}, {"coupling": "logarithm", "bank": "wide", "shrinkage": 0.05}]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_bands, n_chans, covarying = _extent(genes, signal)
        each = (
            geometry.tangent_microseconds(n_chans, n_chans) if genes["coupling"] == "logarithm" else 0.02 * n_chans**2
        )
        return Cost(n_bands * n_chans * (n_chans + 1) // 2, covarying + n_bands * each)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        matrices = geometry.shrunk(_correlations(_covariances(genes, signals, sfreq)), genes["shrinkage"])
        if genes["coupling"] == "logarithm":
            return geometry.tangent_vectors(matrices, np.eye(matrices.shape[-1], dtype=np.float32))
        rows, columns = np.triu_indices(matrices.shape[-1], 1)
        return np.arctanh(0.99 * matrices[..., rows, columns]).reshape(len(signals), -1)


class Eigenvalues(Connectivity):
    """Of at most 32 channels. They tell how far a rhythm or a seizure has spread, and hardly where it lies."""

    title = "eigenvalues of the channels' covariances"
    genes: ClassVar[Mapping[str, GeneSpec]] = {"bank": _bank("narrow", "wide", "coarse"), "shrinkage": _SHRINKAGE}
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("kernel", "linear", "trees"), "baseline": ("mean",)}
    keeps_scale = False

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{}]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_bands, n_chans, covarying = _extent(genes, signal)
        return Cost(3 * n_bands * n_chans, covarying + n_bands * geometry.tangent_microseconds(n_chans, n_chans))

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        matrices = geometry.shrunk(_covariances(genes, signals, sfreq), genes["shrinkage"])
        powers, shares = _log_eigenvalues(matrices), _log_eigenvalues(_correlations(matrices))
        return np.hstack([powers, powers - powers.mean(axis=-1, keepdims=True), shares]).reshape(len(signals), -1)


def _log_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(matrices)
    return log_power(np.maximum(values, _LEAST_EIGENVALUE * values.mean(axis=-1, keepdims=True)))


def _extent(genes: Genes, signal: SignalShape) -> tuple[int, int, float]:
    """The bands, the channels, and the microseconds that their covariances take."""
    n_bands, n_chans = len(bank_bands(genes, signal.sfreq, signal.n_times)), min(signal.n_chans, _MOST_CHANNELS)
    return n_bands, n_chans, bank_microseconds(n_bands, SignalShape(n_chans, signal.n_times, signal.sfreq))


def _covariances(genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
    _, n_chans, n_times = signals.shape
    if n_chans > _MOST_CHANNELS:
        signals = signals[:, np.linspace(0, n_chans - 1, _MOST_CHANNELS).round().astype(int)]
    return geometry.band_covariances(signals, sfreq, bank_bands(genes, sfreq, n_times))


def _correlations(covariances: np.ndarray) -> np.ndarray:
    """A flat channel goes with none."""
    scales = (np.diagonal(covariances, axis1=-2, axis2=-1) + 1e-9 * geometry.traces(covariances)[..., 0] + TINY) ** -0.5
    return covariances * scales[..., None] * scales[..., None, :]
