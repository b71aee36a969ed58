import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn.metrics import log_loss

from evojax_eeg.analysis import ensemble
from evojax_eeg.analysis.fitness import FITNESS


def choose_ensemble(probabilities, labels, fitness=()):
    loss, kappa = FITNESS["loss"].of, FITNESS["kappa"].of
    return ensemble.choose_ensemble(probabilities, lambda p: -loss(labels, p), lambda p: kappa(labels, p), fitness)


def models(skills, n=400, seed=0, windows=1):
    """Models with errors of their own and errors in common, alike within each run of `windows` segments."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=n)
    noise = rng.normal(size=(len(skills), n, 3)) + rng.normal(size=(n, 3))
    logits = np.multiply.outer(skills, np.eye(3)[labels]) + noise
    return softmax(logits, axis=-1).repeat(windows, axis=1), labels.repeat(windows)


def test_good_models_are_averaged_plainly_and_poor_ones_left_out():
    assert choose_ensemble(*models([2, 0, 2, 2, -1])) == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3, 0])


def test_a_far_better_model_stays_alone():
    assert choose_ensemble(*models([0.5, 5, 0.5])).tolist() == [0, 1, 0]


def test_copies_of_a_model_are_no_ensemble():
    probabilities, labels = models([2])
    assert choose_ensemble(probabilities.repeat(3, axis=0), labels).tolist() == [1, 0, 0]


def test_a_timid_model_that_is_always_right_beats_an_ensemble_with_a_lower_loss():
    probabilities, labels = models([2, 2, 2])
    timid = softmax(0.01 * np.eye(3)[labels], axis=-1)
    assert choose_ensemble(np.concatenate([probabilities, timid[None]]), labels).tolist() == [0, 0, 0, 1]


def test_the_single_model_is_the_fittest_by_the_given_scores():
    probabilities, labels = models([0.5, 5, 0.5])
    assert choose_ensemble(probabilities, labels, [0.1, 0.2, 0.3]).tolist() == [0, 0, 1]


def test_a_diverged_model_is_never_chosen():
    probabilities, labels = models([2, 2, 2])
    probabilities[0] = np.nan
    assert choose_ensemble(probabilities, labels).tolist() == [0, 0.5, 0.5]


@given(skills=st.lists(st.floats(0, 3), min_size=1, max_size=6), seed=st.integers(0, 999))
def test_an_ensemble_has_a_lower_validation_loss_than_every_single_model(skills, seed):
    probabilities, labels = models(skills, n=100, seed=seed)
    weights = choose_ensemble(probabilities, labels)
    assert weights.sum() == pytest.approx(1)
    if weights.max() < 1:
        best = min(log_loss(labels, single) for single in probabilities)
        assert log_loss(labels, np.tensordot(weights, probabilities, 1)) < best


def test_a_choice_made_on_a_hundred_groups_holds_on_new_ones():
    gains = []
    for seed in range(20):
        probabilities, labels = models([2] * 6, n=2100, seed=seed, windows=3)
        weights = choose_ensemble(probabilities[:, :300], labels[:300])
        new, truth = probabilities[:, 300:], labels[300:]
        gains.append((np.tensordot(weights, new, 1).argmax(1) == truth).mean() - (new.argmax(2) == truth).mean())
    assert np.mean(gains) > 0.05
