"""Dense layers with ELU on all the features at once."""

import itertools
import math
from typing import Any, ClassVar

import jax
import numpy as np
from flax import nnx

from evojax_eeg.evolution.widths import Widths
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, Rule, is_count, several
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.noise import dropout

_UNITS = Rule(
    "the width of each hidden layer, such as 64,32",
    lambda value: all(map(is_count, several(value))),
)


class DenseNet(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        "units": GeneSpec(_UNITS, (), "the hidden layers' widths: 64,32 is two layers", structure=Widths)
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        sizes = (math.prod(shape), *genes["units"])
        self.hidden = nnx.List([Dense(n_in, n_out, rng) for n_in, n_out in itertools.pairwise(sizes)])
        self.output = Dense(sizes[-1], n_outputs, rng)
        self.activations = sizes[0] + 3 * sum(genes["units"])

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        return {"units": several(genes["units"])}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        return sum(map(math.prod, itertools.pairwise((math.prod(shape), *genes["units"]))))

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [["flatten"], *([f"dense, {width}; ELU"] for width in genes["units"])]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = x.reshape(len(x), -1)
        for stream, layer in enumerate(self.hidden, 1):
            x = dropout(jax.nn.elu(layer(x, mode)), mode, stream)
        return x
