"""Fits a pipeline to labelled rows, and applies it. Signals are read a chunk at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.preparation import Preparation
from evojax_eeg.learners.pipelines.base import Arrays, Pipeline
from evojax_eeg.learners.pipelines.heads import fit_head, head_scores
from evojax_eeg.targets.base import Target

_CHUNK_SAMPLES = 2**19  # stays in a core's cache
_CHUNK_FLOATS = 2**20

Fitted = dict[str, Arrays]  # of the map and of the head


@dataclass(frozen=True)
class ConfiguredPipeline:
    """A pipeline with its genome."""

    pipeline: Pipeline
    genome: Genome
    preparation: Preparation

    def measure(self, signals: np.ndarray, rows: np.ndarray, heartbeat: Callable[[], None]) -> np.ndarray:
        size, measured = max(1, _CHUNK_SAMPLES // signals[0].size), np.zeros(0)
        for start in range(0, len(rows), size):
            prepared = self.preparation(signals[rows[start : start + size]])
            part = self.pipeline.measure(self.genome, prepared, self.preparation.shape.sfreq)
            if not start:
                measured = np.empty((len(rows), *part.shape[1:]), np.float32)
            measured[start : start + size] = part
            heartbeat()
        return measured

    def fit(
        self, measured: np.ndarray, labels: np.ndarray, target: Target, balanced: bool, penalties: Sequence[float]
    ) -> Fitted:
        mapping = self.pipeline.fit_map(self.genome, measured, labels)
        targets, weights = target.likelihood.codes(labels), target.weights(labels, balanced)
        table = self._table(mapping, measured)
        head = fit_head(self.genome, table, targets, weights, self.pipeline.keeps_scale, penalties)
        return {"map": mapping, "head": head}

    def scores(self, fitted: Fitted, measured: np.ndarray) -> np.ndarray:
        """(n_rows, n_penalties, width)"""
        return head_scores(self.genome, fitted["head"], self._table(fitted.get("map", {}), measured))

    def _table(self, mapping: Arrays, measured: np.ndarray) -> np.ndarray:
        size = max(1, _CHUNK_FLOATS // measured[0].size)
        chunks = (measured[start : start + size] for start in range(0, len(measured), size))
        return np.concatenate(
            [self.pipeline.apply_map(self.genome, mapping, chunk) for chunk in chunks], dtype=np.float32
        )
