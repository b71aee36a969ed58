"""The figure of a number's errors."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from evojax_eeg.report.canvas import BLUE, GREY, INK, PALE, VERMILION, WIDTH, legend, panel
from evojax_eeg.targets.number import COVERAGE, Number

_MANY_POINTS = 1000  # more are drawn as a bitmap, which keeps the page light
_MOST_RANGES, _FEWEST_IN_A_RANGE = 10, 5
_SIDE = 3.3  # inches


def errors_by_range(labels: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """For ranges with about as many labels each: the mean label, and the errors' mean, 10th and 90th percentile."""
    ranges = Number().strata(labels, int(np.clip(len(labels) // _FEWEST_IN_A_RANGE, 2, _MOST_RANGES)))
    each = ((labels[ranges == k], (predicted - labels)[ranges == k]) for k in np.unique(ranges))
    return np.array([[true.mean(), errors.mean(), *np.percentile(errors, [10, 90])] for true, errors in each]).T


def predicted_against_true(labels: np.ndarray, predictions: np.ndarray) -> Figure:
    """Beside it, the errors along the target's range."""
    figure, (predicted, low, high) = Figure((WIDTH, _SIDE + 0.95)), predictions.T
    both, margin = np.concatenate([labels, predicted]), np.mean(high - low) / 2
    ends = np.array([both.min(), both.max()]) + np.array([-0.04, 0.04]) * (np.ptp(both) or 1)
    left = panel(figure, 0.75, 0.5, _SIDE, _SIDE, xlim=ends, ylim=ends, xlabel="True", ylabel="Predicted")
    band = left.fill_between(ends, ends - margin, ends + margin, color=PALE, lw=0)
    size, opacity = np.clip(60 / len(labels) ** 0.5, 1.5, 4.5), np.clip(20 / len(labels) ** 0.5, 0.15, 0.8)
    left.plot(labels, predicted, "o", color=BLUE, ms=size, mew=0, alpha=opacity, rasterized=len(labels) > _MANY_POINTS)
    (exact,) = left.plot(ends, ends, color=INK, lw=0.8)

    right = panel(figure, WIDTH - _SIDE - 0.1, 0.5, _SIDE, _SIDE, xlim=ends, xlabel="True")
    right.set_ylabel("Predicted \N{MINUS SIGN} true")
    true, mean, *spread = errors_by_range(labels, predicted)
    right.axhline(0, color=INK, lw=0.8)
    bars = right.vlines(true, *spread, color=GREY)
    (means,) = right.plot(true, mean, "o-", color=VERMILION, ms=4.5)
    entries: list[tuple[Artist, str]] = [(exact, "no error"), (band, f"within the {COVERAGE:.0%} interval")]
    legend(figure, [*entries, (means, "mean error"), (bars, "middle 80% of errors")], loc="upper center", ncols=4)
    return figure
