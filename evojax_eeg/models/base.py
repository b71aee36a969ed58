"""What the trainer asks of a family of networks."""

from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from flax import nnx

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec


class Mode(NamedTuple):
    """How one forward pass runs. `dropout` and `seed` may be traced, so that they can differ within a cohort."""

    train: bool = False
    bfloat16: bool = False
    dropout: jax.Array | float = 0.0
    seed: jax.Array | int = 0


class Model(nnx.Module):
    """Maps features (batch, n_steps, n_chans, n_bands) to logits.

    Weights are drawn in NumPy, because compiling an initialiser takes as long as training a small candidate.
    """

    genes: ClassVar[dict[str, GeneSpec]]
    # Whether the loops between its matrix products are simple enough to run well with less optimisation.
    quick_compile: ClassVar[bool] = False
    activations: int  # roughly how many floats one segment's pass holds; sizes the micro-batches

    def __init__(self, genes: Genes, shape: FeatureShape, n_classes: int, rng: np.random.Generator) -> None:
        raise NotImplementedError

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        """This family's genes with equivalent values merged. Raises InputError if they do not fit the features."""
        return dict(genes)

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        """Roughly the multiplications for one segment, so that a search can tell cheap genomes from dear ones."""
        raise NotImplementedError

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        """Labels for a drawing: the stages before the output layer, each a list of parts side by side."""
        raise NotImplementedError

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        raise NotImplementedError
