"""Blends trials across families, from their out-of-fold scores.

A search learns the people that it validates on, and weights that are fitted freely learn them once more. So a family's
best few are averaged plainly, the families' weights are held near what each one's own gain suggests, and the blend of
the best trials is mixed with that of the default settings. benchmarks/blend_rules.py compares such rules.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.analysis.validation import Validation, size_of

MEMBERS_A_FAMILY = 3
NEAR_COPY = 0.97  # a trial whose scores correlate more than this with a better one's adds nothing
LEAST_GAIN = 0.5  # of its family's best trial's, that a member must have
RESTRAINT = 40.0  # on the weights' squared departure, in units of one independent row's log-likelihood
LEAST_SHARE = 0.015  # a member with a smaller one is not worth its time
LEAST_TRUST, HALF_TRUSTED = 0.35, 100  # in the tuned blend: with no evidence; the effective size that halves the doubt
_PARTS = 5  # in which a choice is made again, to see how it does on rows that it has not seen
_AMPLE = 2000  # independent rows, among which choosing hardly flatters

Coefficients = dict[int, float]  # of each trial's scores
Rule = Callable[[np.ndarray], Coefficients]  # which chooses by these rows alone


@dataclass(frozen=True)
class Blend:
    shares: dict[int, float]  # how much each trial sways it
    size: float  # of its calibrated scores
    unseen: np.ndarray  # each row's calibrated scores, from a choice that was made without its group
    effective_size: float


class Blender:
    """`families` has the scores of each family's best trials, and `defaults` are those that no search has chosen."""

    def __init__(
        self, families: Sequence[Mapping[int, np.ndarray]], defaults: Collection[int], validation: Validation
    ) -> None:
        self._families, self._defaults, self.validation = [list(its) for its in families], defaults, validation
        self._scores = {trial: validation.centred(scores) for its in families for trial, scores in its.items()}
        self._losses = {
            trial: validation.likelihood.losses(scores * validation.scale(scores), validation.labels)
            for trial, scores in self._scores.items()
        }

    def ranked(self, trials: Collection[int], rows: np.ndarray | slice = slice(None)) -> list[int]:
        return sorted(trials, key=lambda trial: self.validation.weights[rows] @ self._losses[trial][rows])

    def blend(self, single: bool = False, checks: bool = True) -> Blend:
        """Of the best trial alone, if `single`. Without `checks` it is quicker, and a little too sure."""
        validation, rule = self.validation, self._best if single else self._mixed
        coefficients = rule(np.ones(len(validation.labels), bool))
        scores = unseen = self._sum(coefficients)
        effective_size, modesty = validation.effective_size(scores), 1.0
        if checks and effective_size < _AMPLE:
            unseen = self._unseen(rule)
            evidence = validation.effective_size(unseen) / validation.likelihood.prior_rows
            modesty = min(1.0, validation.scale(unseen, evidence))
        sways = {trial: value * size_of(self._scores[trial]) for trial, value in coefficients.items()}
        least = min(max(sways.values()), LEAST_SHARE * sum(sways.values()))
        kept = {trial: sway for trial, sway in sways.items() if sway >= least}
        shares = {trial: kept[trial] / sum(kept.values()) for trial in self.ranked(kept)}
        return Blend(shares, modesty * size_of(scores), modesty * unseen, effective_size)

    def additions(self, shares: Mapping[int, float]) -> list[float]:
        """For each family, by how much the blend's loss would rise without it."""
        validation, coefficients = self.validation, self.coefficients(shares)
        whole = self._sum(coefficients)
        parts = ({trial: coefficients[trial] for trial in its if trial in shares} for its in self._families)
        losses = [validation.calibrated_loss(whole - self._sum(part)) if part else -np.inf for part in parts]
        return np.maximum(np.array(losses) - validation.calibrated_loss(whole), 0).tolist()

    def coefficients(self, shares: Mapping[int, float], size: float = 0.0) -> Coefficients:
        """For scores of that size, or else for the best likelihood."""
        coefficients = {trial: share / size_of(self._scores[trial]) for trial, share in shares.items()}
        scores = self._sum(coefficients)
        factor = size / size_of(scores) if size else self._calibration(scores, self.validation)
        return {trial: factor * value for trial, value in coefficients.items()}

    def _unseen(self, rule: Rule) -> np.ndarray:
        groups = self.validation.groups
        if len(np.unique(groups)) >= _PARTS:
            parts = np.unique(groups, return_inverse=True)[1] % _PARTS
        else:
            parts = np.arange(len(groups)) * min(_PARTS, len(groups)) // len(groups)
        scores = np.zeros(self.validation.codes.shape)
        for part in np.unique(parts):
            scores[parts == part] = self._sum(rule(parts != part), parts == part)
        return scores

    def _best(self, rows: np.ndarray) -> Coefficients:
        trial = self.ranked(self._scores, rows)[0]
        return {trial: self._calibration(self._scores[trial][rows], self.validation.take(rows))}

    def _mixed(self, rows: np.ndarray) -> Coefficients:
        """The tuned blend is trusted as far as the groups are many and its lead exceeds its noise."""
        validation, families = self.validation.take(rows), list(filter(None, self._families))
        tuned = self._stacked(families, rows)
        defaults = [kept for its in families if (kept := [trial for trial in its if trial in self._defaults])]
        if defaults in ([], families):
            return tuned
        plain = self._stacked(defaults, rows)
        plain_scores, losses = self._sum(plain, rows), validation.likelihood.losses
        leads = losses(plain_scores, validation.labels) - losses(self._sum(tuned, rows), validation.labels)
        certainty = max(validation.weights @ leads, 0) ** 2 / (validation.standard_error(leads) ** 2 + 1e-18)
        doubt = (1 - LEAST_TRUST) * HALF_TRUSTED / (HALF_TRUSTED + validation.effective_size(plain_scores))
        trust, mixed = float((1 - doubt) * certainty / (1 + certainty)), Counter[int]()
        for weight, coefficients in ((trust, tuned), (1 - trust, plain)):
            mixed.update({trial: weight * value for trial, value in coefficients.items()})
        return dict(mixed)

    def _stacked(self, families: Sequence[Sequence[int]], rows: np.ndarray) -> Coefficients:
        validation, by_family = self.validation.take(rows), []
        for its in families:
            plain = {trial: 1 / size_of(self._scores[trial]) for trial in self._leaders(its, rows, validation)}
            scale = validation.scale(self._sum(plain, rows))
            by_family.append({trial: scale * value for trial, value in plain.items()})
        means = np.array([self._sum(its, rows) for its in by_family])
        gains = np.array([max(validation.guessing_loss - validation.loss(mean), 1e-9) for mean in means])
        prior = gains * validation.scale(np.tensordot(gains / gains.max(), means, 1)) / gains.max()
        weights = _restrained_weights(means, prior, validation)
        factor = self._calibration(np.tensordot(weights, means, 1), validation)
        pairs = zip(weights.tolist(), by_family, strict=True)
        return {trial: factor * weight * value for weight, its in pairs for trial, value in its.items()}

    def _leaders(self, trials: Sequence[int], rows: np.ndarray, validation: Validation) -> list[int]:
        """A family's best few that differ from each other, and are not far behind.

        A number's models can explain nearly all of it, so both are measured against what the best leaves unexplained.
        """
        best, *others = self.ranked(trials, rows)
        gains = {trial: validation.guessing_loss - validation.weights @ self._losses[trial][rows] for trial in trials}
        leaders, room = [best], validation.likelihood.dispersion(validation.guessing_loss - gains[best])
        least_gain, near_copy = 1 - (1 - LEAST_GAIN) * room, 1 - (1 - NEAR_COPY) * room
        for trial in others:
            if len(leaders) == MEMBERS_A_FAMILY or gains[trial] < least_gain * gains[best]:
                break
            if not any(_is_near_copy(self._scores[trial], self._scores[leader], near_copy) for leader in leaders):
                leaders.append(trial)
        return leaders

    def _sum(self, coefficients: Mapping[int, float], rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.sum([value * self._scores[trial] for trial, value in coefficients.items()], axis=0, dtype=float)[rows]

    @staticmethod
    def _calibration(scores: np.ndarray, validation: Validation) -> float:
        return validation.scale(scores, validation.effective_size(scores * validation.scale(scores)))


def _is_near_copy(scores: np.ndarray, other: np.ndarray, correlation: float) -> bool:
    return bool(np.vdot(scores, other) >= correlation * np.linalg.norm(scores) * np.linalg.norm(other))


def _restrained_weights(scores: np.ndarray, prior: np.ndarray, validation: Validation) -> np.ndarray:
    """None negative, with the best likelihood less a penalty for leaving the prior."""
    from scipy.optimize import minimize  # slow to import

    start = np.tensordot(prior, scores, 1)
    restraint = RESTRAINT * validation.likelihood.dispersion(validation.loss(start)) / validation.effective_size(start)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        blended = np.tensordot(weights, scores, 1)
        errors = (validation.likelihood.outputs(blended) - validation.codes) * validation.weights[:, None]
        departure = weights - prior
        slope = np.tensordot(scores, errors, 2) + 2 * restraint * departure
        return validation.loss(blended) + restraint * departure @ departure, slope

    weights = minimize(loss, prior, jac=True, bounds=[(0, None)] * len(prior), method="L-BFGS-B").x
    return weights if weights.any() else prior
