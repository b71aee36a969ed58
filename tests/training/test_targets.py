"""Targets that are binary patterns: the losses, the snapping and the SVMs."""

import numpy as np
import optax
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score, f1_score
from sklearn.svm import LinearSVC

from evojax_eeg.analysis.ensemble import choose_by_pixel
from evojax_eeg.data.patterns import pattern_name
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.network import network_of
from evojax_eeg.training.progress import saved_training
from evojax_eeg.training.targets import LOSSES, TargetCoding

PATTERNS = np.array([[1, 0, 0, 0], [0, 1, 0, 1], [1, 0, 1, 1], [0, 0, 1, 0]])
NAMES = tuple(map(pattern_name, PATTERNS.reshape(4, 2, 2)))


@pytest.mark.parametrize("gamma", [0.0, 2.0])
def test_the_focal_loss_is_optaxs_with_alpha_from_the_batch(gamma):
    labels, logits = np.array([0, 0, 1, 2, 3]), np.random.default_rng(0).normal(0, 3, (5, 4)).astype(np.float32)
    ours = LOSSES["focal"].total(
        logits, TargetCoding("focal", target_of(NAMES)).table(np.arange(4), 0.0, np.ones(4))[labels], gamma
    )
    expected = optax.sigmoid_focal_loss(logits, PATTERNS[labels], alpha=1 - PATTERNS[labels].mean(), gamma=gamma)
    assert float(ours) == pytest.approx(float(expected.mean(axis=1).sum()), rel=1e-4)


@given(seed=st.integers(0, 2**32 - 1))
def test_a_prediction_snaps_to_the_pattern_that_it_correlates_with_most(seed):
    outputs = np.random.default_rng(seed).random((6, 4))
    probabilities = TargetCoding("hinge", target_of(NAMES)).snapped(outputs)
    np.testing.assert_array_equal(probabilities.argmax(axis=1), np.corrcoef(outputs, PATTERNS)[:6, 6:].argmax(axis=1))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_a_blank_pattern_can_be_predicted_and_plain_labels_are_refused():
    outputs = np.array([[0.1, 0.12, 0.08, 0.1], [0.9, 0.1, 0.1, 0.1]])
    assert TargetCoding("focal", target_of((*NAMES, "b00_00"))).snapped(outputs).argmax(axis=1).tolist() == [4, 0]
    with pytest.raises(InputError, match="'left' is a plain label"):
        TargetCoding("focal", target_of(("left", "right")))


def test_the_linear_model_with_the_hinge_loss_is_scikit_learns_svm_for_each_pixel(tmp_path):
    rng, labels = np.random.default_rng(0), np.arange(64) % 4
    table = (PATTERNS[labels] @ rng.normal(size=(4, 6)) + rng.normal(size=(64, 6))).astype(np.float32)
    problem = tiny.problem(tmp_path, table[..., None], labels, np.full(64, -1), class_names=NAMES)
    svm = {"model": "linear", "loss": "hinge", "clip": 0.0, "decay_mode": "l2", "weight_decay": 0.1, "batch_size": 64}
    genome = tiny.genome(problem, **svm, normalisation="none", schedule="cosine", learning_rate=0.05)
    candidate = Candidate(0, genome, 0, 200, keep=True)
    Cohort(problem, TrainSettings(), (candidate,), tmp_path)(lambda: None)
    ours = network_of(problem.interface, genome).named(saved_training(candidate, tmp_path)[0][0][0])
    for pixel in range(4):
        oracle = LinearSVC(loss="hinge", C=1 / (0.1 * 64), max_iter=10**5).fit(table, PATTERNS[labels, pixel])
        np.testing.assert_allclose(ours["output.kernel"][:, pixel], oracle.coef_[0], atol=0.02)


@pytest.mark.parametrize(
    ("fitness", "oracle"),
    [
        ("pixel_f1", lambda true, lit: f1_score(true.ravel(), lit.ravel())),
        ("pixel_balanced_accuracy", lambda true, lit: np.mean(list(map(balanced_accuracy_score, true.T, lit.T)))),
    ],
)
def test_a_trial_is_scored_by_its_pixels_before_they_snap(fitness, oracle, tmp_path):
    rng, labels = np.random.default_rng(0), np.arange(64) % 4
    table = (PATTERNS[labels] @ rng.normal(size=(4, 6)) + 3 * rng.normal(size=(64, 6))).astype(np.float32)
    problem = tiny.problem(tmp_path, table[..., None], labels, np.where(np.arange(64) < 27, 0, -1), class_names=NAMES)
    candidate = Candidate(0, tiny.genome(problem, model="linear", loss="hinge"), 0, 2, keep=True)
    (trained,) = Cohort(problem, TrainSettings(fitness=fitness), (candidate,), tmp_path)(lambda: None)
    assert 0.5 < trained.fitness < 1
    assert trained.fitness == pytest.approx(oracle(PATTERNS[labels[:27]], trained.outputs > 0.5))


def test_each_pixel_takes_the_model_with_its_best_balanced_accuracy():
    rng = np.random.default_rng(1)
    outputs, pixels = rng.random((5, 37, 6)), (rng.random((37, 6)) < 0.3).astype(float)
    scores = [[balanced_accuracy_score(pixels[:, p], output[:, p] > 0.5) for p in range(6)] for output in outputs]
    np.testing.assert_array_equal(choose_by_pixel(outputs, pixels), np.argmax(scores, axis=0))
