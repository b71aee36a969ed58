import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax
from sklearn import metrics as sk

from benchmarks import verdicts
from evojax_eeg.analysis.permutation_tests import above_chance, difference


def model(labels, skill, seed, n_classes=2):
    noise = np.random.default_rng(seed).normal(size=(len(labels), n_classes))
    return softmax(skill * np.eye(n_classes)[labels] + noise, axis=1)


def balanced(labels, predicted):
    return np.mean([np.mean(predicted[labels == k] == k) for k in np.unique(labels)])


@pytest.mark.parametrize("classes", [[0, 0, 0, 0, 0, 1, 1], [0, 0, 1, 1, 2, 2]])
def test_labels_of_whole_groups_are_permuted_in_every_way(classes):
    groups = np.repeat(np.arange(len(classes)), 3 + np.arange(len(classes)))
    labels = np.array(classes)[groups]
    probabilities = model(labels, 0.4, 0, max(classes) + 1)
    predicted = probabilities.argmax(1)
    every = [balanced(np.array(order)[groups], predicted) for order in set(itertools.permutations(classes))]
    found = above_chance(labels, probabilities, groups)
    assert found["labels"] == "by_group"
    assert found["p_value"] == pytest.approx(np.mean(np.array(every) >= balanced(labels, predicted) - 1e-12))


def test_independent_segments_come_near_fishers_exact_test():
    labels = np.arange(300) % 2
    probabilities = model(labels, 0.15, 1)
    exact = stats.fisher_exact(sk.confusion_matrix(labels, probabilities.argmax(1)), "greater").pvalue
    assert 0.01 < exact < 0.5
    assert above_chance(labels, probabilities, np.arange(300))["p_value"] == pytest.approx(exact, abs=0.03)


def test_labels_within_groups_get_the_sign_flip_test_of_the_groups_scores():
    labels, groups = (np.arange(160) % 4 == 0).astype(int), np.arange(160) // 20
    probabilities = model(labels, 0.2, 0)
    leads = [balanced(labels[groups == g], probabilities[groups == g].argmax(1)) - 0.5 for g in range(8)]
    expected = stats.permutation_test([leads], np.mean, permutation_type="samples", alternative="greater").pvalue
    found = above_chance(labels, probabilities, groups)
    assert (found["labels"], found["p_value"]) == ("within_groups", pytest.approx(expected))


@pytest.mark.parametrize(
    ("classes_of_groups", "p_value"),
    [
        (["01"] * 4, None),
        (["01"] * 5, 1 / 32),
        (["0", "1"] * 3, None),
        (["0", "1"] * 4, 1 / 70),
        (["0"] * 30, None),
    ],
)
def test_a_perfect_model_is_as_sure_as_its_groups_allow(classes_of_groups, p_value):
    labels = np.concatenate([np.resize(list(map(int, classes)), 100) for classes in classes_of_groups])
    assert above_chance(labels, np.eye(2)[labels], np.arange(len(labels)) // 100)["p_value"] == p_value


def test_a_class_seen_in_one_group_is_one_piece_of_evidence():
    labels = (np.arange(3000) < 50).astype(int)
    assert above_chance(labels, np.eye(2)[labels], np.arange(3000) // 100)["p_value"] is None


ORACLES = {
    "balanced_accuracy": lambda labels, scores: balanced(labels, scores[:, 1] > scores[:, 0]),
    "kappa": lambda labels, scores: sk.cohen_kappa_score(labels, scores.argmax(1)),
    "auroc": lambda labels, scores: sk.roc_auc_score(labels, scores[:, 1]),
}


@pytest.mark.parametrize("metric", ORACLES)
def test_a_difference_is_judged_by_every_exchange_of_groups(metric):
    labels, groups = (np.arange(60) % 3 == 0).astype(int), np.arange(60) // 10
    first, second = model(labels, 1.2, 0), model(labels, 0.6, 1)
    one, other = (stats.rankdata(p, axis=0) if metric == "auroc" else p for p in (first, second))
    leads = [
        ORACLES[metric](labels, np.where(kept, one, other)) - ORACLES[metric](labels, np.where(kept, other, one))
        for kept in np.array(list(itertools.product([True], *[[True, False]] * 5)))[:, groups, None]
    ]
    found = difference(labels, first, second, groups, metric)
    assert (found["value"], found["p_value"]) == pytest.approx(
        (leads[0], np.mean(np.abs(leads) >= abs(leads[0]) - 1e-12))
    )
    assert difference(labels, first, first, groups, metric)["p_value"] == 1
    assert difference(labels, first, second, groups % 5, metric)["p_value"] is None


def test_a_difference_in_pixel_f1():
    patterns, labels = np.array([[[1, 0, 0]], [[1, 1, 0]], [[0, 1, 1]]]), np.arange(60) % 3
    both = model(labels, 2, 0, 3), model(labels, 0, 1, 3)
    first, second = (sk.f1_score(patterns[labels].ravel(), patterns[p.argmax(1)].ravel()) for p in both)
    found = difference(labels, *both, np.arange(60), "pixel_f1", patterns=patterns)
    assert found["value"] == pytest.approx(first - second) and found["p_value"] < 0.01


def test_simulated_studies_keep_the_promised_errors_where_mcnemar_does_not():
    """The benchmark in small: 540 studies for each verdict, over all its designs."""
    useless, level, covered = [], [], []
    for seed, design in enumerate(verdicts.DESIGNS):
        useless += verdicts.simulate(design, (0, 0), 45, seed)
        level += verdicts.simulate(design, (verdicts.SKILL, verdicts.SKILL), 45, 100 + seed)
        truth = verdicts.true_scores(design, verdicts.SKILL, population=1000)
        covered.append(verdicts.coverage(level[-25:], truth))
    assert verdicts.found_above_chance(useless) <= verdicts.MOST_FALSE
    assert verdicts.found_to_differ(level) <= verdicts.MOST_FALSE < 0.3 < verdicts.found_by_mcnemar(level)
    assert verdicts.found_above_chance(level[-90:]) > 0.9  # 30 groups with both classes, and a real effect
    assert all(np.mean([shares[metric] for shares in covered]) >= verdicts.LEAST_COVERED for metric in covered[0])
