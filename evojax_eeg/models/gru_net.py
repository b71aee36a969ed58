"""GRU layers straight on the features, as in León et al. (2020)."""

from typing import ClassVar

import jax
import numpy as np
from flax import nnx

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, one_of
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.gru import GRU
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import ALONG_GENE, READOUTS, RECURRENT_GENES, as_sequence, sequence_shape


class GruNet(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        **RECURRENT_GENES,
        **ALONG_GENE,
        "gru_activation": GeneSpec(one_of("tanh", "relu"), ("tanh",), "of the GRU's candidate state", optional=True),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        (length, n_in), hidden = sequence_shape(genes, shape), genes["hidden"]
        self.length, self.readout, relu = length, genes["readout"], genes.get("gru_activation") == "relu"
        self.grus = nnx.List([GRU(hidden if depth else n_in, hidden, rng, relu) for depth in range(genes["layers"])])
        self.output = Dense(hidden, n_outputs, rng)
        self.activations = length * (n_in + 12 * hidden * genes["layers"])

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        (length, n_in), hidden = sequence_shape(genes, shape), genes["hidden"]
        return length * 3 * hidden * (n_in + (2 * genes["layers"] - 1) * hidden)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        relu = "; ReLU" * (genes.get("gru_activation") == "relu")
        return [*[[f"GRU, {genes['hidden']}{relu}"]] * genes["layers"], [READOUTS[genes["readout"]].label]]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = as_sequence(x, self.length)
        for gru in self.grus:
            x = gru(x, mode)
        return dropout(READOUTS[self.readout].apply(x), mode)
