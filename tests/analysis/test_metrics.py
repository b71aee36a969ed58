import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as sk

from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.analysis.metrics import GROUP_METRICS, METRICS, ClassScoring, score
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.tallies import Tallies


def score_fully(labels, probabilities, class_names, *others):
    return ClassScoring(class_names).fully(labels, probabilities, *others)


def predictions(seed, n, n_classes, present=None, ties=False):
    rng = np.random.default_rng(seed)
    labels = np.arange(n) % (present or n_classes)
    odds = np.exp(rng.normal(size=(n, n_classes)) + np.eye(n_classes)[labels])
    if ties:
        odds = np.ceil(np.minimum(odds, 3))
    return labels, (odds / odds.sum(1, keepdims=True)).astype(np.float32)


def by_scikit_learn(labels, probabilities):
    predicted, present = probabilities.argmax(1), np.unique(labels)
    return {
        "accuracy": sk.accuracy_score(labels, predicted),
        "balanced_accuracy": sk.recall_score(labels, predicted, labels=present, average="macro"),
        "kappa": sk.cohen_kappa_score(labels, predicted),
        "macro_f1": sk.f1_score(labels, predicted, average="macro"),
        "auroc": np.mean([sk.roc_auc_score(labels == k, probabilities[:, k]) for k in present]),
        "auprc": np.mean([sk.average_precision_score(labels == k, probabilities[:, k]) for k in present]),
    }


@given(
    seed=st.integers(0, 999),
    n=st.integers(6, 80),
    present=st.integers(2, 5),
    absent=st.integers(0, 1),
    ties=st.booleans(),
)
def test_scores_match_scikit_learn(seed, n, present, absent, ties):
    names = "abcdef"[: present + absent]
    labels, probabilities = predictions(seed, n, len(names), present, ties)
    predicted = probabilities.argmax(1)
    scores = json.loads(json.dumps(score(labels, probabilities, names), allow_nan=False))

    expected = by_scikit_learn(labels, probabilities)
    assert {metric: scores[metric] for metric in METRICS} == pytest.approx(expected)
    assert kappa(labels, predicted, len(names)) == pytest.approx(expected["kappa"])
    assert scores["confusion"] == sk.confusion_matrix(labels, predicted, labels=range(len(names))).tolist()
    for k in range(present):
        assert scores["per_class"][names[k]] == pytest.approx(
            {
                "f1": sk.f1_score(labels == k, predicted == k),
                "auroc": sk.roc_auc_score(labels == k, probabilities[:, k]),
                "auprc": sk.average_precision_score(labels == k, probabilities[:, k]),
                "support": (labels == k).sum(),
            }
        )


def test_what_is_undefined_is_none_but_fitness_is_a_number():
    labels, probabilities = np.zeros(4, int), np.tile([0.9, 0.1], (4, 1))
    scores = score(labels, probabilities, "ab")
    assert [scores[metric] for metric in METRICS] == [1, None, None, None, None, None]
    assert scores["per_class"]["b"] == {"f1": None, "auroc": None, "auprc": None, "support": 0}
    assert kappa(labels, labels, 2) == 0


def test_small_integer_labels_do_not_overflow():
    labels = np.arange(20, dtype=np.int8)
    assert kappa(labels, labels, 20) == 1


@pytest.mark.parametrize("ties", [False, True])
def test_a_resample_scores_as_its_groups_written_out(ties):
    labels, probabilities = predictions(0, 120, 3, ties=ties)
    groups = np.arange(120) // 8
    draws = np.random.default_rng(1).integers(3, size=(15, 4))
    overall, _ = Tallies(labels, probabilities, groups, 15).scores(draws.astype(float))
    for column in range(4):
        rows = np.repeat(np.arange(120), draws[groups, column])
        expected = by_scikit_learn(labels[rows], probabilities[rows])
        assert {metric: values[column] for metric, values in overall.items()} == pytest.approx(expected)


@given(seed=st.integers(0, 999), n_groups=st.integers(2, 300), n_classes=st.integers(2, 4))
@settings(max_examples=15, deadline=None)
def test_intervals_hold_the_score_from_two_groups_on(seed, n_groups, n_classes):
    labels, probabilities = predictions(seed, 300, n_classes)
    groups = (np.arange(300) % n_groups).astype(str)
    scores = json.loads(json.dumps(score_fully(labels, probabilities, "abcd"[:n_classes], groups, groups, 1)))
    for metric in METRICS:
        low, high = scores["intervals"][metric]
        assert -1 <= low <= scores[metric] <= high <= 1 and low < high


@pytest.mark.parametrize("n_right", [70, 100])
def test_independent_segments_get_wilsons_interval(n_right):
    labels, each = np.arange(100) % 2, np.arange(100)
    probabilities = np.eye(2)[np.where(each < n_right, labels, 1 - labels)]
    expected = stats.binomtest(n_right, 100).proportion_ci(method="wilson")
    assert score_fully(labels, probabilities, "ab", each, each, 0)["intervals"]["accuracy"] == pytest.approx(expected)


