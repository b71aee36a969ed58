"""The last layer alone: logistic regression or, with the hinge loss, a linear SVM for each pixel."""

import math
from typing import ClassVar

import jax
import numpy as np

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.noise import dropout


class Linear(Model):
    quick_compile = True
    separable = True
    genes: ClassVar[dict[str, GeneSpec]] = {}

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        self.activations = math.prod(shape)
        self.output = Dense(
            self.activations, n_outputs, rng, gain=0.0
        )  # the loss is convex, so noise would only linger

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        return math.prod(shape)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [["flatten"]]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        return dropout(x.reshape(len(x), -1), mode)
