"""The scores of subjects who each have a model of their own, as one set of scores."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_COUNTS = ("n", "n_mixed", "support", "confusion")


def each_subject(score: Callable[[np.ndarray], Any], subjects: np.ndarray) -> list[Any]:
    """`score` takes a mask of the rows."""
    return [score(subjects == subject) for subject in np.unique(subjects)]


def mean_of(scores: Sequence[Any], name: str = "") -> Any:
    """Of scores nested in dicts and lists. Counts are added, and a mean is of the subjects for whom it is defined."""
    if not (defined := [one for one in scores if one is not None]):
        return None
    if name in _COUNTS:
        return np.sum(defined, axis=0).tolist()
    if isinstance(defined[0], dict):
        return {key: mean_of([one[key] for one in defined], key) for key in defined[0]}
    if isinstance(defined[0], list):
        return [mean_of(values) for values in zip(*defined, strict=True)]
    return float(np.mean(defined))
