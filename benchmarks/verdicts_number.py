"""The benchmark of verdicts, for a number as the target. It also measures the predictions' 90% intervals.

    python -m benchmarks.verdicts_number [--studies=240] [--only=folds]

As in benchmarks/verdicts.py, only the search is replaced, by a cross-validated ridge regression. Groups differ in size,
in their mean label, in their features' means, and in how these go with the label.
"""

import argparse
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import verdicts
from benchmarks.verdicts import COST, FOLDS, GROUP_SPREAD, LEFT_OUT, N_FEATURES, VERDICTS, WITHIN, Design, Labelling
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.scoring import score_permutations
from evojax_eeg.study.protocols.plan import Plan
from evojax_eeg.study.search.folds import fitted_target

MOST_FALSE, COVERAGE = 0.07, (0.85, 0.95)
EFFECT = 2.0  # of one deviation of the label, in deviations of a segment's noise
_STUDIES_A_DIVISION, _INNER_FOLDS, _N_NEW = 5, 5, 2000


def drifting(noise: np.ndarray, correlation: float) -> np.ndarray:
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], noise, axis=0)


def numbers(between: float, drift: float = 0.0, skewed: bool = False) -> Labelling:
    """`between` is the share of the variance that lies between groups."""

    def label(rng: np.random.Generator, groups: np.ndarray) -> np.ndarray:
        own = drifting(rng.normal(size=len(groups)), drift)
        values = between**0.5 * rng.normal(size=groups[-1] + 1)[groups] + (1 - between) ** 0.5 * own
        return np.exp(0.6 * values) / 0.8 if skewed else values

    return label


_AGE, _MIXED, _DEPTH = numbers(1), numbers(0.5), numbers(0.2, drift=0.9)
DESIGNS = [
    Design("holdout of 10, one value each", 50, _AGE),
    Design("holdout of 20 with two segments, one value each", 100, _AGE, sizes=(2, 3)),
    Design("holdout of 6, within and between", 30, _MIXED),
    Design("holdout of 20, skewed", 100, numbers(0.5, skewed=True)),
    Design("holdout of 12, drifting", 12, _DEPTH, drift=0.7, has_test_set=True),
    Design("5 folds of 20, one value each", 20, _AGE, FOLDS),
    Design("8 left out, within and between", 8, _MIXED, LEFT_OUT),
    Design("within 8 subjects", 40, _MIXED, WITHIN, n_sessions=5),
    Design("permutations, 2 test groups, drifting", 10, _DEPTH, {"permutations": 39}, quirks=0.0, drift=0.7),
]


def draw_features(design: Design, labels: np.ndarray, groups: np.ndarray, effect: float, seed: list[int]) -> np.ndarray:
    """The model's and the rival's, (n, 2, n_features)."""
    rng, each = np.random.default_rng(seed), (groups.max() + 1, 2, N_FEATURES)
    features = drifting(rng.normal(size=(len(labels), *each[1:])), design.drift)
    features += rng.normal(0, GROUP_SPREAD, each)[groups]
    features += rng.normal(0, design.quirks, each)[groups] * labels[:, None, None]
    features[:, 0, 0] += effect * labels
    return features


def ridge(x: np.ndarray, labels: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    centred = x - x.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + 0.3 * len(x) * np.eye(x.shape[1]), centred.T @ labels)
    return lambda new: ((new - x.mean(axis=0)) @ slopes + labels.mean())[:, None]


