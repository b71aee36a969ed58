import json

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error

from benchmarks import verdicts_number
from evojax_eeg.analysis.label_shuffling import shuffled_numbers
from evojax_eeg.analysis.number_metrics import NumberScoring
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.report.model.errors import errors_by_range

GROUPS = np.arange(120) // 10


def simulated(seed=0, within=5.0, skill=0.7):
    rng = np.random.default_rng(seed)
    labels = 50 + 10 * rng.normal(size=12)[GROUPS] + within * rng.normal(size=120)
    values = 50 + skill * (labels - 50) + 2 * rng.normal(size=12)[GROUPS] + 3 * rng.normal(size=120)
    return labels, values[:, None] + [0, -6, 6]


def fully(labels, predictions, groups=GROUPS, pooling=Pooling.ONE_MODEL, guess=50.0):
    scores = NumberScoring().fully(labels, predictions, groups, groups, 0, pooling, guess)
    return json.loads(json.dumps(scores, allow_nan=False))


def test_the_scores_are_those_of_scikit_learn_and_scipy():
    labels, predictions = simulated()
    scores, values = fully(labels, predictions), predictions[:, 0]
    expected = {
        "r2": r2_score(labels, values),
        "mae": mean_absolute_error(labels, values),
        "rmse": root_mean_squared_error(labels, values),
        "pearson": stats.pearsonr(labels, values)[0],
        "coverage": np.mean(np.abs(labels - values) <= 6),
    }
    for metric, value in expected.items():
        assert scores[metric] == pytest.approx(value)
        assert scores["intervals"][metric][0] < value < scores["intervals"][metric][1]
    assert scores["by_group"]["groups"][3]["bias"] == pytest.approx(np.mean((values - labels)[30:40]))
    assert scores["above_chance"]["chance"] == pytest.approx(r2_score(labels, np.full(120, 50)))
    assert scores["above_chance"]["p_value"] < 0.01 and scores["by_person"] is None
    each = [r2_score(labels[group == GROUPS], values[group == GROUPS]) for group in range(12)]
    assert fully(labels, predictions, pooling=Pooling.BY_SUBJECT)["r2"] == pytest.approx(np.mean(each))


def test_people_with_one_value_are_the_evidence_however_many_windows_they_have():
    labels, predictions = simulated(within=0)
    scores = fully(labels, predictions)
    means = predictions[:, 0].reshape(12, 10).mean(axis=1)
    assert scores["by_person"]["r2"] == pytest.approx(r2_score(labels[::10], means)) and scores["by_person"]["n"] == 12
    copied = fully(labels.repeat(20), predictions.repeat(20, axis=0), GROUPS.repeat(20))
    assert copied["intervals"]["r2"] == pytest.approx(scores["intervals"]["r2"])
    assert copied["above_chance"] == pytest.approx(scores["above_chance"])
    assert fully(labels[:30], predictions[:30], GROUPS[:30])["above_chance"]["p_value"] is None


def test_a_lucky_constant_or_a_misplaced_line_is_not_above_chance():
    labels, predictions = simulated()
    assert fully(labels, 0 * predictions + labels.mean(), guess=30.0)["above_chance"]["p_value"] == 1
    assert fully(labels, predictions + 100)["above_chance"]["p_value"] == 1
    constant = fully(0 * labels + 50, predictions)
    assert constant["r2"] is constant["pearson"] is constant["above_chance"]["p_value"] is None


@pytest.mark.parametrize("unit", [1e-15, 1e9])
def test_no_test_depends_on_the_unit(unit):
    (labels, first), (_, second) = simulated(), simulated(skill=0.5)
    plain, scaled = (
        NumberScoring().difference(k * labels, k * first, k * second, GROUPS, "mae", 0, Pooling.ONE_MODEL)
        for k in (1, unit)
    )
    assert scaled["p_value"] == plain["p_value"] < 0.05 and scaled["value"] / unit == pytest.approx(plain["value"])
    scores = fully(unit * labels, unit * first, guess=50 * unit)
    assert scores["above_chance"] == pytest.approx(fully(labels, first)["above_chance"])


def test_shuffling_exchanges_the_groups_means_and_keeps_each_ones_course():
    labels, _ = simulated()
    before, after = labels.reshape(12, 10), shuffled_numbers(labels, GROUPS, (0,)).reshape(12, 10)
    assert np.sort(after.mean(axis=1)) == pytest.approx(np.sort(before.mean(axis=1)))
    assert not np.allclose(after.mean(axis=1), before.mean(axis=1))
    assert np.abs(np.fft.rfft(after))[:, 1:] == pytest.approx(np.abs(np.fft.rfft(before))[:, 1:])


def test_simulated_studies_keep_the_promised_coverage_and_find_only_a_real_effect():
    """The benchmark in small."""
    noise, real = (verdicts_number.measure(verdicts_number.DESIGNS[1], effect, 5) for effect in (0, 2))
    assert sum(noise["above chance"]) <= 1 and all(real["above chance"])
    assert 0.85 < np.mean(noise["predictions"] + real["predictions"]) < 0.95


def test_the_plotted_errors_show_regression_to_the_mean():
    labels = np.arange(100.0)
    true, mean, low, high = errors_by_range(labels, 0.6 * labels + 20)
    assert true == pytest.approx(np.arange(4.5, 100, 10)) and mean == pytest.approx(20 - 0.4 * true)
    assert (low < mean).all() and (mean < high).all()
