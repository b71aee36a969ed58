"""The test scores of a number. A prediction is a row of three: the value, and the ends of its interval."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.analysis.arrangements import (
    Statistic,
    can_tell,
    count_orders,
    over_orders_and_signs,
    over_signs,
    p_value,
)
from evojax_eeg.analysis.fitness import r2
from evojax_eeg.analysis.intervals import jackknife_interval, share_interval
from evojax_eeg.analysis.permutation_tests import exchange_test
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.scoring import Intervals, Scoring, means_by
from evojax_eeg.analysis.tallies import Scores, blocks_of, or_none

_ERRORS = ("mae", "rmse")  # in the target's unit
_FEWEST_GROUPS = 5  # for a verdict
_ROUNDING = 1e-11  # of a mean square; a smaller variance is none

Scale = Callable[[np.ndarray], np.ndarray]
# On these scales a score has no limits, and varies about as much wherever it lies. Each comes with its inverse.
_SCALES: dict[str, tuple[Scale, Scale]] = {
    "r2": (lambda r2: -np.log(1 - r2), lambda scaled: 1 - np.exp(-scaled)),
    "mae": (np.log, np.exp),
    "rmse": (np.log, np.exp),
    "pearson": (np.arctanh, np.tanh),
}


class NumberScoring(Scoring):
    metrics, group_metrics, tested = ("r2", *_ERRORS, "pearson", "coverage"), ("mae", "bias", "r2", "pearson"), "r2"
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {
        "r2": (-np.inf, 1),
        "pearson": (-1, 1),
        "bias": (-np.inf, np.inf),
        **dict.fromkeys(_ERRORS, (0, np.inf)),
    }

    def score(self, labels: np.ndarray, predictions: np.ndarray) -> dict[str, Any]:
        scores = _scores(_sums(labels, predictions, np.zeros(len(labels), int)))
        return {metric: or_none(values[0]) for metric, values in scores.items()} | {"n": len(labels)}

    def tested_score(self, labels: np.ndarray, predicted: np.ndarray) -> float:
        return r2(labels, predicted)

    def intervals(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, seed: int, inflation: float
    ) -> Intervals:
        blocks, n_blocks = blocks_of(groups, seed)
        if n_blocks < 2:
            return {}
        sums, found = _sums(labels, predictions, blocks), {}
        scores = _scores(sums @ (1 - np.eye(n_blocks, n_blocks + 1, 1)))  # of all, and then without each
        with np.errstate(all="ignore"):
            for metric, (scale, inverse) in _SCALES.items():
                values = scale(scores[metric])
                found[metric] = inverse(jackknife_interval(values[0], values[1:], sums[0], inflation))
        found["coverage"] = share_interval(scores["coverage"][0], scores["coverage"][1:], sums[0], inflation)
        return {metric: bounds.tolist() for metric, bounds in found.items() if np.isfinite(bounds).all()}

    def above_chance(
        self,
        labels: np.ndarray,
        predictions: np.ndarray,
        guesses: np.ndarray,
        groups: np.ndarray,
        seed: int,
        pooling: Pooling,
    ) -> dict[str, Any]:
        """Whether the model beats its training mean by more than predictions unrelated to the labels would; one-sided.

        An arrangement changes only how the labels go with the predictions' departures from that mean. So a model gets
        no credit for a constant that happens to suit the test set, nor pooled models for their means. If it does not
        beat the mean at all, the p-value is 1.
        """
        ours, chance = (
            self.pooled(labels, each, groups, pooling)["r2"] for each in (predictions, without_interval(guesses))
        )
        members, departures = np.unique(groups, return_inverse=True)[1], predictions[:, 0] - guesses
        each = self._each_group(labels, without_interval(departures), members)
        is_mixed, values, p = np.isfinite(each["r2"]), None, None
        if pooling is not Pooling.BY_SUBJECT:
            values = None if chance is None else _slopes(labels, departures, members, is_mixed, seed)
        elif can_tell(2 ** int(is_mixed.sum())):
            values = over_signs(np.nan_to_num(each["pearson"][is_mixed]), seed)
        if values is not None:
            p = p_value(values, len(is_mixed), pooling.inflation) if ours > chance else 1.0
        kind = "within_groups" if is_mixed.any() else "by_group"
        return {"metric": self.tested, "chance": chance, "labels": kind, "p_value": p}

    def difference(
        self,
        labels: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        groups: np.ndarray,
        metric: str,
        seed: int,
        pooling: Pooling,
    ) -> dict[str, Any]:
        def score_of(blocks: np.ndarray, n_blocks: int) -> Statistic:
            sums = _sums(np.tile(labels, 2) / unit, np.concatenate([first, second]) / unit, blocks)
            return lambda draws: _scores(sums @ draws)[metric]

        unit = float(labels.std()) or 1.0  # or the errors of a small unit would pass for rounding
        test = exchange_test(score_of, groups, seed, pooling)
        return {"metric": metric, **test, "value": test["value"] and test["value"] * unit ** (metric in _ERRORS)}

    def _each_group(self, labels: np.ndarray, predictions: np.ndarray, members: np.ndarray) -> Scores:
        scores = _scores(_sums(labels, predictions, members))
        return {metric: scores[metric] for metric in self.group_metrics}

    def _score_means(self, labels: np.ndarray, predictions: np.ndarray, owners: np.ndarray) -> dict[str, Any] | None:
        """The interval is a segment's, and promises nothing of a mean."""
        scores = super()._score_means(labels, predictions, owners)
        return scores and scores | {"coverage": None}

    def _further_scores(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, seed: int, pooling: Pooling
    ) -> dict[str, Any]:
        """`by_person` has one prediction a group, where each has one value."""
        scores, means = self._score_means(labels, predictions, groups), means_by(groups, labels, predictions)
        if not (scores and means) or scores["n_mixed"] or pooling is Pooling.BY_SUBJECT:
            return {"by_person": None}
        intervals = self.intervals(*means, np.arange(scores["n"]), seed, pooling.inflation)
        return {"by_person": scores | {"intervals": {key: intervals[key] for key in _SCALES if key in intervals}}}


