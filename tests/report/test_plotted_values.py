import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import precision_recall_curve, roc_curve

from evojax_eeg.report.model.figures import curve_points
from evojax_eeg.report.trials import front, gene_effects, parameters


@given(seed=st.integers(0, 999), n=st.integers(2, 60), decimals=st.integers(0, 3))
def test_curves_match_scikit_learn(seed, n, decimals):
    positive, scores = np.arange(n) % 3 == 0, np.random.default_rng(seed).random(n).round(decimals)
    false_rate, recall, precision = curve_points(positive, scores)
    np.testing.assert_allclose((false_rate, recall), roc_curve(positive, scores, drop_intermediate=False)[:2])
    np.testing.assert_allclose((precision[::-1], recall[::-1]), precision_recall_curve(positive, scores)[:2])


def test_gene_effects_match_pandas_and_the_strongest_comes_first(make_run):
    trials = make_run(n_trials=200)["trials"]
    table = pd.DataFrame([trial["genome"] | {"fitness": trial["fitness"]} for trial in trials]).dropna()
    effects = gene_effects(trials)
    assert next(iter(effects)) == "normalisation"
    for gene, levels in effects.items():
        np.testing.assert_allclose([np.median(level.fitness) for level in levels], table.groupby(gene).fitness.median())


def test_a_gene_with_many_values_is_shown_in_ranges_that_lose_no_trial():
    trials = [{"status": "complete", "fitness": 0.5, "genome": {"width": width}} for width in range(95)]
    levels = gene_effects(trials)["width"]
    assert levels[0].label == "0 to 9"
    assert sum(len(level.fitness) for level in levels) == len(trials)


def test_the_front_holds_only_complete_trials_that_nothing_dominates(make_run):
    trials = make_run(n_trials=100)["trials"]
    complete = [trial for trial in trials if trial["status"] == "complete"]
    expected = [
        one
        for one in complete
        if not any(other["n_params"] <= one["n_params"] and other["fitness"] > one["fitness"] for other in complete)
    ]
    assert front(trials, parameters) == sorted(expected, key=parameters)
