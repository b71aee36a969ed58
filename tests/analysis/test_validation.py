import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.special import softmax
from sklearn.metrics import balanced_accuracy_score, log_loss

from evojax_eeg.analysis.blend import Blender
from evojax_eeg.analysis.likelihood import Categorical, Gaussian
from evojax_eeg.analysis.validation import Validation

seeds = st.integers(0, 999)


def classes(labels, groups=None):
    groups = np.arange(len(labels)) if groups is None else groups
    return Validation.of_classes(Categorical(labels.max() + 1), labels, groups, True)


def scores_for(labels, rng, skill=1.0):
    scores = skill * np.eye(labels.max() + 1)[labels] + rng.normal(size=(len(labels), labels.max() + 1))
    return scores - scores.mean(axis=1, keepdims=True)


@given(seeds, st.floats(1e-3, 1e3))
def test_the_scale_is_that_of_the_lowest_balanced_log_loss(seed, size):
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, 600, p=[0.7, 0.2, 0.1])
    scores, validation = scores_for(labels, rng), classes(labels)
    loss = lambda x: log_loss(labels, softmax(x * scores, axis=1), sample_weight=validation.weights)  # noqa: E731
    best = optimize.minimize_scalar(loss, bounds=(0, 9)).x
    assert validation.scale(size * scores) * size == pytest.approx(best, rel=0.02)


def test_a_numbers_scale_is_the_slope_of_least_squares():
    rng = np.random.default_rng(0)
    labels = rng.normal(size=2000)
    scores = 3 * (labels + rng.normal(size=2000))[:, None]
    validation = Validation(Gaussian(), labels, np.full(2000, 1 / 2000), np.arange(2000))
    assert validation.scale(scores) == pytest.approx(np.linalg.lstsq(scores, labels)[0][0], rel=0.01)


def test_models_that_mislead_still_rank():
    labels = np.arange(900) % 3
    validation, skills = classes(labels), (1, 0.3, -0.3, -1)
    losses = [validation.calibrated_loss(scores_for(labels, np.random.default_rng(0), skill)) for skill in skills]
    assert losses[0] < losses[1] < np.log(3) < losses[2] < losses[3]


def test_copies_of_a_row_count_once_and_independent_rows_all():
    labels = np.arange(200) % 2
    scores, groups = scores_for(labels, np.random.default_rng(0)), np.arange(200)
    assert classes(labels.repeat(9), groups.repeat(9)).effective_size(scores.repeat(9, 0)) == pytest.approx(200, 0.01)
    assert classes(labels, groups // 4).effective_size(scores) > 160


@pytest.mark.parametrize("shares", [(0.8, 0.2), (0.95, 0.05), (0.55, 0.25, 0.1, 0.06, 0.04)])
def test_offsets_undo_a_leaning_to_the_common_classes(shares):
    rng = np.random.default_rng(0)
    labels, new = (rng.choice(len(shares), n, p=shares) for n in (1500, 20_000))
    fair, fair_new = (2 * scores_for(its, rng, 2) for its in (labels, new))
    leaning = 2 * np.log(shares)
    offsets = classes(labels).offsets(fair + leaning)
    best, ours, without = (
        balanced_accuracy_score(new, (fair_new + shift).argmax(axis=1)) for shift in (0, leaning + offsets, leaning)
    )
    assert ours > best - 0.01 > without


def test_even_classes_get_no_offsets_and_a_class_of_two_people_small_ones():
    rng, groups = np.random.default_rng(0), np.arange(1000) // 50
    assert not classes(groups % 2).offsets(scores_for(groups % 2, rng) + np.array([1, -1])).any()
    labels = (groups < 2).astype(int)
    scores = scores_for(labels, rng) + np.outer(np.where(groups == 0, 4.0, 0.0), [1, -1])  # one of them is unusual
    assert np.ptp(classes(labels, groups).offsets(scores)) < 0.8 * np.ptp(classes(labels).offsets(scores))


def test_thinning_keeps_every_group_and_the_balanced_loss():
    rng, groups = np.random.default_rng(0), np.arange(20_000) // 100
    labels = (rng.random(20_000) < 0.02).astype(int)
    scores, whole = scores_for(labels, rng) + np.array([1, -1]), classes(labels, groups)
    kept, thinned = whole.thinned(2000)
    assert (len(kept) <= 2000, set(groups[kept]), labels[kept].sum()) == (True, set(groups), labels.sum())
    assert thinned.loss(scores[kept]) == pytest.approx(whole.loss(scores), rel=0.02)


def test_trials_at_chance_stay_out_of_a_blend_of_near_copies():
    rng, labels = np.random.default_rng(0), np.arange(120) % 2
    good = scores_for(labels, rng, 8)
    family = {n: good + 0.01 * scores_for(labels, rng, 0) if n < 8 else scores_for(labels, rng, 0) for n in range(16)}
    assert max(Blender([family], {0}, classes(labels)).blend().shares) < 8


def test_the_best_of_many_trials_without_skill_on_a_few_people_stays_unsure():
    groups, sizes = np.arange(14 * 30) // 30, []
    for rng in map(np.random.default_rng, range(5)):
        trials = {n: scores_for(np.arange(14) % 2, rng, 0)[groups] for n in range(120)}
        families = [{n: trials[n] for n in range(first, 120, 3)} for first in range(3)]
        blender = Blender(families, {0, 1, 2}, classes(groups % 2, groups))
        sizes.append((blender.blend().size, blender.blend(checks=False).size))
    checked, unchecked = np.mean(sizes, axis=0)
    assert checked < 0.25 < 0.6 < unchecked


def test_a_near_perfect_model_of_a_number_is_not_averaged_with_far_worse_ones():
    labels, *noises = np.random.default_rng(0).normal(size=(5, 400))
    errors = 0.1, 0.1, 0.4, 0.5
    family = {n: (labels + error * noises[n])[:, None] for n, error in enumerate(errors)}
    validation = Validation(Gaussian(), labels, np.full(400, 1 / 400), np.arange(400))
    assert Blender([family], {0, 1, 2, 3}, validation).blend().shares.keys() == {0, 1}


def test_a_clear_lead_is_followed_and_a_family_of_copies_adds_nothing():
    rng, labels = np.random.default_rng(0), np.arange(3000) % 2
    default, tuned, other = (scores_for(labels, rng, skill) for skill in (0.2, 2, 1.5))
    blender = Blender([{0: default, 1: tuned}, {2: other}, {3: other}, {}], {0, 2, 3}, classes(labels))
    shares = blender.blend().shares
    assert shares[1] > 0.4 > 0.05 > shares.get(0, 0)
    first, second, _, empty = blender.additions(shares)
    assert first > 5 * second >= empty == 0


def test_ten_people_without_an_error_give_the_confidence_of_agresti_and_coull():
    groups = np.arange(10).repeat(30)
    labels, by_person = groups % 2, np.linspace(0.9, 1.1, 10)[groups, None]
    blend = Blender([{0: (np.eye(2)[labels] - 0.5) * by_person}], (), classes(labels, groups)).blend()
    assert softmax(blend.unseen, axis=1).max(axis=1).mean() == pytest.approx((10 + 2) / (10 + 4), abs=0.02)
