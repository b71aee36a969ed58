"""LSTM layers, a dense layer at each step, and pooling over time."""

from typing import ClassVar

import jax
import numpy as np
from flax import nnx

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, one_of, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.lstm import LSTM
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import READOUTS, RECURRENT_GENES, as_sequence, sequence_shape


class LstmNet(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = RECURRENT_GENES | {
        "step_units": GeneSpec(whole(1), (50,), "the width of the dense layer at each step"),
        "step_activation": GeneSpec(
            one_of("relu", "linear"), ("relu",), "of the dense layer at each step", optional=True
        ),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        (length, n_in), hidden = sequence_shape(genes, shape), genes["hidden"]
        self.length, self.readout, self.is_linear = length, genes["readout"], _is_linear(genes)
        self.lstms = nnx.List([LSTM(hidden if depth else n_in, hidden, rng) for depth in range(genes["layers"])])
        self.at_step = Dense(hidden, genes["step_units"], rng)
        self.output = Dense(genes["step_units"], n_outputs, rng)
        self.activations = length * (n_in + 17 * hidden * genes["layers"] + 3 * genes["step_units"])

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        (length, n_in), hidden = sequence_shape(genes, shape), genes["hidden"]
        return length * hidden * (4 * (n_in + (2 * genes["layers"] - 1) * hidden) + genes["step_units"])

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            *[[f"LSTM, {genes['hidden']}"]] * genes["layers"],
            [f"dense at each step, {genes['step_units']}" + ("" if _is_linear(genes) else "; ReLU")],
            [READOUTS[genes["readout"]].label],
        ]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = as_sequence(x, self.length)
        for stream, lstm in enumerate(self.lstms, 2):
            x = dropout(lstm(x, mode), mode, stream)
        x = self.at_step(x, mode)
        return READOUTS[self.readout].apply(dropout(x if self.is_linear else jax.nn.relu(x), mode))


def _is_linear(genes: Genes) -> bool:
    return genes.get("step_activation") == "linear"
