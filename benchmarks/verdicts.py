"""How often the report's verdicts are wrong, and its intervals right, on simulated studies whose truth is known.

    python -m benchmarks.verdicts [--studies=500]

A study is two models' predictions for a test set. Groups differ in size, in their share of each class, in how a model
leans on them, and in how it treats each class in them, so that a group's segments err together.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from evojax_eeg.analysis.intervals import score_intervals
from evojax_eeg.analysis.metrics import METRICS, score
from evojax_eeg.analysis.permutation_tests import above_chance, difference
from evojax_eeg.analysis.significance import ALPHA, mcnemar

MOST_FALSE, LEAST_COVERED = 0.07, 0.90
SKILL, GREATER_SKILL = 1.0, 2.0  # the distance between the classes, in standard deviations of a segment's noise
_SIZES, _LEANING, _TREATMENT = (16, 64), 0.6, 0.5
_POPULATION = 20_000  # groups, whose score stands for the truth


class Design(NamedTuple):
    n_groups: int
    by_group: bool  # whether a label belongs to a whole group
    rare_share: float


class Simulated(NamedTuple):
    labels: np.ndarray
    first: np.ndarray
    second: np.ndarray
    groups: np.ndarray


DESIGNS = [Design(*values) for values in itertools.product((5, 10, 30), (True, False), (0.5, 0.2))]


def simulate(design: Design, skills: tuple[float, float], n_studies: int, seed: int) -> Iterator[Simulated]:
    """All studies are drawn at once, as (model, study, group, segment), and then cut to their groups' sizes."""
    rng, shape = np.random.default_rng(seed), (n_studies, design.n_groups, _SIZES[1])
    if design.by_group:  # as a stratified split gives them; an odd group out goes to either class
        n_rare = np.floor(design.rare_share * design.n_groups + rng.random((n_studies, 1, 1)))
        labels = np.broadcast_to(np.arange(design.n_groups)[:, None] < n_rare, shape).astype(np.intp)
    else:
        shares = rng.beta(10 * design.rare_share, 10 * (1 - design.rare_share), (*shape[:2], 1))
        labels = (rng.random(shape) < shares).astype(np.intp)
    of_class = rng.normal(0, _TREATMENT, (2, *shape[:2], 2))
    logits = (
        np.reshape(skills, (2, 1, 1, 1)) * (labels - 0.5)
        + rng.normal(0, _LEANING, (2, *shape[:2], 1))
        + np.take_along_axis(of_class, np.stack([labels, labels]), axis=-1)
        + (rng.normal(size=shape) + rng.normal(size=(2, *shape))) / 2**0.5  # half of the noise is the signal's own
    )
    probabilities = expit(np.stack([-logits, logits], axis=-1))
    kept = np.arange(shape[2]) < rng.integers(*_SIZES, (*shape[:2], 1), endpoint=True)
    for study, rows in enumerate(kept):
        yield Simulated(labels[study][rows], *probabilities[:, study][:, rows], np.nonzero(rows)[0])


def found_above_chance(studies: list[Simulated]) -> float:
    return _share_significant([above_chance(one.labels, one.first, one.groups, i) for i, one in enumerate(studies)])


def found_to_differ(studies: list[Simulated]) -> float:
    return _share_significant([difference(*one, seed=i) for i, one in enumerate(studies)])


def found_by_mcnemar(studies: list[Simulated]) -> float:
    return _share_significant([mcnemar(one.labels, one.first.argmax(1), one.second.argmax(1)) for one in studies])


def true_scores(design: Design, skill: float, population: int = _POPULATION) -> dict[str, float]:
    everyone = next(simulate(design._replace(n_groups=population), (skill, skill), 1, 0))
    return score(everyone.labels, everyone.first, "ab")


def coverage(studies: list[Simulated], truth: dict[str, float]) -> dict[str, float]:
    """For each score. A missing interval counts as a miss."""
    intervals = [score_intervals(one.labels, one.first, one.groups, i) for i, one in enumerate(studies)]
    bounds = {metric: np.array([found.get(metric, [np.nan] * 2) for found in intervals]).T for metric in METRICS}
    return {name: float(np.mean((low <= truth[name]) & (truth[name] <= high))) for name, (low, high) in bounds.items()}


def _share_significant(tests: list[dict]) -> float:
    return float(np.mean([test["p_value"] is not None and test["p_value"] < ALPHA for test in tests]))


def measure(design: Design, n_studies: int, seed: int) -> dict[str, float]:
    useless, level, unequal = (
        list(simulate(design, skills, n_studies, 3 * seed + offset))
        for offset, skills in enumerate([(0, 0), (SKILL, SKILL), (GREATER_SKILL, SKILL)], 1)
    )
    covered = [coverage(useless, true_scores(design, 0)), coverage(level, true_scores(design, SKILL))]
    return {
        "false: above chance": found_above_chance(useless),
        "false: differ": found_to_differ(level),
        "false: McNemar": found_by_mcnemar(level),
        "covered: balanced accuracy": min(shares["balanced_accuracy"] for shares in covered),
        "covered: worst score": min(min(shares.values()) for shares in covered),
        "power: above chance": found_above_chance(level),
        "power: differ": found_to_differ(unequal),
        "power: McNemar": found_by_mcnemar(unequal),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500, help="for each design and effect")
    n_studies, missed = parser.parse_args().studies, False
    for index, design in enumerate(DESIGNS):
        row = measure(design, n_studies, index)
        if not index:
            print("| groups | labels | classes |", " | ".join(row), "|\n|" + " --- |" * (3 + len(row)))
        labels, classes = "by group" if design.by_group else "within", f"1:{1 / design.rare_share - 1:g}"
        print(f"| {design.n_groups} | {labels} | {classes} |", " | ".join(f"{x:.1%}" for x in row.values()), "|")
        missed |= max(row["false: above chance"], row["false: differ"]) > MOST_FALSE
        missed |= row["covered: worst score"] < LEAST_COVERED
    print(f"At most {MOST_FALSE:.0%} false and at least {LEAST_COVERED:.0%} covered:", "missed" if missed else "met")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