def deliver(plan: Plan, features: np.ndarray, new: np.ndarray, seed: int) -> tuple[Delivery, np.ndarray]:
    """In the place of a search. With the model's predictions for the `new` features."""
    dataset, tested = plan.study.dataset, plan.study.test_rows
    segments, known, target = dataset.segments, dataset.parts != "test", fitted_target(dataset)
    own, labels = features[segments.signals[:, 0, 0].astype(int)], target.encoded(segments.labels[known])
    groups = np.unique(segments.groups[known], return_inverse=True)[1]

    def learn(x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        unseen, model = np.zeros((len(x), 1)), ridge(x, labels)
        for held in (groups % _INNER_FOLDS == fold for fold in range(_INNER_FOLDS)):
            unseen[held] = ridge(x[~held], labels[~held])(x[held])
        decision = target.decision(target.validation(labels, groups, False), unseen, unseen)
        return lambda new: target.predictions(model(new), decision)

    model = learn(own[known, 0])
    predictions = {"model": model(own[tested, 0]), "classical": learn(own[known, 1])(own[tested, 1])}
    description = {"best": {"trial": 0}, "baselines": {"classical": {"name": "rival"}}, "cost": COST}
    description |= {"deliveries": 1, "warnings": []}
    if n := plan.study.settings.final.permutations:
        refits = {i: ridge(own[known, 0], target.shuffled(labels, groups, (seed, i))) for i in range(n)}
        permuted = {i: target.centre + target.spread * refit(own[tested, 0])[:, 0] for i, refit in refits.items()}
        test = score_permutations(segments, tested, predictions["model"][:, 0], permuted, seed)
        description["permutation_test"] = {"requested": n, "share": 1.0} | test
    return Delivery(description, predictions, {}), model(new)


def study(design: Design, whole: Plan, effect: float, seed: int) -> dict[str, float]:
    """Which verdicts claimed an effect, which scores' intervals held the truth, and the predictions' coverage."""
    segments, alone = whole.study.dataset.segments, np.arange(_N_NEW)
    groups = np.unique(segments.groups, return_inverse=True)[1]
    features = draw_features(design, segments.labels, groups, effect, [seed, 1])
    new_labels = design.labelling(np.random.default_rng([seed, 2]), alone)
    new = draw_features(design, new_labels, alone, effect, [seed, 3])[:, 0]
    made = {plan: deliver(plan, features, new, seed) for plan in whole.in_order() if plan.searches}
    deliveries = {plan: delivery for plan, (delivery, _) in made.items()}
    ours = verdicts.concluded(whole, deliveries)
    test, outcomes = ours.result["test"], dict[str, float](verdicts.findings(whole, deliveries, ours))
    # Two uneven groups get no interval, and that of subjects is for their mean.
    if test["n_groups"] > 2 and whole.pooling is not Pooling.BY_SUBJECT:
        tested = [predictions for plan, (_, predictions) in made.items() if plan.study.test_rows.size]
        truth = segments.target.scoring.score(np.tile(new_labels, len(tested)), np.concatenate(tested))
        for metric in ("r2", "mae", "rmse", "pearson"):
            low, high = test["intervals"].get(metric, (np.nan, np.nan))  # none is a miss
            outcomes[f"covered: {metric}"] = low <= truth[metric] <= high
    return outcomes | {"predictions": test["coverage"]}


def measure(design: Design, effect: float, n_studies: int, seed: int = 0) -> dict[str, list[float]]:
    first, outcomes = 10**4 * (100 * seed + DESIGNS.index(design)), defaultdict(list)
    for start in range(first, first + n_studies, _STUDIES_A_DIVISION):
        with tempfile.TemporaryDirectory() as folder:
            whole = verdicts.divide(design, start, Path(folder))
            for number in range(start, min(start + _STUDIES_A_DIVISION, first + n_studies)):
                for name, value in study(design, whole, effect, number).items():
                    outcomes[name].append(value)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", type=int, default=240, help="without an effect; a quarter as many have one")
    parser.add_argument("--only", default="", help="a regular expression for the designs' names")
    parser.add_argument("--seed", type=int, default=0)
    flags, rates, false, every, coverages = parser.parse_args(), verdicts.rates, [], [], []
    header = ["design", *(f"false: {name}" for name in VERDICTS), "90% intervals", "the same, if real"]
    header += ["scores' intervals", "the same, if real", "found"]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for design in (design for design in DESIGNS if re.search(flags.only, design.name)):
        noise = measure(design, 0, flags.studies, flags.seed)
        real = measure(design, EFFECT, flags.studies // 4, flags.seed)
        cells = [max(rates(noise, name), default=None) for name in VERDICTS]
        cells += [
            min(rates(found, name), default=None) for name in ("predictions", "covered") for found in (noise, real)
        ]
        cells += rates(real, "above chance")
        print(f"| {design.name} |", " | ".join("" if x is None else f"{x:.1%}" for x in cells), "|", flush=True)
        false += rates(noise, "above chance", "shuffled labels")
        every += rates(noise, *VERDICTS)
        coverages += rates(noise, "predictions") + rates(real, "predictions")
    lowest, highest = min(coverages), max(coverages)
    targets = [
        (f"falsely above chance, at worst {max(false):.1%}", max(false) <= MOST_FALSE),
        (f"false, in all {np.mean(every):.1%}", np.mean(every) <= verdicts.MOST_FALSE_IN_ALL),
        (f"90% intervals cover {lowest:.1%} to {highest:.1%}", COVERAGE[0] <= lowest and highest <= COVERAGE[1]),
    ]
    print("\n".join(f"{figure}: {'met' if is_met else 'missed'}" for figure, is_met in targets))
    return int(not all(is_met for _, is_met in targets))


if __name__ == "__main__":
    sys.exit(main())
