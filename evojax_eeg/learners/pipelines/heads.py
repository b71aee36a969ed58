"""From a table of features to scores: ridge regression, the same with a Gaussian kernel, or trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from evojax_eeg.genes import POSITIVE, Genes, GeneSpec, number, one_of
from evojax_eeg.learners.pipelines.base import Arrays
from evojax_eeg.learners.pipelines.trees import fit_trees, tree_votes

HEAD_GENES = {
    "head": GeneSpec(
        one_of("linear", "kernel", "trees"),
        ("linear", "kernel", "trees"),
        "ridge regression, the same with a Gaussian kernel, or extremely randomised trees",
    ),
    "focus": GeneSpec(number(0), (0.0, 1.0, 2.0), "each feature is weighted by its effect size to this power"),
    "locality": GeneSpec(POSITIVE, (1.0, 0.3, 3.0), "the Gaussian kernel's narrowness"),
}
# In units of one segment's squared length. One solution gives them all, so a trial tries each and keeps its best.
PENALTIES = (0.003, 0.02, 0.1, 0.4, 1.5, 6.0, 30.0)
_LIMIT = 4.0  # deviations at which a feature is clipped
_LANDMARKS = 1024
_MOST_ROWS_FOR_SCALES = 2048
_TREE_FLOOR = 0.1  # of an even probability, so that a class without a vote has a finite score


def head_genes(genes: Genes) -> dict[str, Any]:
    """Without the idle ones."""
    active = {"linear": ("focus",), "kernel": ("focus", "locality"), "trees": ()}[genes["head"]]
    return {name: genes[name] for name in ("head", *active)}


def penalties_of(genes: Genes) -> Sequence[float]:
    return PENALTIES[:1] if genes["head"] == "trees" else PENALTIES


def head_seconds(genes: Genes, n_rows: int, width: int) -> float:
    scaling = 2e-3 + 2e-8 * n_rows * width
    if genes["head"] == "trees":
        return 0.08 + scaling + 2.5e-6 * n_rows * np.log2(n_rows) * width**0.5
    if genes["head"] == "kernel":
        landmarks = min(n_rows, _LANDMARKS)
        scaling, width = scaling + n_rows * landmarks * (2e-8 + 4e-11 * (width + landmarks)), landmarks
    return scaling + 2e-11 * n_rows * width * min(n_rows, width) + 1.2e-10 * min(n_rows, width) ** 3


def fit_head(
    genes: Genes,
    table: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    keeps_scale: bool,
    penalties: Sequence[float],
) -> Arrays:
    """`targets` are one-hot, or one column of numbers; `weights` sum to 1."""
    fitted = _fit_scaling(table, keeps_scale)
    x = _scaled(fitted, table)
    if genes["head"] == "trees":
        return fitted | fit_trees(x, targets, weights)
    emphasis = _effect_sizes(x, targets) ** genes["focus"] if genes["focus"] else np.ones(x.shape[1])
    fitted["emphasis"] = (emphasis / (np.sqrt(x.var(axis=0) @ emphasis**2) or 1)).astype(np.float32)
    x *= fitted["emphasis"]
    if genes["head"] == "linear":
        return fitted | ridge(x, targets, weights, penalties)
    # Nyström's features, which are exact where every row is a landmark.
    landmarks = x[np.linspace(0, len(x) - 1, min(len(x), _LANDMARKS)).astype(int)]
    gram = _gaussian(landmarks, landmarks, genes["locality"]).astype(np.float64)
    root = linalg.cholesky(gram + 1e-3 * np.eye(len(gram)), lower=True, check_finite=False).astype(np.float32)
    similarities = gram.astype(np.float32) if len(x) == len(gram) else _gaussian(x, landmarks, genes["locality"])
    solved = ridge(linalg.solve_triangular(root, similarities.T, lower=True).T, targets, weights, penalties)
    slopes = linalg.solve_triangular(root.T, solved["slopes"].reshape(len(root), -1)).reshape(solved["slopes"].shape)
    return fitted | solved | {"landmarks": landmarks, "slopes": slopes}


def head_scores(genes: Genes, fitted: Arrays, table: np.ndarray) -> np.ndarray:
    """(n_rows, n_penalties, width); for classes logits, but for a temperature."""
    x = _scaled(fitted, table)
    if genes["head"] == "trees":
        votes = tree_votes(fitted, x)[:, None]
        return votes if votes.shape[-1] == 1 else np.log(votes + _TREE_FLOOR / votes.shape[-1])
    x *= fitted["emphasis"]
    if genes["head"] == "kernel":
        x = _gaussian(x, fitted["landmarks"], genes["locality"])
    return np.tensordot(x, fitted["slopes"], 1) + fitted["intercepts"]


def ridge(x: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalties: Sequence[float]) -> Arrays:
    """Weighted, by the smaller of the two Gram matrices. With two classes it is shrinkage LDA."""
    roots, centre, shares = (
        np.sqrt(weights, dtype=np.float32)[:, None],
        weights.astype(np.float32) @ x,
        weights @ targets,
    )
    rows, right = roots * (x - centre), roots * (targets - shares).astype(np.float32)
    is_wide = rows.shape[1] > len(rows)
    gram = (rows @ rows.T if is_wide else rows.T @ rows).astype(np.float64)
    right, diagonal, solutions = right if is_wide else rows.T @ right, gram.diagonal().copy(), []
    for penalty in penalties:
        np.fill_diagonal(gram, diagonal + max(penalty / len(x), 1e-6))  # the floor is above the Gram matrix's rounding
        solutions.append(linalg.cho_solve(linalg.cho_factor(gram.T, check_finite=False), right, check_finite=False))
    slopes = np.stack(solutions, axis=1).astype(np.float32)
    slopes = np.tensordot(rows.T, slopes, 1) if is_wide else slopes
    return {"slopes": slopes, "intercepts": (shares - np.tensordot(centre, slopes, 1)).astype(np.float32)}


def _fit_scaling(table: np.ndarray, keeps_scale: bool) -> Arrays:
    """By mean deviations, which a few artefacts move far less than they do a standard deviation."""
    sample = table[:: -(-len(table) // _MOST_ROWS_FOR_SCALES)]
    centre = sample.mean(axis=0)
    limit = 3 * np.abs(sample - centre).mean(axis=0)
    centre = centre + np.clip(sample - centre, -limit, limit).mean(axis=0)
    spread = 1.25 * np.minimum(np.abs(sample - centre), limit).mean(axis=0)
    spread = np.where(spread > 1e-5 * np.abs(centre), spread, 0)  # constant but for rounding
    scale = np.full_like(spread, spread.mean()) if keeps_scale else spread
    factor = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 1e-30)
    return {"centre": centre, "factor": factor, "limit": _LIMIT * spread * factor}


def _scaled(fitted: Arrays, table: np.ndarray) -> np.ndarray:
    x = (table - fitted["centre"]) * fitted["factor"]
    return np.maximum(np.minimum(x, fitted["limit"], out=x), -fitted["limit"], out=x)


def _effect_sizes(x: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """How far each feature goes with the target, but no less than chance alone would have it."""
    if targets.shape[1] == 1:
        between = ((targets - targets.mean()).T.astype(np.float32) @ x / len(x))[0] ** 2 / (targets.var() + 1e-12)
    else:
        present = targets[:, targets.any(axis=0)]
        between = ((present / present.sum(axis=0)).T.astype(np.float32) @ x).var(axis=0)
    return np.sqrt(between / (x.var(axis=0) + 1e-12) + 0.25 / len(x))


def _gaussian(x: np.ndarray, landmarks: np.ndarray, locality: float) -> np.ndarray:
    halves = x @ landmarks.T
    halves -= np.einsum("nd,nd->n", x, x)[:, None] / 2
    halves -= np.einsum("nd,nd->n", landmarks, landmarks) / 2
    return np.exp(np.float32(locality) * np.minimum(halves, 0, out=halves), out=halves)
