"""Whether to deliver one network or the average of several, judged on validation data.

A validation set often holds only a hundred independent groups. Fitted weights would learn its noise, so members are
ranked once and the good ones are averaged plainly. The judge is the loss, far less noisy than a count of errors.
"""

from collections.abc import Callable, Sequence

import numpy as np

from evojax_eeg.analysis.fitness import balanced_accuracy_by_pixel

_AS_GOOD = 1.02  # a larger average is preferred while its log loss is within this factor of the best average's
_AGREEMENT_SLACK = 0.02  # the highest of several noisy kappas is flattered by having been picked


def choose_ensemble(
    outputs: np.ndarray,
    loss: Callable[[np.ndarray], float],
    agreement: Callable[[np.ndarray], float],
    fitness: Sequence[float] = (),
) -> np.ndarray:
    """Weights (m,) for models' validation outputs (m, n, k): equal over an ensemble if it wins, else one-hot.

    The best single model has the highest `fitness`, or else `agreement` with the labels, such as kappa. An ensemble
    wins if its `loss` is below that of every single model and its agreement is not clearly below their highest.
    """
    outputs, n_models = np.asarray(outputs, np.float64), len(outputs)
    losses = np.array(list(map(loss, outputs)))
    ranked = np.array([model for model in np.argsort(losses, kind="stable") if np.isfinite(losses[model])], np.intp)
    agreements = [agreement(outputs[model]) for model in ranked]
    scores = [fitness[model] for model in ranked] if fitness else agreements
    chosen = ranked[[np.argmax(scores)]] if scores else np.array([0])

    if len(ranked) > 1:
        sizes = np.arange(1, len(ranked) + 1)
        averaged = np.array([loss(outputs[ranked[:size]].mean(0)) for size in sizes])
        winning = sizes[(averaged < averaged[0] - 1e-9) & (averaged <= _AS_GOOD * averaged.min())]
        if len(winning) and agreement(outputs[ranked[: winning[-1]]].mean(0)) >= max(agreements) - _AGREEMENT_SLACK:
            chosen = ranked[: winning[-1]]

    weights = np.zeros(n_models)
    weights[chosen] = 1 / len(chosen)
    return weights


def choose_by_pixel(validation_outputs: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """For each pixel, which of the models' outputs (m, n, p) has the best balanced accuracy; the first of equals."""
    return balanced_accuracy_by_pixel(pixels > 0.5, validation_outputs > 0.5).round(9).argmax(axis=0)
