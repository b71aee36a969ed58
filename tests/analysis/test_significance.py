import math

import baycomp
import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar as by_statsmodels
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.power import TTestIndPower

from evojax_eeg.analysis import differences
from evojax_eeg.analysis.power import seeds_needed
from evojax_eeg.analysis.significance import mcnemar

PUBLISHED = [(3214, 626), (1545, 893)]  # FNUSA and Mayo: right only with WST, right only with the reference


def run(only_model, only_other):
    counts = [40, only_model, only_other, 7]
    return mcnemar(np.zeros(sum(counts), int), np.repeat([0, 0, 1, 1], counts), np.repeat([0, 1, 0, 2], counts))


@pytest.mark.parametrize(("only_model", "only_other"), [*PUBLISHED, (10, 22), (9, 1), (0, 4), (3, 4)])
def test_matches_statsmodels(only_model, only_other):
    table, found = [[40, only_model], [only_other, 7]], run(only_model, only_other)
    assert (found["only_model"], found["only_other"]) == (only_model, only_other)
    assert found["statistic"] == pytest.approx(by_statsmodels(table, exact=False).statistic)
    expected = by_statsmodels(table, exact=only_model + only_other < 25).pvalue
    assert found["p_value"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("count", [0, 3, 50])
def test_equal_models_do_not_differ(count):
    assert run(count, count)["p_value"] == 1


A = np.array([0.741, 0.722, 0.653, 0.810, 0.695, 0.577, 0.903, 0.668])
B = np.array([0.690, 0.563, 0.630, 0.818, 0.661, 0.590, 0.871, 0.664])
C = np.array([0.670, 0.570, 0.590, 0.779, 0.700, 0.512, 0.850, 0.601])


@pytest.mark.parametrize("seed", range(5))
def test_holm_matches_statsmodels_and_skips_tests_that_were_not_made(seed):
    p_values = np.round(np.random.default_rng(seed).random(7) ** 3, 2).tolist()
    skipped, *corrected = differences.holm([None, *p_values])
    assert (skipped, corrected) == (None, pytest.approx(multipletests(p_values, method="holm")[1]))


def test_t_tests_match_scipy():
    for found, expected in (
        (differences.welch(A, B[:5]), stats.ttest_ind(A, B[:5], equal_var=False)),
        (differences.paired_t(A, B), stats.ttest_rel(A, B)),
        (differences.welch(A, np.full(3, 0.7)), stats.ttest_1samp(A - 0.7, 0)),
    ):
        assert (*found[:2], *found.interval) == pytest.approx((*expected, *expected.confidence_interval()))


def test_the_corrected_t_test_matches_baycomps_correlated_one():
    worse, _ = sorted(baycomp.CorrelatedTTest.probs(A, B))  # 8 folds, so a test part is a seventh of the rest
    assert differences.paired_t(A, B, 1 / 7).p_value == pytest.approx(2 * worse)


def test_anova_and_the_rank_tests_match_scipy_and_statsmodels():
    expected = anova_oneway([A, B[:5], C], use_var="equal")
    assert differences.anova([A, B[:5], C])[:2] == pytest.approx((expected.statistic, expected.pvalue))
    assert differences.wilcoxon(A, B)[:2] == pytest.approx(tuple(stats.wilcoxon(A, B)))
    assert differences.friedman(np.array([A, B, C]))[:2] == pytest.approx(tuple(stats.friedmanchisquare(A, B, C)))
    assert differences.mean_ranks(np.array([[0.9, 0.3], [0.5, 0.1 + 0.2]])).tolist() == [1.25, 1.75]


def test_rounding_breaks_no_tie():
    first, second = np.array([8, 6, 3, 9, 5, 4]), np.array([7, 7, 2, 6, 5, 2])
    assert differences.wilcoxon(first / 10, second / 10)[:2] == pytest.approx(tuple(stats.wilcoxon(first, second)))


@pytest.mark.filterwarnings("error")
def test_scores_without_spread_give_no_false_certainty():
    flat = np.full(3, 0.1)
    assert differences.welch(flat, flat + 0.2).p_value is None
    assert differences.anova([flat, flat + 0.2, flat]).p_value is None
    assert differences.paired_t(A + 0.1, A).p_value is None
    assert differences.wilcoxon(A, A).p_value == differences.friedman(np.array([A, A, A])).p_value == 1
    assert differences.anova([A, A[::-1], A]).p_value == pytest.approx(1)


@pytest.mark.parametrize("n_pairs", [1, 3, 10])
def test_the_fewest_blocks_for_wilcoxon(n_pairs):
    needed = differences.blocks_for_wilcoxon(n_pairs)
    enough, too_few = (n_pairs * stats.wilcoxon(np.arange(1, n + 1)).pvalue for n in (needed, needed - 1))
    assert enough < 0.05 <= too_few


def test_the_bayesian_signed_rank_test_matches_baycomp():
    found, draws = differences.bayesian_signed_rank(A, B, 0.02)
    assert found == pytest.approx(baycomp.two_on_multiple(A, B, 0.02, nsamples=20_000, random_state=1), abs=0.02)
    assert found[0] > found[1] > found[2]
    assert draws.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("effect", [0.02, 0.2, 0.5, 1, 2, 3])
def test_seeds_needed_match_statsmodels(effect):
    assert seeds_needed(0.01 / effect, 0.01) == math.ceil(TTestIndPower().solve_power(effect, alpha=0.05, power=0.8))


def test_a_huge_difference_still_needs_two_seeds():
    assert seeds_needed(1e-12, 0.5) == seeds_needed(0.001, 0.01) == 2