def without_interval(values: np.ndarray) -> np.ndarray:
    """As predictions whose intervals have no width."""
    return np.repeat(values[:, None], 3, axis=1)


def _sums(labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(terms, n_groups). Those of several groups add up, so any selection of them is scored by one product."""
    values, low, high = np.asarray(predictions, float).T
    true, said, errors = labels - labels.mean(), values - values.mean(), values - labels
    covered = (low <= labels) & (labels <= high)
    terms = np.ones(len(labels)), true, true**2, said, said**2, true * said, errors, np.abs(errors), errors**2, covered
    return np.array([np.bincount(groups, term) for term in terms])


def _scores(sums: np.ndarray) -> Scores:
    """NaN where one is undefined."""
    true, true_square, said, said_square, product, bias, mae, mse, coverage = sums[1:] / sums[0]
    of_true, of_said = (
        np.where(square - mean**2 > _ROUNDING * square, square - mean**2, np.nan)
        for mean, square in ((true, true_square), (said, said_square))
    )
    pearson = np.clip((product - true * said) / np.sqrt(of_true * of_said), -1, 1)
    return {
        "r2": 1 - mse / of_true,
        "mae": mae,
        "rmse": mse**0.5,
        "pearson": pearson,
        "coverage": coverage,
        "bias": bias,
    }


def _slopes(
    labels: np.ndarray, departures: np.ndarray, members: np.ndarray, is_mixed: np.ndarray, seed: int
) -> np.ndarray | None:
    """As the groups exchange their mean labels, and each one's own part changes its sign. None if they are too few.

    A group with an extreme label often has an extreme error, so groups are not quite exchangeable. The slope of the
    departures on the labels is therefore studentised (DiCiccio and Romano, 2017), by a jackknife over groups.
    """
    true, said = ((values - values.mean()) / (values.std() or 1) for values in (labels, departures))
    sizes, totals = np.bincount(members), np.bincount(members, said)
    means = np.bincount(members, true) / sizes
    n_orders = count_orders(np.unique(means.round(9), return_inverse=True)[1])
    if len(sizes) < _FEWEST_GROUPS or not can_tell(n_orders * 2 ** int(is_mixed.sum())):
        return None
    own_products, own_squares = (np.bincount(members, (true - means[members]) * each) for each in (said, true))

    def slope(places: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Its t statistic, brought between -1 and 1."""
        centred = means[places] - (means[places] @ sizes / len(labels))[:, None]
        products, squares = centred * totals + signs * own_products, centred**2 * sizes + own_squares
        total, leverages = products.sum(axis=1), squares / squares.sum(axis=1, keepdims=True)
        residuals = (products - leverages * total[:, None]) / np.maximum(1 - leverages, 1e-6)
        return (total / np.sqrt(total**2 + len(sizes) * (residuals**2).sum(axis=1) + 1e-18)).round(9)

    return over_orders_and_signs(slope, len(sizes), seed)
