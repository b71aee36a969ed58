"""Learnt spatial filters and a learnt spectrum, for networks that would otherwise take each channel's power apart."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.devices import fence
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, whole
from evojax_eeg.models.base import Mode
from evojax_eeg.models.layers import Dense

SPATIAL_GENES = {
    "sources": GeneSpec(
        whole(0),
        (0,),
        "learnt spatial filters before a learnt spectrum, on the folded raw signal; 0 is none",
        optional=True,
    )
}
_FLOOR = 0.01  # of the power of a standardised channel's band


def spatial_shape(genes: Genes, shape: FeatureShape) -> FeatureShape:
    """What the rest of the network gets."""
    return FeatureShape(shape.n_steps, genes["sources"], 1 + shape.n_bands // 2) if genes.get("sources") else shape


def spatial_work(genes: Genes, shape: FeatureShape) -> float:
    return shape.n_steps * shape.n_bands * genes.get("sources", 0) * (shape.n_chans + shape.n_bands)


def spatial_stages(genes: Genes) -> list[list[str]]:
    return (
        [[f"{genes['sources']} spatial filters"], ["mean", "log power in learnt bands"]] if genes.get("sources") else []
    )


class SpatialFront(nnx.Module):
    """Takes the raw signal, folded into steps. Each source gives its mean and its bands' log power in each step.

    The bands start as those of a Fourier transform, and the mean keeps evoked responses and slow potentials.
    """

    def __init__(self, n_sources: int, shape: FeatureShape, rng: np.random.Generator) -> None:
        self.mixing, fold = Dense(shape.n_chans, n_sources, rng, use_bias=False, gain=3**0.5), shape.n_bands
        times = (np.arange(fold) + 0.5) / fold
        phases = 2 * np.pi * np.outer(times, np.arange(1, fold // 2 + 1))
        waves = np.hstack([np.cos(phases), np.sin(phases)]) * np.sin(np.pi * times)[:, None] * (2 / fold) ** 0.5
        self.waves = nnx.Param(waves.astype(np.float32))

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        mixing = self.mixing.weights().T  # once for each step of each segment, which spares transposing the signals
        sources = fence(jnp.broadcast_to(mixing, (*x.shape[:2], *mixing.shape))) @ x
        mean = sources.mean(axis=-1, keepdims=True)
        real, imaginary = jnp.split((sources - mean) @ self.waves[...], 2, axis=-1)
        power = fence(0.5 * jnp.log(real**2 + imaginary**2 + _FLOOR) + 0.5)
        return fence(jnp.concatenate([2 * mean, power], axis=-1))
