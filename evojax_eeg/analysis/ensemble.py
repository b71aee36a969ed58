"""Whether to deliver one network or the average of several, judged on validation data.

A validation set often holds only a hundred independent groups. Fitted weights would learn its noise, so members are
ranked once and the good ones are averaged plainly. The judge is log loss, far less noisy than a count of errors.
"""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.analysis.fitness import balanced_accuracy_by_pixel, kappa, log_loss

_AS_GOOD = 1.02  # a larger average is preferred while its log loss is within this factor of the best average's
_KAPPA_SLACK = 0.02  # the highest of several noisy kappas is flattered by having been picked


def choose_ensemble(
    validation_probabilities: np.ndarray, labels: np.ndarray, fitness: Sequence[float] = ()
) -> np.ndarray:
    """Weights (m,) for models' probabilities (m, n, k): equal over an ensemble if it wins, else one-hot on the best.

    The best single model has the highest `fitness`, or else kappa. An ensemble wins if its log loss is below that of
    every single model and its kappa is not clearly below their highest.
    """
    probabilities = np.asarray(validation_probabilities)
    n_models, n_segments, n_classes = probabilities.shape
    of_truth = probabilities[:, np.arange(n_segments), labels].astype(np.float64)
    losses = log_loss(of_truth)
    ranked = np.array([model for model in np.argsort(losses, kind="stable") if np.isfinite(losses[model])], np.intp)
    kappas = [kappa(labels, probabilities[model].argmax(1), n_classes) for model in ranked]
    scores = [fitness[model] for model in ranked] if fitness else kappas
    chosen = ranked[[np.argmax(scores)]] if scores else np.array([0])

    if len(ranked) > 1:
        sizes = np.arange(1, len(ranked) + 1)
        averaged = log_loss(of_truth[ranked].cumsum(0) / sizes[:, None])
        winning = sizes[(averaged < averaged[0] - 1e-9) & (averaged <= _AS_GOOD * averaged.min())]
        if len(winning):
            members = ranked[: winning[-1]]
            if kappa(labels, probabilities[members].mean(0).argmax(1), n_classes) >= max(kappas) - _KAPPA_SLACK:
                chosen = members

    weights = np.zeros(n_models)
    weights[chosen] = 1 / len(chosen)
    return weights


def choose_by_pixel(validation_outputs: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """For each pixel, which of the models' outputs (m, n, p) has the best balanced accuracy; the first of equals."""
    return balanced_accuracy_by_pixel(pixels > 0.5, validation_outputs > 0.5).round(9).argmax(axis=0)
