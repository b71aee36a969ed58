import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as sk

from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.analysis.metrics import METRICS, MIN_GROUPS, score, score_fully, summarise_repeats
from evojax_eeg.analysis.tallies import Tallies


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
    assert (scores["accuracy"], scores["kappa"], scores["auroc"]) == (1, None, None)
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


def test_intervals_cover_the_truth_when_a_group_errs_together():
    rng, groups, covered = np.random.default_rng(0), np.arange(200) // 10, 0
    for seed in range(60):
        labels = rng.integers(2, size=200)
        right = rng.random(200) < rng.beta(1.4, 0.6, size=20)[groups]  # 70% on average
        probabilities = np.eye(2)[np.where(right, labels, 1 - labels)]
        low, high = score_fully(labels, probabilities, "ab", groups, groups, seed)["intervals"]["accuracy"]
        covered += low < 0.7 < high
    assert covered >= 53


def test_intervals_follow_the_seed_and_hold_the_score():
    labels, probabilities = predictions(0, 300, 3)
    groups = (np.arange(300) // 10).astype(str)
    first, again, other = (score_fully(labels, probabilities, "abc", groups, groups, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert all(first["intervals"][metric][0] < first[metric] < first["intervals"][metric][1] for metric in METRICS)


def test_no_interval_from_few_groups_or_from_no_errors():
    labels, probabilities = predictions(0, 300, 3)
    few, many = np.arange(300) % (MIN_GROUPS - 1), np.arange(300)
    assert score_fully(labels, probabilities, "abc", few, few, 0)["intervals"] == {}
    assert score_fully(labels, np.eye(3)[labels], "abc", many, many, 0)["intervals"] == {}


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
    summary, kappas = summarise_repeats(scores), [one["kappa"] for one in scores]
    assert (summary["mean"]["kappa"], summary["std"]["kappa"]) == pytest.approx(
        (np.mean(kappas), np.std(kappas, ddof=1))
    )
    assert summarise_repeats(scores[:1])["std"]["kappa"] is None


def test_what_workers_import_needs_numpy_alone():
    code = "import sys, evojax_eeg.analysis.ensemble; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "evojax_eeg.analysis.fitness" in modules
    assert not {"scipy", "sklearn", "jax"} & set(modules)
