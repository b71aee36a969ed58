"""A table's features, as they are."""

from typing import Any

import numpy as np

from evojax_eeg.genes import Genes, SignalShape
from evojax_eeg.learners.pipelines.base import Cost, Pipeline


class ReadyFeatures(Pipeline):
    title = "ready features"
    reads_tables = True
    fewest_samples = 1

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{}, {"head": "kernel"}, {"head": "trees"}]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        return Cost(signal.n_chans, 0.0)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return signals
