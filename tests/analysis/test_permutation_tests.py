import itertools
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax
from sklearn import metrics as sk

from benchmarks import verdicts
from evojax_eeg.analysis.permutation_tests import above_chance, difference
from evojax_eeg.analysis.pooling import Pooling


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


def test_one_odd_segment_leaves_the_test_of_pure_groups_as_it_was():
    """Two of three cases are named, and so are six of 27 controls. Flipping signs would count each other control."""
    groups = np.arange(1200) // 40
    labels, predicted = (groups < 3).astype(int), np.eye(2)[np.isin(groups, [0, 1, 3, 4, 5, 6, 7, 8]).astype(int)]
    exact = stats.fisher_exact([[2, 1], [6, 21]], "greater").pvalue
    assert above_chance(labels, predicted, groups)["p_value"] == pytest.approx(exact, abs=0.02)
    labels[-1] = 1
    assert 0.6 * exact < above_chance(labels, predicted, groups)["p_value"] < exact + 0.02


def test_uneven_mixes_are_permuted_and_each_groups_own_lead_is_flipped():
    groups, mixes = np.arange(100) // 20, np.array([0, 0.2, 0.2, 0.7, 1])
    labels = (np.arange(100) % 20 < 20 * mixes[groups]).astype(int)
    probabilities = model(labels, 0.3, 0)
    said = probabilities.argmax(1).reshape(5, 20)
    shared = ((labels.reshape(5, 20) - mixes[:, None]) * said).sum(1) * (1 / labels.sum() + 1 / (100 - labels.sum()))
    every = [
        np.average(said.mean(1), weights=order) + np.average(1 - said.mean(1), weights=1 - order) + shared @ signs
        for order in np.array(list(itertools.permutations(mixes)))
        for signs in itertools.product([1, -1], repeat=5)
    ]
    assert every[0] == pytest.approx(2 * balanced(labels, said.ravel()))
    expected = np.mean(np.array(every) >= every[0] - 1e-12)
    assert above_chance(labels, probabilities, groups)["p_value"] == pytest.approx(expected)


def test_models_that_learnt_from_each_others_groups_get_twice_the_variance():
    labels, groups = np.arange(1600) % 2, np.arange(1600) // 40
    first, second = model(labels, 0.15, 2), model(labels, 0, 3)
    ours, theirs = ((p.argmax(1) == labels).reshape(40, 40).mean(1) for p in (first, second))
    to_chance, to_rival = (stats.ttest_rel(ours, other).statistic / 2**0.5 for other in (0 * ours + 0.5, theirs))
    found = above_chance(labels, first, groups, pooling=Pooling.IN_TURN)["p_value"]
    assert above_chance(labels, first, groups)["p_value"] < found / 3
    assert found == pytest.approx(stats.t.sf(to_chance, 39), abs=0.015)
    found = difference(labels, first, second, groups, pooling=Pooling.IN_TURN)["p_value"]
    assert found == pytest.approx(2 * stats.t.sf(to_rival, 39), abs=0.025)
    # A result without a doubt stays significant with as few groups as before.
    assert above_chance(labels, np.eye(2)[labels], groups % 5, pooling=Pooling.IN_TURN)["p_value"] == 1 / 32


def test_subjects_are_tested_by_their_own_scores():
    subjects = np.arange(360) // 40
    labels = np.where(subjects < 8, (np.arange(360) % 40 < 6) ^ (subjects % 2), 0)  # the last has one class
    leaning, other = model(subjects % 2, 2, 0), model(labels, 0.5, 1)
    ours, theirs = (
        np.array([balanced(labels[subjects == s], p[subjects == s].argmax(1)) for s in range(8)])
        for p in (leaning, other)
    )
    flipped = partial(stats.permutation_test, statistic=np.mean, permutation_type="samples")
    assert above_chance(labels, leaning, subjects)["p_value"] < 0.01  # which would be right for a single model
    found = above_chance(labels, leaning, subjects, pooling=Pooling.BY_SUBJECT)
    assert 0.05 < found["p_value"] == pytest.approx(flipped([ours - 0.5], alternative="greater").pvalue)
    found = difference(labels, leaning, other, subjects, pooling=Pooling.BY_SUBJECT)
    assert (found["value"], found["p_value"]) == pytest.approx(
        (np.mean(ours - theirs), flipped([ours - theirs]).pvalue)
    )


def test_simulated_studies_of_each_protocol_keep_the_promised_errors_where_mcnemar_does_not():
    """The benchmark in small."""
    names = ("holdout of 3 cases", "5 folds of 20 within", "8 left out", "within 8 subjects, 85", "permutations, 20 by")
    designs = [design for design in verdicts.DESIGNS if design.name.startswith(names)]
    noise = [verdicts.measure(design, 0, 20) for design in designs]

    def mean(studies, *prefixes):
        return np.mean([rate for found in studies for rate in verdicts.rates(found, *prefixes)])

    assert len(designs) == len(names)
    assert mean(noise, *verdicts.VERDICTS) <= verdicts.MOST_FALSE_IN_ALL < 0.25 < mean(noise, "McNemar")
    assert mean(noise, "covered") >= verdicts.LEAST_COVERED
    real = [verdicts.measure(design, verdicts.EFFECT, 3) for design in designs if design.has_power]
    assert mean(real, *verdicts.VERDICTS) >= verdicts.LEAST_FOUND
