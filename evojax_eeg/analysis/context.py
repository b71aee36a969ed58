"""The step that combines a row's scores with those of its neighbours in time.

It is a generalised linear model on running means of the scores, and perhaps on the rows' *levels*, a few plain features
that are scaled within each recording. It is fitted on out-of-fold scores, and held near leaving them as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.analysis.validation import Validation

MODES = "none", "past", "both"
_HALF_LIVES = 1, 4, 16, 64  # in rows, at the usual spacing
_MOST_ROWS, _MOST_LEVELS = 12_000, 64  # that a fit looks at; channels or features that give levels
_MOST_CROSSED = 12  # classes, among which a neighbour's score for one may speak for another
_RESTRAINT, _FIRM, _LOOSE = 0.5, 30.0, 0.7  # on the shared factors, and on the matrix; in independent rows
_LEAST_VARIANCE, _MOST_DEVIATION = 0.05, 5.0  # within a recording, as a share of that of all rows; once scaled
_PARTS, _STEPS = 3, 60
_NO_POWER = 1e-30
_REGULAR, _FEW_RUNS = 0.15, 4  # of blocks: the spread of their lengths, and their number in a recording

Matrix = tuple[tuple[float, ...], ...]


def levels_of(signals: np.ndarray) -> np.ndarray:
    """A table's features, or the log power of signals and of their first two differences."""
    signals = signals[:, :: -(-signals.shape[1] // _MOST_LEVELS)]
    if signals.shape[-1] < 4:
        return signals.mean(axis=-1, dtype=float)
    return np.log(np.hstack([np.diff(signals, order).var(axis=-1, dtype=float) for order in range(3)]) + _NO_POWER)


@dataclass(frozen=True)
class ContextStep:
    mode: str = "none"
    half_lives: tuple[float, ...] = ()  # in seconds
    floors: tuple[float, ...] = ()  # added to each level's variance within a recording; none if levels are not used
    weights: Matrix = ()  # from `inputs` to the change of the scores; none if neighbours did not help
    margin: float = 0.0  # of a number's interval, in place of the decision's

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "ContextStep":
        vectors = {key: tuple(entry.get(key, ())) for key in ("half_lives", "floors")}
        return cls(**{**entry, **vectors, "weights": tuple(map(tuple, entry.get("weights", ())))})

    def inputs(self, scores: np.ndarray, levels: np.ndarray, timeline: Timeline) -> np.ndarray:
        """The scores, the departure of each running mean from them, the scaled levels, and a constant."""
        ways = (False, True) if self.mode == "both" else (False,)
        means = (timeline.running_means(scores, life, backwards) for life in self.half_lives for backwards in ways)
        scaled = [self._scaled(levels, timeline)] if self.floors else []
        return np.column_stack([scores, *(mean - scores for mean in means), *scaled, np.ones(len(scores))])

    def __call__(self, scores: np.ndarray, levels: np.ndarray, timeline: Timeline) -> np.ndarray:
        """A flat row stands alone. No model has learnt from one, and its wild scores would spoil its neighbours'."""
        is_flat = np.isclose(levels, np.log(_NO_POWER))
        rows, changes = np.flatnonzero(~(is_flat.all(axis=1) & is_flat.any(axis=1))), np.zeros(scores.shape)
        if rows.size:
            changes[rows] = self.inputs(scores[rows], levels[rows], timeline.take(rows)) @ np.array(self.weights)
        return scores + changes

    def _scaled(self, levels: np.ndarray, timeline: Timeline) -> np.ndarray:
        powers = np.hstack([levels, levels**2])
        moments = timeline.whole_means(powers) if self.mode == "both" else timeline.running_means(powers, np.inf)
        means, squares = np.hsplit(moments, 2)
        deviations = np.sqrt(np.maximum(squares - means**2, 0) + self.floors)
        return np.clip((levels - means) / deviations, -_MOST_DEVIATION, _MOST_DEVIATION)


class ContextFit(NamedTuple):
    context: ContextStep
    rows: np.ndarray  # that it looked at; the rest follows these
    validation: Validation
    unseen: np.ndarray  # scores in context, from a fit that was made without each row's group
    is_clear: bool  # whether the gain is twice its standard error


def fit_context(
    mode: str,
    scores: np.ndarray,
    levels: np.ndarray,
    timeline: Timeline,
    validation: Validation,
    most: int = _MOST_ROWS,
) -> ContextFit:
    """Neighbours and levels are each used only if they lower the loss on groups that the fit has not seen."""
    (rows, validation), scores = validation.thinned(most), scores.astype(float)
    floors = tuple((_LEAST_VARIANCE * levels.var(axis=0) + 1e-12).tolist())
    widest = ContextStep(mode, tuple(timeline.spacing * life for life in _HALF_LIVES), floors)
    inputs, alone = widest.inputs(scores, levels, timeline)[rows], scores[rows]
    parts, n_scores = _parts(validation.groups, timeline.take(rows)), inputs.shape[1] - len(floors) - 1
    plain = replace(widest, floors=()), np.delete(inputs, np.s_[n_scores:-1], axis=1)
    options = [(*plain, _FIRM), (*plain, _LOOSE), *[(widest, inputs, _LOOSE)] * bool(floors)] * bool(np.ptp(parts))
    size, chosen, unseen = validation.effective_size(alone), None, alone
    for option in options:
        (_, its_inputs, restraint), tried = option, alone.copy()
        for is_held in (parts == part for part in np.unique(parts)):
            rest = validation.take(~is_held), size * np.mean(~is_held)
            tried[is_held] += its_inputs[is_held] @ _weights(its_inputs[~is_held], n_scores, restraint, *rest)
        if validation.loss(tried) < validation.loss(unseen):
            chosen, unseen = option, tried
    context = ContextStep(mode)
    if chosen:
        weights = _weights(chosen[1], n_scores, chosen[2], validation, size)
        context = replace(chosen[0], weights=tuple(map(tuple, weights.tolist())))
    gains = np.subtract(*(validation.likelihood.losses(each, validation.labels) for each in (alone, unseen)))
    is_clear = bool(validation.weights @ gains > 2 * validation.standard_error(gains))
    return ContextFit(context, rows, validation, unseen, is_clear)


def is_block_design(labels: np.ndarray, timeline: Timeline) -> bool:
    """Whether neighbours share a label by construction: it holds for a few stretches, or for ones of one length."""
    lengths, is_first = timeline.runs(labels)
    usual = np.median(lengths)
    is_regular = np.median(np.abs(lengths - usual)) <= _REGULAR * usual
    return bool(usual >= 2 and (is_regular or len(lengths) <= _FEW_RUNS * is_first.sum()))


def _parts(groups: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Of whole groups, or of stretches of time where the groups are too few."""
    if len(np.unique(groups)) >= _PARTS:
        return np.unique(groups, return_inverse=True)[1] % _PARTS
    return np.argsort(timeline.order) * _PARTS // len(timeline)


def _weights(inputs: np.ndarray, n_scores: int, restraint: float, validation: Validation, size: float) -> np.ndarray:
    """One factor for each running mean, which all classes share, and beside them a matrix that is held near 0.

    `size` is the rows' effective number.
    """
    from scipy.optimize import minimize  # slow to import

    likelihood, width = validation.likelihood, validation.codes.shape[1]
    alone, sizes = inputs[:, :width], np.sqrt(validation.weights @ inputs**2) + 1e-6
    n_shared, unit = n_scores // width, inputs / sizes
    shared = np.zeros((n_shared, inputs.shape[1], width))
    for block, columns in enumerate(np.arange(n_scores).reshape(n_shared, width)):
        shared[block, columns, np.arange(width)] = sizes[columns] / sizes[columns].mean()
    is_free = (np.arange(inputs.shape[1]) >= n_scores * (not 1 < width <= _MOST_CROSSED))[:, None]
    restraints = np.r_[np.full(n_shared, _RESTRAINT), np.full(shared[0].size, restraint)]
    restraints = restraints * likelihood.dispersion(validation.loss(alone)) / size

    def matrix(values: np.ndarray) -> np.ndarray:
        return np.tensordot(values[:n_shared], shared, 1) + is_free * values[n_shared:].reshape(-1, width)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        scores = alone + unit @ matrix(values)
        slope = unit.T @ ((likelihood.outputs(scores) - validation.codes) * validation.weights[:, None])
        slope = np.r_[np.tensordot(shared, slope, 2), (is_free * slope).ravel()]
        return validation.loss(scores) + restraints @ values**2, slope + 2 * restraints * values

    with threadpool_limits(1, "blas"):  # for such small products, threads only wait for each other
        found = minimize(loss, np.zeros(len(restraints)), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
    return matrix(found.x) / sizes[:, None]
