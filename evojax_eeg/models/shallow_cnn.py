"""One convolution with ReLU, all of whose outputs go to the last layer, as in León et al. (2020)."""

from typing import Any, ClassVar

import jax
import numpy as np

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import ALONG_GENE, CONVOLUTION_GENES, as_sequence, sequence_shape
from evojax_eeg.models.windows import whole_patches


class ShallowCnn(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = CONVOLUTION_GENES | ALONG_GENE

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        (length, n_in), filters = sequence_shape(genes, shape), genes["filters"]
        self.length, self.kernel = length, genes["kernel"]
        self.convolution = Dense(self.kernel * n_in, filters, rng)
        self.output = Dense((length - self.kernel + 1) * filters, n_outputs, rng)
        self.activations = length * (self.kernel * n_in + 3 * filters)

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        # A selection may keep fewer features than the kernel spans.
        return {**genes, "kernel": min(genes["kernel"], sequence_shape(genes, shape)[0])}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        length, n_in = sequence_shape(genes, shape)
        return (length - genes["kernel"] + 1) * genes["filters"] * (genes["kernel"] * n_in + 3)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [[f"convolution of size {genes['kernel']}, {genes['filters']}; ReLU"], ["flatten"]]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        maps = jax.nn.relu(self.convolution(whole_patches(as_sequence(x, self.length), self.kernel), mode))
        return dropout(maps.swapaxes(0, 1).reshape(len(x), -1), mode)
