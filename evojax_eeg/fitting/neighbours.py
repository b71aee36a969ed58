"""Turns predictions for single rows into predictions in context."""

import numpy as np

from evojax_eeg.analysis.context import ContextStep, levels_of
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.features.alignment import chunks
from evojax_eeg.targets.base import Decision, Target


def read_levels(signals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.concatenate([levels_of(signals[chunk]) for chunk in chunks(signals, rows) or [rows]])


def scores_of(target: Target, predictions: np.ndarray) -> np.ndarray:
    return target.likelihood.scores(target.encoded(predictions[:, : target.width].astype(float)))


def in_context(
    context: ContextStep, target: Target, predictions: np.ndarray, levels: np.ndarray, timeline: Timeline
) -> np.ndarray:
    if not (context.weights and len(predictions)):
        return predictions
    scores = context(scores_of(target, predictions), levels, timeline)
    return target.predictions(target.likelihood.outputs(scores), Decision(margin=context.margin))
