"""Random dilated convolutions, pooled over time, after ROCKET (Dempster et al., 2020)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, whole
from evojax_eeg.learners.pipelines.base import Cost, Pipeline, log_power

_TAPS = 9
_CHANNELS_A_GROUP = 3
_GROUP = 16  # kernels that read the same channels
_MOST_POSITIONS = 1024
_MOST_DILATIONS = 7
_POOLINGS = 4
_CHUNK_FLOATS = 2**18  # stays in a core's cache


class Convolutions(Pipeline):
    """Thresholds follow each response's own size, and the size is a feature, so that nothing needs fitting."""

    title = "random convolutions"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "kernels": GeneSpec(whole(1), (256, 128, 512, 1024), "the number of random kernels")
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("linear", "kernel"), "baseline": ("mean",)}
    fewest_samples = 2 * _TAPS

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{"reference": "average", "focus": 1}]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        measuring = 4e-3 * genes["kernels"] * (50 + min(signal.n_times, _MOST_POSITIONS))
        return Cost(_POOLINGS * genes["kernels"], measuring, calling=100 * genes["kernels"] / _GROUP)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        groups = _kernel_groups(genes["kernels"], *signals.shape[1:])
        size = max(1, _CHUNK_FLOATS // (_GROUP * min(signals.shape[-1], _MOST_POSITIONS)))
        chunks = (signals[start : start + size] for start in range(0, len(signals), size))
        return np.concatenate([np.hstack([_pooled(chunk, *group) for group in groups]) for chunk in chunks])


@lru_cache(maxsize=32)
def _kernel_groups(n_kernels: int, n_chans: int, n_times: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """The dilation, channels and weights of each group."""
    rng = np.random.RandomState(0)  # NumPy keeps this stream fixed, so stored models need not hold the kernels
    widest = max(1, n_times // (2 * _TAPS))
    dilations = np.geomspace(1, min(widest, 2 ** (_MOST_DILATIONS - 1)), -(-n_kernels // _GROUP)).astype(int)
    order, groups = np.concatenate([rng.permutation(n_chans) for _ in dilations]), []
    each = min(n_chans, _CHANNELS_A_GROUP)
    for index, dilation in enumerate(dilations.tolist()):
        weights = rng.standard_normal((_GROUP, each, _TAPS))
        weights[_GROUP // 2 :] = np.diff(weights[_GROUP // 2 :], axis=-1, prepend=0)  # half favour what is fast
        weights *= (rng.random_sample((_GROUP, each, 1)) < 0.5) | np.eye(each)[
            np.arange(_GROUP) % each, :, None
        ].astype(bool)
        weights -= weights.mean(axis=-1, keepdims=True)
        groups.append(
            (dilation, order[index * each : (index + 1) * each], weights.reshape(_GROUP, -1).astype(np.float32))
        )
    return groups


def _pooled(signals: np.ndarray, dilation: int, channels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(signals[:, channels], (_TAPS - 1) * dilation + 1, axis=-1)
    patches = windows[:, :, :: -(-windows.shape[2] // _MOST_POSITIONS), ::dilation].swapaxes(2, 3)
    responses = weights @ np.ascontiguousarray(patches).reshape(len(signals), weights.shape[1], -1)
    evenly = np.full(responses.shape[-1], 1 / responses.shape[-1], np.float32)  # a product is the fastest mean
    magnitudes = np.abs(responses)
    size = magnitudes @ evenly
    unit = magnitudes / (size[..., None] + TINY)
    return np.hstack(
        [
            log_power(size),
            np.sign(responses) @ evenly,
            np.sqrt(unit) @ evenly,
            np.einsum("nkt,nkt->nk", unit, responses) * evenly[0] / (size + TINY),
        ]
    )
