"""How often verdicts are wrong, and intervals right, in simulated studies whose truth is known.

    python -m benchmarks.verdicts [--studies=300] [--only=folds]

Each study is divided, pooled, scored, judged and compared by the program's own code. Only the search is replaced, by a
ridge regression. The model and its rival each read half of the features, and an effect lies in the model's half.
Groups differ in size, in their features' means, and in how these vary with the label, so their segments err together.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from evojax_eeg.analysis.label_shuffling import shuffled_labels
from evojax_eeg.analysis.metrics import METRICS, score
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.analysis.subjects import mean_of
from evojax_eeg.comparison.advice import sections
from evojax_eeg.comparison.pairs import DIFFER
from evojax_eeg.comparison.predictions import Predictions
from evojax_eeg.comparison.runs import Run
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import reopen_dataset
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.store import Ingested, SignalWriter, fetch
from evojax_eeg.report.findings import verdicts
from evojax_eeg.report.targets.base import is_mean_of_subjects
from evojax_eeg.report.wording import Json
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.scoring import score_permutations
from evojax_eeg.study.protocols.conclusion import Tested, conclude
from evojax_eeg.study.protocols.plan import Plan, make_plan
from evojax_eeg.study.workfolder import WorkFolder

MOST_FALSE, MOST_FALSE_IN_ALL, LEAST_COVERED, LEAST_FOUND = 0.085, 0.06, 0.90, 0.80
EFFECT = 3.0  # between the classes, in deviations of a segment's noise
N_FEATURES, GROUP_SPREAD, _SIZES = 8, 0.6, (16, 48)
_STUDIES_A_DIVISION = 20  # these share their labels and split, which take longest to make
_REPLICAS = 10  # new segments for each tested one, whose score stands for the truth
_CHANCE = {"balanced_accuracy": 0.5, "auroc": 0.5}
COST = {"search_seconds": 0.0, "final_seconds": 0.0, "joules": None, "energy": "not measured", "workers": 1}
VERDICTS = ("above chance", "beats rival", "shuffled labels", "compare")

Labelling = Callable[[np.random.Generator, np.ndarray], np.ndarray]  # from each segment's group number
Learner = Callable[[np.ndarray, np.ndarray], Callable[[np.ndarray], np.ndarray]]


def by_group(share: float, n_odd: int = 0) -> Labelling:
    def label(rng: np.random.Generator, groups: np.ndarray) -> np.ndarray:
        labels = groups < round(share * (groups[-1] + 1))
        labels[rng.choice(len(labels), n_odd)] ^= True
        return labels

    return label


def within(*shares: float, n_alike: int = 1, run: int = 1) -> Labelling:
    """The rare class's share changes after every `n_alike` groups. Labels come in runs, and none is left out."""

    def label(rng: np.random.Generator, groups: np.ndarray) -> np.ndarray:
        labels = []
        for group, size in enumerate(np.bincount(groups)):
            share, n_runs = shares[group // n_alike % len(shares)], size // run
            n_rare = np.clip(rng.binomial(n_runs, share), 1, n_runs - 1) * (share > 0)
            labels.append((rng.permutation(n_runs) < n_rare)[np.arange(size) * n_runs // size])
        return np.concatenate(labels)

    return label


def ridge(x: np.ndarray, labels: np.ndarray, balanced: bool = True) -> Callable[[np.ndarray], np.ndarray]:
    weights = 1 / np.bincount(labels)[labels] if balanced else np.ones(len(labels))
    weights /= weights.sum()
    centre, mean = weights @ x, weights @ labels
    weighted = (x - centre).T * weights
    slopes = np.linalg.solve(weighted @ (x - centre) + 0.3 * np.eye(x.shape[1]), weighted @ labels)
    return lambda new: expit(((new - centre) @ slopes + mean - 0.5)[:, None] * [-4, 4])


def commonest(x: np.ndarray, labels: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda new: np.tile(np.bincount(labels) / len(labels), (len(new), 1))


class Design(NamedTuple):
    name: str
    n_groups: int  # in all; a holdout tests a fifth of them
    labelling: Labelling
    final: dict[str, Any] | None = None  # the config's keys that choose a protocol
    has_power: bool = False  # with 20 test groups or more, it must find an effect
    learners: tuple[Learner, Learner] = (ridge, ridge)
    n_sessions: int = 1  # groups of each subject
    sizes: tuple[int, int] = _SIZES
    quirks: float = 0.4  # each group's own effect, which is 0 in the mean
    drift: float = 0.0  # the correlation of successive segments' noise
    has_test_set: bool = False  # as many groups again, as data.test_path gives them


FOLDS, LEFT_OUT, WITHIN = {"test_folds": 5}, {"leave_one_group_out": True}, {"within_subject": True}
_LEANING = {"n_sessions": 3, "learners": (partial(ridge, balanced=False),) * 2}
_MIXES = within(0.15, 0.85, n_alike=3)
# A test of shuffled labels speaks of the tested groups, so their own effects are no noise to it.
_SHUFFLED = {"final": {"permutations": 99}, "quirks": 0.0, "drift": 0.7}
DESIGNS = [
    Design("holdout of 10 by group, 1:1", 50, by_group(0.5)),
    Design("holdout of 20 by group, 1:1", 100, by_group(0.5), has_power=True),
    Design("holdout of 20 by group, 1:4", 100, by_group(0.2), has_power=True),
    Design("holdout of 3 cases and 27 controls, one odd segment", 30, by_group(0.1, n_odd=1), has_test_set=True),
    Design("holdout of 6 within, 1:1", 30, within(0.5)),
    Design("holdout of 20 within, 1:4", 100, within(0.2), has_power=True),
    Design("holdout of 20 within, 1:19", 100, within(0.05), has_power=True),
    Design("holdout of 10 within, 85:15 and 15:85", 50, within(0.15, 0.85)),
    Design("holdout of 20, a quarter with both classes", 100, within(0.5, 0, 0, 0), has_power=True),
    Design("5 folds of 20 by group, 1:1", 20, by_group(0.5), FOLDS, True),
    Design("5 folds of 20 within, 1:4", 20, within(0.2), FOLDS, True),
    Design("2 folds of 20 within, 1:1", 20, within(0.5), {"test_folds": 2}, True),
    Design("8 left out, within, 1:1", 8, within(0.5), LEFT_OUT),
    Design("20 left out, within, 1:4", 20, within(0.2), LEFT_OUT, True),
    Design("20 left out, by group, 1:1", 20, by_group(0.5), LEFT_OUT, True),
    Design("4 cases and 36 controls left out, constant rival", 40, by_group(0.1), LEFT_OUT, False, (ridge, commonest)),
    Design("within 8 subjects, 85:15 and 15:85", 24, _MIXES, WITHIN, **_LEANING),
    Design("within 20 subjects, 85:15 and 15:85", 60, _MIXES, WITHIN, True, **_LEANING),
    Design("within 8 subjects, sessions left out, 1:1", 24, within(0.5), WITHIN | LEFT_OUT, n_sessions=3),
    Design("permutations, 1 test group, 1:4", 5, within(0.2, run=4), sizes=(100, 200), **_SHUFFLED),
    Design("permutations, 2 test groups, 1:19", 10, within(0.05), sizes=(100, 200), **_SHUFFLED),
    Design("permutations, 20 within, 1:4", 20, within(0.2, run=2), has_power=True, has_test_set=True, **_SHUFFLED),
    Design("permutations, 20 by group, 1:4", 20, by_group(0.2), has_power=True, has_test_set=True, **_SHUFFLED),
]


def divide(design: Design, seed: int, folder: Path) -> Plan:
    """The stored signal is only a segment's number, by which a study finds its features."""
    rng, n_sets = np.random.default_rng([seed, 0]), 1 + design.has_test_set
    sets = [np.repeat(np.arange(design.n_groups), rng.integers(*design.sizes, design.n_groups)) for _ in range(n_sets)]
    labels = np.concatenate([design.labelling(rng, groups) for groups in sets])
    labels, class_names = (labels.astype(int), ("common", "rare")) if labels.dtype == bool else (labels, ())
    numbers = np.concatenate([groups + index * design.n_groups for index, groups in enumerate(sets)])
    groups = np.array([f"p{number // design.n_sessions}/{number}" for number in numbers])
    ids, parts = np.arange(len(labels)).astype(str), np.where(numbers < design.n_groups, "", "test")
    columns = {"labels": labels, "groups": groups, "ids": ids, "recordings": ids, "starts": 0 * numbers, "parts": parts}

    def build(writer: SignalWriter, scratch: Path) -> Ingested:
        for number in range(len(labels)):
            writer.append(np.full((1, 1), number))
        digests = {"digests": np.arange(len(labels), dtype=np.uint64)}
        return Ingested(columns | digests, class_names, Preprocessing(("number",), 1.0, 1), (), "features")

    settings = Settings.of({"seed": seed, "final": design.final or {}})
    dataset = reopen_dataset(fetch(folder, None, None, build).signals_file.parent, settings.data, seed, "simulated")

    def study(settings: Settings, dataset: Any, folder: WorkFolder, n_searches: int) -> SimpleNamespace:
        test_rows = np.flatnonzero(dataset.parts == "test")
        return SimpleNamespace(settings=settings, dataset=dataset, folder=folder, test_rows=test_rows)

    with mock.patch("evojax_eeg.study.protocols.plan.Study", study):
        return make_plan(settings, dataset, WorkFolder(folder))


def draw_features(design: Design, segments: Segments, effect: float, rng: np.random.Generator) -> tuple[Any, Any]:
    """The model's and the rival's, (2, n, n_features); and the model's of replicas, each from a group of its own."""
    labels, groups = segments.labels, np.unique(segments.groups, return_inverse=True)[1]
    noise = rng.normal(size=(2, len(labels), N_FEATURES))
    features = lfilter([(1 - design.drift**2) ** 0.5], [1, -design.drift], noise, axis=1)
    features += rng.normal(0, GROUP_SPREAD, (2, groups.max() + 1, N_FEATURES))[:, groups]
    features += rng.normal(0, design.quirks, (2, groups.max() + 1, 2, N_FEATURES))[:, groups, labels]
    features[0, :, 0] += effect * labels

    def replicas(rows: np.ndarray) -> np.ndarray:
        spread = np.linalg.norm([1, GROUP_SPREAD, design.quirks])
        drawn = rng.normal(0, spread, (len(rows) * _REPLICAS, N_FEATURES))
        drawn[:, 0] += effect * labels[rows].repeat(_REPLICAS)
        return drawn

    return features, replicas


def deliver(plan: Plan, design: Design, features: np.ndarray, replicas: Any, seed: int) -> tuple[Delivery, np.ndarray]:
    """In the place of a search. With the model's outputs for the replicas of its test rows."""
    segments, tested = plan.study.dataset.segments, plan.study.test_rows
    numbers, known = segments.signals[:, 0, 0].astype(int), plan.study.dataset.parts != "test"
    own, labels = features[:, numbers], segments.labels[known]
    model, rival = (learn(half[known], labels) for learn, half in zip(design.learners, own, strict=True))
    outputs = {"model": model(own[0, tested]), "classical": rival(own[1, tested])}
    description = {"best": {"trial": 0}, "baselines": {"classical": {"name": "rival"}}, "cost": COST}
    description |= {"deliveries": 1, "warnings": []}
    if n := plan.study.settings.final.permutations:
        groups = np.unique(segments.groups[known], return_inverse=True)[1]
        refits = {i: design.learners[0](own[0, known], shuffled_labels(labels, groups, (seed, i))) for i in range(n)}
        permuted = {i: refit(own[0, tested]).argmax(1) for i, refit in refits.items()}
        test = score_permutations(segments, tested, outputs["model"].argmax(1), permuted, seed)
        description["permutation_test"] = {"requested": n, "share": 1.0} | test
    return Delivery(description, outputs, {}), model(replicas(numbers[tested]))


def concluded(plan: Plan, deliveries: dict[Plan, Delivery]) -> Tested:
    return conclude(plan, deliveries.get(plan), [concluded(part, deliveries) for _, part in plan.parts])


def as_run(name: str, tested: Tested) -> Run:
    """What `compare` would read from its folder."""
    segments, rows = tested.segments, tested.rows
    setup = {"preset": name, "config": {"seed": 0}, "data": {"fingerprint": "the same"}}
    said = (
        segments.target.shown(segments.labels[rows]),
        segments.target.columns(tested.probabilities["model"])["predicted"],
    )
    return Run(name, tested.result, setup, Predictions("the same", *said, {}, segments.groups[rows]))


def findings(whole: Plan, deliveries: dict[Plan, Delivery], ours: Tested) -> Iterator[tuple[str, bool]]:
    """Whether each verdict of a study claims an effect."""
    names = ["above chance", *["shuffled labels"] * ("permutation_test" in ours.result), "beats rival"]
    yield from zip(names, (verdict.is_finding for verdict in verdicts(ours.result)), strict=True)
    if mcnemar := ours.result["baselines"]["classical"].get("mcnemar"):
        yield "McNemar", mcnemar["p_value"] < ALPHA
    of_rival = {
        plan: Delivery(one.description | {"baselines": {}}, {"model": one.probabilities["classical"]}, {})
        for plan, one in deliveries.items()
    }
    runs = [as_run("model", ours), as_run("rival", concluded(whole, of_rival))]
    metric = ours.segments.target.scoring.tested
    # No verdict rests on the Bayesian test, which would take most of the time.
    with mock.patch("evojax_eeg.analysis.differences.POSTERIOR_DRAWS", 2):
        tables = [table for section in sections(runs, metric, 0.01, 0.01) for table in section.tables]
    for table in tables:
        if table.header[-1] == f"At {ALPHA:.0%}" and table.rows[0][-1] != "no verdict":
            yield f"compare: {table.title}", table.rows[0][-1] == DIFFER


def studies(design: Design, effect: float, seeds: range) -> Iterator[tuple[dict[str, bool], Json, Json]]:
    """Each one's findings, its test scores, and the scores of its models on new groups."""
    for start in seeds[::_STUDIES_A_DIVISION]:
        with tempfile.TemporaryDirectory() as folder:
            whole = divide(design, start, Path(folder))
            for seed in range(start, min(start + _STUDIES_A_DIVISION, seeds.stop)):
                drawn = draw_features(design, whole.study.dataset.segments, effect, np.random.default_rng([seed, 1]))
                made = {plan: deliver(plan, design, *drawn, seed) for plan in whole.in_order() if plan.searches}
                deliveries = {plan: delivery for plan, (delivery, _) in made.items()}
                ours = concluded(whole, deliveries)
                labels, segments = ours.segments.labels[ours.rows].repeat(_REPLICAS), ours.segments
                truth = score(labels, np.concatenate([outputs for _, outputs in made.values()]), segments.class_names)
                yield dict(findings(whole, deliveries, ours)), ours.result["test"], truth


def measure(design: Design, effect: float, n_studies: int, seed: int = 0) -> dict[str, list[bool]]:
    """For each verdict whether it claimed an effect, and for each score whether its interval covered the truth."""
    first = 10**4 * (100 * seed + DESIGNS.index(design))
    found, tests, truths = zip(*studies(design, effect, range(first, first + n_studies)), strict=True)
    outcomes = {name: [one.get(name, False) for one in found] for name in set().union(*found)}
    if is_mean_of_subjects(tests[0]):  # its interval is for the mean over all possible subjects
        truths = (mean_of([{metric: test[metric] for metric in METRICS} for test in tests]),) * n_studies
    for metric in METRICS if tests[0]["n_groups"] > 1 else ():
        true = [truth[metric] if effect else _CHANCE.get(metric, truth[metric]) for truth in truths]
        low, high = np.array([test["intervals"].get(metric, [np.nan] * 2) for test in tests]).T  # none is a miss
        outcomes[f"covered: {metric}"] = list((low <= true) & (true <= high))
    return outcomes


def rates(found: Mapping[str, Sequence[float]], *prefixes: str) -> list[float]:
    return [float(np.mean(each)) for name, each in found.items() if name.startswith(prefixes)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", type=int, default=300, help="without an effect; a quarter as many have one")
    parser.add_argument("--only", default="", help="a regular expression for the designs' names")
    parser.add_argument("--seed", type=int, default=0)
    flags, false, covered, power = parser.parse_args(), [], [], []
    header = ["design", *(f"false: {name}" for name in (*VERDICTS, "McNemar")), "covered", "found", "covered, if real"]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for design in (design for design in DESIGNS if re.search(flags.only, design.name)):
        noise = measure(design, 0, flags.studies, flags.seed)
        real = measure(design, EFFECT, flags.studies // 4, flags.seed) if design.has_power else {}
        cells = [max(rates(noise, name), default=None) for name in (*VERDICTS, "McNemar")]
        cells += [min(some, default=None) for some in (rates(noise, "cov"), rates(real, *VERDICTS), rates(real, "cov"))]
        print(f"| {design.name} |", " | ".join("" if x is None else f"{x:.1%}" for x in cells), "|", flush=True)
        false += rates(noise, *VERDICTS)
        covered += rates(noise, "covered")
        power += rates(real, *VERDICTS)
    targets = [
        (f"false, at worst {max(false):.1%}", max(false) <= MOST_FALSE),
        (f"false, in all {np.mean(false):.1%}", np.mean(false) <= MOST_FALSE_IN_ALL),
        (f"covered, at worst {min(covered, default=1):.1%}", min(covered, default=1) >= LEAST_COVERED),
        (f"found, at worst {min(power, default=1):.1%}", min(power, default=1) >= LEAST_FOUND),
    ]
    print("\n".join(f"{figure}: {'met' if is_met else 'missed'}" for figure, is_met in targets))
    return int(not all(is_met for _, is_met in targets))


if __name__ == "__main__":
    sys.exit(main())