def test_no_errors_are_no_certainty_and_one_group_gets_no_interval():
    labels, groups = np.arange(600) % 2, np.arange(600) // 100
    as_six_trials = stats.binomtest(6, 6).proportion_ci(method="wilson")
    perfect = score_fully(labels, np.eye(2)[labels], "ab", groups, groups, 0)
    assert perfect["intervals"]["balanced_accuracy"] == pytest.approx(as_six_trials)
    assert score_fully(labels, np.eye(2)[labels], "ab", 0 * groups, groups, 0)["intervals"] == {}


def test_each_group_is_scored_alone_and_their_mean_has_students_interval():
    labels, probabilities = predictions(0, 1260, 3)
    groups = np.char.add("p", (np.arange(1260) // 12).astype(str))
    by_group = score_fully(labels, probabilities, "abc", groups, groups, 0)["by_group"]
    assert [group["group"] for group in by_group["groups"]] == [f"p{index}" for index in range(105)]
    for group in by_group["groups"][::20]:
        expected = by_scikit_learn(labels[groups == group["group"]], probabilities[groups == group["group"]])
        assert [group[metric] for metric in GROUP_METRICS] == pytest.approx([expected[m] for m in GROUP_METRICS])
    areas = [group["auroc"] for group in by_group["groups"]]
    assert by_group["mean"]["auroc"] == pytest.approx(np.mean(areas))
    assert by_group["intervals"]["auroc"] == pytest.approx(stats.ttest_1samp(areas, 0).confidence_interval())


def test_a_group_of_one_class_has_only_an_accuracy():
    groups = np.arange(400) // 10
    labels = (groups >= 36).astype(int)
    by_group = score_fully(labels, np.tile([0.9, 0.1], (400, 1)), "ab", groups, groups, 0)["by_group"]
    assert by_group["mean"] == {"accuracy": 0.9, "balanced_accuracy": None, "auroc": None}
    assert {group["balanced_accuracy"] for group in by_group["groups"]} == {None}


def test_within_subjects_every_score_is_the_mean_of_theirs():
    subjects, recordings = np.arange(320) // 40, np.arange(320) // 2
    labels = (np.arange(320) % 40 < 6) ^ (subjects % 2)
    odds = np.exp(np.random.default_rng(0).normal(size=(320, 2)) + np.eye(2)[subjects % 2])  # of the usual class
    probabilities = odds / odds.sum(1, keepdims=True)
    scores = json.loads(
        json.dumps(score_fully(labels, probabilities, "ab", subjects, recordings, 0, Pooling.BY_SUBJECT))
    )
    each = [by_scikit_learn(labels[subjects == s], probabilities[subjects == s]) for s in range(8)]
    for metric in METRICS:
        values = [one[metric] for one in each]
        assert scores[metric] == pytest.approx(np.mean(values))
        (low, high), students = scores["intervals"][metric], stats.ttest_1samp(values, 0).confidence_interval()
        assert low - 1e-9 <= students.low and students.high <= high + 1e-9
        assert metric not in GROUP_METRICS or (low, high) == pytest.approx(students)
    assert np.ptp(scores["intervals"]["macro_f1"]) > 0.108  # Wilson's for 320 segments
    assert scores["per_class"]["b"]["auroc"] == pytest.approx(scores["auroc"])
    assert scores["confusion"] == sk.confusion_matrix(labels, probabilities.argmax(1)).tolist()
    assert (scores["n"], scores["by_recording"]["n"]) == (320, 160)
    assert scores["by_recording"]["auroc"] < 0.65 < by_scikit_learn(labels, probabilities)["auroc"]


def test_testing_in_turn_halves_what_the_segments_are_worth():
    labels, each = np.arange(100) % 2, np.arange(100)
    probabilities = np.eye(2)[np.where(each < 70, labels, 1 - labels)]
    found = score_fully(labels, probabilities, "ab", each, each, 0, Pooling.IN_TURN)["intervals"]["accuracy"]
    assert found == pytest.approx(stats.binomtest(35, 50).proportion_ci(method="wilson"))


def test_recordings_are_scored_by_their_mean_probability():
    labels, recordings = np.array([0, 0, 0, 1, 1, 0, 1]), np.array(list("xxxyyzz"))
    second = np.array([0.6, 0.6, 0.0, 0.4, 0.9, 0.5, 0.5])
    probabilities = np.stack([1 - second, second], axis=1)
    scores = score_fully(labels, probabilities, "ab", recordings, recordings, 0)["by_recording"]
    assert (scores["confusion"], scores["n_mixed"]) == ([[1, 0], [0, 1]], 1)
    for uncut_or_mixed in (np.arange(7), np.zeros(7)):
        assert score_fully(labels, probabilities, "ab", recordings, uncut_or_mixed, 0)["by_recording"] is None


def test_repeats_have_a_mean_and_from_two_on_a_spread():
    scores = [score(*predictions(seed, 50, 2), "ab") for seed in range(3)]
    summary, kappas = ClassScoring("ab").summarise_repeats(scores), [one["kappa"] for one in scores]
    assert (summary["mean"]["kappa"], summary["std"]["kappa"]) == pytest.approx(
        (np.mean(kappas), np.std(kappas, ddof=1))
    )
    assert ClassScoring("ab").summarise_repeats(scores[:1])["std"]["kappa"] is None


def test_what_workers_import_needs_numpy_alone():
    code = "import sys, evojax_eeg.analysis.ensemble; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "evojax_eeg.analysis.fitness" in modules
    assert not {"scipy", "sklearn", "jax"} & set(modules)
