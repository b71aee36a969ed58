"""Tests of predictions that rearrange whole groups and never single segments, since these err together.

A p-value is None where the groups are so few that no outcome could be significant.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from evojax_eeg.analysis.arrangements import (
    Statistic,
    can_tell,
    count_orders,
    over_orders,
    over_signs,
    over_tosses,
    p_value,
    together,
)
from evojax_eeg.analysis.pattern_metrics import pixel_f1_of_draws
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.tallies import RANKED_METRICS, Tallies, blocks_of, or_none

TESTED_METRIC = "balanced_accuracy"  # its chance level does not depend on the classes' sizes


def above_chance(
    labels: np.ndarray,
    probabilities: np.ndarray,
    groups: np.ndarray,
    seed: int = 0,
    pooling: Pooling = Pooling.ONE_MODEL,
) -> dict[str, Any]:
    """Whether the balanced accuracy is higher than predictions unrelated to the labels would give; one-sided."""
    names, members = np.unique(groups, return_inverse=True)
    tallies, present = Tallies(labels, probabilities, members, len(names)), np.unique(labels)
    true, predicted, right = (counts[present] for counts in (tallies.true, tallies.predicted, tallies.right))
    n_classes, chance = np.count_nonzero(true, axis=0), 1 / len(present)
    is_mixed, values = n_classes > 1, None
    if pooling is Pooling.BY_SUBJECT:
        leads = (((right / true.clip(1)).sum(0) - 1) / n_classes)[is_mixed]
        chance = float(np.mean(1 / n_classes[is_mixed])) if is_mixed.any() else chance
        values = over_signs(leads, seed) if can_tell(2 ** len(leads)) else None
    elif _has_enough_groups(true):
        # A group's hits are those of guessing at the model's rates in that group, and a lead over those.
        sizes = true.sum(0)
        leads = ((right - true * predicted / sizes) / true.sum(1, keepdims=True)).sum(0)[is_mixed]
        values = together(_between_groups(true / sizes, sizes, predicted, seed), over_signs(leads, seed), seed)
    return {
        "metric": TESTED_METRIC,
        "chance": chance,
        "labels": "within_groups" if is_mixed.any() else "by_group",
        "p_value": None if values is None else p_value(values, len(names), pooling.inflation),
    }


def difference(
    labels: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    groups: np.ndarray,
    metric: str = TESTED_METRIC,
    seed: int = 0,
    patterns: np.ndarray | None = None,
    pooling: Pooling = Pooling.ONE_MODEL,
) -> dict[str, Any]:
    """Whether two models' probabilities differ in a score, by exchanging them in whole groups; two-sided.

    `patterns` are the classes' own, which `pixel_f1` needs.
    """
    labels, predicted = np.tile(labels, 2), np.concatenate([first.argmax(1), second.argmax(1)])

    def score_of(blocks: np.ndarray, n_blocks: int) -> Statistic:
        if metric == "pixel_f1" and patterns is not None:
            return pixel_f1_of_draws(patterns[labels], patterns[predicted], blocks)
        # As ranks, two models' probabilities can be mixed however each is calibrated.
        both = [_ranks(model) if metric in RANKED_METRICS else model for model in (first, second)]
        return partial(Tallies(labels, np.concatenate(both), blocks, n_blocks, predicted).score, metric)

    return {"metric": metric} | exchange_test(score_of, groups, seed, pooling)


def exchange_test(
    score_of: Callable[[np.ndarray, int], Statistic], groups: np.ndarray, seed: int, pooling: Pooling
) -> dict[str, float | None]:
    """For any kind of target.

    `score_of` takes the blocks of one model's segments and then the other's, and their count. It gives the score as a
    function of `draws`, as tallies.py has them.
    """
    by_subject = pooling is Pooling.BY_SUBJECT
    blocks = np.unique(groups, return_inverse=True)[1] if by_subject else blocks_of(groups, seed)[0]
    n = int(blocks.max()) + 1
    # The second model's segments count as further blocks, so that an exchange is a selection of blocks.
    score = score_of(np.concatenate([blocks, blocks + n]), 2 * n)

    def lead(kept: np.ndarray) -> np.ndarray:
        draws = np.concatenate([kept, 1 - kept], axis=1).T
        return score(draws) - score(1 - draws)

    if by_subject:
        leads = np.subtract(*score(np.eye(2 * n)).reshape(2, n))
        n = len(leads := leads[np.isfinite(leads)])
        values = over_signs(leads / n, seed) if n else np.full(1, np.nan)
    else:
        values = over_tosses(lead, n, seed)
    is_tested = np.isfinite(values[0]) and can_tell(2 ** (n - 1))
    p = p_value(values, n, pooling.inflation, two_sided=True) if is_tested else None
    return {"value": or_none(values[0]), "p_value": p}


def _has_enough_groups(true: np.ndarray) -> bool:
    """Either the groups' main classes have enough orders, or enough groups have several classes to compare."""
    n_mixed = np.count_nonzero(np.count_nonzero(true, axis=0) > 1)
    if n_mixed and np.sort(np.count_nonzero(true, axis=1))[-2] < 2:
        return False  # all classes but one are found in a single group, so nothing is repeated
    main = np.where(2 * true.max(0) > true.sum(0), true.argmax(0), len(true))
    return can_tell(count_orders(main)) or bool(n_mixed > 1 and can_tell(2 ** true.shape[1]))


def _between_groups(mixes: np.ndarray, sizes: np.ndarray, predicted: np.ndarray, seed: int) -> np.ndarray:
    """The summed recalls of guessing at each group's rates, as the groups exchange their mixes of classes.

    `mixes` and `predicted` are (n_classes, n_groups): the true classes' shares, and the model's counts.
    """
    classes, owners = np.nonzero(mixes)
    by_class = csr_array((mixes[classes, owners], (classes, np.arange(len(classes)))))

    def summed_recalls(places: np.ndarray) -> np.ndarray:
        homes = places.T[owners]
        return (by_class @ predicted[classes[:, None], homes] / (by_class @ sizes[homes])).sum(0)

    return over_orders(summed_recalls, np.unique(mixes, axis=1, return_inverse=True)[1].ravel(), seed)


def _ranks(probabilities: np.ndarray) -> np.ndarray:
    """Within each column, doubled; ties share their mean rank."""
    pairs = zip(np.sort(probabilities, axis=0).T, probabilities.T, strict=True)
    return np.stack(
        [ordered.searchsorted(column) + ordered.searchsorted(column, "right") for ordered, column in pairs], 1
    )
