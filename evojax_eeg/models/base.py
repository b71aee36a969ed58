"""What the trainer asks of a family of networks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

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
    sizes: Mapping[str, jax.Array] | None = None  # of the true network, where it runs padded within this one


class Model(nnx.Module):
    """Maps features (batch, n_steps, n_chans, n_bands) to logits: `embed`, and then the dense layer `output`.

    Weights are drawn in NumPy, because compiling an initialiser takes as long as training a small candidate.
    """

    genes: ClassVar[dict[str, GeneSpec]]
    # Whether the loops between its matrix products are simple enough to run well with less optimisation.
    quick_compile: ClassVar[bool] = False
    # Whether no weight serves two outputs, so that each output can be taken from another training.
    separable: ClassVar[bool] = False
    adapts: ClassVar[bool] = False
    output: Callable[[jax.Array, Mode], jax.Array]
    activations: int  # roughly how many floats one segment's pass holds; sizes the micro-batches

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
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

    @classmethod
    def count_parameters(cls, genes: Genes, shape: FeatureShape, n_outputs: int) -> int:
        """A family that a strategy sizes by the thousand does this without building the network."""
        params = nnx.state(cls(genes, shape, n_outputs, np.random.default_rng(0)), nnx.Param)
        return sum(leaf.size for leaf in jax.tree.leaves(params))

    @staticmethod
    def paddable_genes(genes: Genes) -> frozenset[str]:
        """Those in which networks may differ and share one padded program. If there are any, their features may too."""
        return frozenset()

    @staticmethod
    def envelope(
        networks: Sequence[tuple[Genes, FeatureShape]], rounded: Callable[[int], int]
    ) -> tuple[Genes, FeatureShape]:
        """A network within which each of these can run."""
        raise NotImplementedError

    @staticmethod
    def sizes(genes: Genes, shape: FeatureShape) -> dict[str, int]:
        """What `embed` reads from `Mode.sizes`."""
        return {}

    @staticmethod
    def axes(name: str, flat: tuple[int, ...], genes: Genes, shape: FeatureShape) -> tuple[int, ...]:
        """An array's shape with its merged axes apart, so that padding belongs at the end of each."""
        return flat

    def adapt(self, x: np.ndarray) -> None:
        """Before training, fit what needs no gradient to some training segments. Only if `adapts`."""

    def inherit(self, parent: Self) -> None:
        """Take over the function of a network from which this one was morphed."""
        raise TypeError(f"{type(self).__name__} has no morphisms.")

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        """The last features, (batch, n)."""
        raise NotImplementedError

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        return self.output(self.embed(x, mode), mode)
