"""Tests that rearrange whole groups and never single segments, since a group's segments err together.

Every arrangement is tried where there are few, and a seeded sample otherwise. A p-value is None where the groups are
so few that no outcome could be significant.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from evojax_eeg.analysis.pattern_metrics import pixel_f1_of_draws
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.analysis.tallies import RANKED_METRICS, Tallies, blocks_of, or_none

TESTED_METRIC = "balanced_accuracy"  # its chance level does not depend on the classes' sizes
N_ARRANGEMENTS = 2048
_AT_ONCE = 256  # bounds memory
_MOST_TO_LIST = 64  # groups; listing the orders of more is slow, even if one class has all but one
_MANY_GROUPS = 1000  # from here on, shuffling them is most of the scoring's time
_ROUNDING = 1e-12


def above_chance(labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, seed: int = 0) -> dict[str, Any]:
    """Whether the balanced accuracy is higher than predictions unrelated to the labels would give; one-sided."""
    names, members = np.unique(groups, return_inverse=True)
    tallies, present = Tallies(labels, probabilities, members, len(names)), np.unique(labels)
    true, predicted, right = (counts[present] for counts in (tallies.true, tallies.predicted, tallies.right))
    by_group = bool((np.count_nonzero(true, axis=0) == 1).all())
    if by_group:
        p_value = _shuffle_labels(true.argmax(0), true.sum(0), predicted, seed)
    elif np.sort(np.count_nonzero(true, axis=1))[-2] < 2:
        p_value = None  # all classes but one are found in a single group, so nothing is repeated
    else:
        # Each group's part of the lead over chance: its hits, less those of guessing at the model's overall rates.
        guessed = true * predicted.sum(1, keepdims=True) / predicted.sum().clip(1)
        leads = ((right - guessed) / true.sum(1, keepdims=True)).sum(0)
        p_value = _flip_signs(np.bincount(blocks_of(names, seed)[0], leads), seed)
    return {
        "metric": TESTED_METRIC,
        "chance": 1 / len(present),
        "labels": "by_group" if by_group else "within_groups",
        "p_value": p_value,
    }


def difference(
    labels: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    groups: np.ndarray,
    metric: str = TESTED_METRIC,
    seed: int = 0,
    patterns: np.ndarray | None = None,
) -> dict[str, Any]:
    """Whether two models' probabilities differ in a score, by exchanging them in whole groups; two-sided.

    `patterns` are the classes' own, which `pixel_f1` needs.
    """
    blocks, n_blocks = blocks_of(groups, seed)
    # The second model's segments count as further blocks, so that an exchange is a selection of blocks.
    labels, blocks = np.tile(labels, 2), np.concatenate([blocks, blocks + n_blocks])
    predicted = np.concatenate([first.argmax(1), second.argmax(1)])
    score: Callable[[np.ndarray], np.ndarray]
    if metric == "pixel_f1" and patterns is not None:
        score = pixel_f1_of_draws(patterns[labels], patterns[predicted], blocks)
    else:
        # As ranks, two models' probabilities can be mixed however each is calibrated.
        both = [_ranks(model) if metric in RANKED_METRICS else model for model in (first, second)]
        score = partial(Tallies(labels, np.concatenate(both), blocks, 2 * n_blocks, predicted).score, metric)

    def lead(kept: np.ndarray) -> np.ndarray:
        draws = np.concatenate([kept, 1 - kept], axis=1).T
        return score(draws) - score(1 - draws)

    value, p_value = lead(np.ones((1, n_blocks)))[0], None
    if np.isfinite(value) and 2 / 2**n_blocks < ALPHA:
        p_value = _p_value(lambda kept: np.abs(lead(kept)), _coin_tosses(n_blocks, seed))
    return {"metric": metric, "value": or_none(value), "p_value": p_value}


def _shuffle_labels(classes: np.ndarray, sizes: np.ndarray, predicted: np.ndarray, seed: int) -> float | None:
    """Each group has one of `classes`, and `predicted` (n_classes, n_groups) counts what the model said of it."""
    n_classes, n_groups = predicted.shape
    log_orders = math.lgamma(n_groups + 1) - sum(math.lgamma(count + 1) for count in np.bincount(classes))
    n_orders = round(math.exp(min(log_orders, 20)))
    if 1 / n_orders >= ALPHA:
        return None

    def summed_recalls(orders: np.ndarray) -> np.ndarray:
        cells = (orders + n_classes * np.arange(len(orders))[:, None]).ravel()
        hits = np.bincount(cells, predicted[orders, np.arange(n_groups)].ravel())
        return (hits / np.bincount(cells, np.tile(sizes, len(orders)))).reshape(-1, n_classes).sum(1)

    if n_orders <= N_ARRANGEMENTS and n_groups <= _MOST_TO_LIST:
        others = [order for order in _orders(Counter(classes.tolist())) if order != classes.tolist()]
        return _p_value(summed_recalls, iter([np.array([classes, *others])]))
    rng, copies = np.random.default_rng(seed), np.tile(classes, (_AT_ONCE, 1))
    n_drawn = N_ARRANGEMENTS if n_groups < _MANY_GROUPS else N_ARRANGEMENTS // 2  # which still reaches p < 0.001
    return _p_value(summed_recalls, _sample(classes, lambda: rng.permuted(copies, axis=1), n_drawn))


def _flip_signs(leads: np.ndarray, seed: int) -> float | None:
    if 1 / 2 ** len(leads) >= ALPHA:
        return None
    return _p_value(lambda kept: (2 * kept - 1) @ leads, _coin_tosses(len(leads), seed))


def _p_value(statistic: Callable[[np.ndarray], np.ndarray], arrangements: Iterator[np.ndarray]) -> float:
    """The first of the arrangements, which come as batches of rows, is the observed one."""
    values = np.concatenate([statistic(batch) for batch in arrangements])
    return float(np.mean(~(values < values[0] - _ROUNDING)))  # an undefined score counts against the finding


def _coin_tosses(n: int, seed: int) -> Iterator[np.ndarray]:
    """Rows of 0 and 1, beginning with all ones."""
    if 2**n <= N_ARRANGEMENTS:
        every = 1.0 - (np.arange(2**n)[:, None] >> np.arange(n) & 1)
        return (every[start : start + _AT_ONCE] for start in range(0, len(every), _AT_ONCE))
    rng = np.random.default_rng(seed)
    return _sample(np.ones(n), lambda: rng.integers(2, size=(_AT_ONCE, n)).astype(np.float64))


def _sample(observed: np.ndarray, draw: Callable[[], np.ndarray], n: int = N_ARRANGEMENTS) -> Iterator[np.ndarray]:
    yield observed[None]
    yield from (draw() for _ in range(n // _AT_ONCE))


def _orders(counts: Counter[int]) -> list[list[int]]:
    """Every distinct order of classes that occur so many times."""
    orders: list[list[int]] = [[]]
    for _ in range(counts.total()):
        orders = [[*order, k] for order in orders for k in counts if order.count(k) < counts[k]]
    return orders


def _ranks(probabilities: np.ndarray) -> np.ndarray:
    """Within each column, doubled; ties share their mean rank."""
    pairs = zip(np.sort(probabilities, axis=0).T, probabilities.T, strict=True)
    return np.stack(
        [ordered.searchsorted(column) + ordered.searchsorted(column, "right") for ordered, column in pairs], 1
    )
