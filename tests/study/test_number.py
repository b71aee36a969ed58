"""A number as the target, from the command line to the report."""

import re

import numpy as np
import pandas as pd
import pytest
import tiny
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from evojax_eeg import EEGRegressor

QUICK = {"search.families": "spectrum", "search.max_trials": 3, "final.reference": False, "minutes": 0}


def rhythms(n=180, seed=0):
    """Simulated: the logarithm of a rhythm's amplitude is the target, which has a level of its own in each group."""
    rng, groups = np.random.default_rng(seed), np.arange(n) // 6
    values = rng.normal(size=n) + rng.normal(size=n // 6)[groups]
    rhythm = np.exp(0.3 * values)[:, None, None] * np.sin(0.8 * np.arange(64) + 6 * rng.random((n, 2, 1)))
    return (20 * rhythm + 5 * rng.normal(size=(n, 2, 64))).astype(np.float32), values, groups


@pytest.fixture
def search(program, tmp_path):
    def run(name="run", scale=10.0, shift=50.0, **changes):
        signals, values, groups = rhythms()
        sessions = [f"p{group // 5}/{group}" for group in groups]
        np.savez(tmp_path / f"{name}.npz", X=signals, y=scale * values + shift, groups=sessions, sfreq=64.0)
        keys = {"data.path": tmp_path / f"{name}.npz", "data.target": "number"} | QUICK
        keys |= {key.replace("__", "."): value for key, value in changes.items()}
        return program("--config=auto", f"--workdir={tmp_path / name}", *(f"--config.{k}={v}" for k, v in keys.items()))

    return run


@pytest.mark.full_report
def test_a_number_is_scored_reported_evaluated_refitted_and_compared(search, program, tmp_path, monkeypatch):
    monkeypatch.setattr("evojax_eeg.study.final.baselines._MOST_SECONDS", 0.05)
    code, out, err = search(final__permutations=20)
    assert code == 0, err
    run, result = tmp_path / "run", tiny.result(tmp_path / "run")
    table, test = pd.read_csv(run / "predictions.csv"), result["test"]
    assert list(table) == ["segment", "label", "predicted", "low", "high"]
    assert 0.8 < test["r2"] == pytest.approx(r2_score(table.label, table.predicted))
    assert 0.75 < test["coverage"] == pytest.approx(table.label.between(table.low, table.high).mean())
    assert result["permutation_test"]["p_value"] == 1 / 21 and result["baselines"]["classical"]["test"]["r2"] > 0.7
    page = (run / "report.html").read_text()
    for text in (out, page):
        assert f"The R² of {test['r2']:.3f} is above chance" in text
        assert not re.search("kappa|ccuracy|probabilities|logit", text)
    assert "regression to the mean" in page and "Fitness was R²" in page

    assert program("evaluate", f"--workdir={run}", f"--output={tmp_path / 'again'}")[0] == 0
    again = tiny.result(tmp_path / "again")["test"]
    assert again["r2"] == pytest.approx(test["r2"]) and again["above_chance"] == pytest.approx(test["above_chance"])
    refit = "refit", f"--workdir={run}", f"--output={tmp_path / 'refit'}", f"--data={tmp_path / 'run.npz'}"
    assert "margin of its intervals comes from" in program(*refit)[1]
    assert "were chosen for a number" in program(*refit, "--config.data.target=classes")[2]
    compare = "compare", run, tmp_path / "again", f"--output={tmp_path / 'page.html'}"
    code, out, err = program(*compare, "--metric=mae", "--rope=2")
    assert code == 0 and "Of MAE, exchanging" in out and "McNemar" not in out, err
    assert "Use one of r2, mae" in program(*compare, "--metric=kappa")[2]


def test_scaling_and_shifting_the_target_changes_no_choice(search, tmp_path):
    keys = {"search.families": "spectrum,spoc", "search.max_trials": 8, "search.repeatable": True}
    assert search("years", 1, 0, **keys)[0] == search("other", 3e-7, 2e-4, **keys)[0] == 0
    folders = tmp_path / "years", tmp_path / "other"
    trials, others = ([(trial["genome"], trial["fitness"]) for trial in tiny.trials(folder)] for folder in folders)
    assert trials == others and len(trials) == 8
    assert (folders[0] / "recipe.json").read_text() == (folders[1] / "recipe.json").read_text()
    first, second = (pd.read_csv(folder / "predictions.csv", index_col=0).to_numpy() for folder in folders)
    assert (second - 2e-4) / 3e-7 == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize(
    ("key", "pooling"), [({"final.test_folds": 2}, "in_turn"), ({"final.within_subject": True}, "by_subject")]
)
def test_every_protocol_gives_a_verdict(search, tmp_path, key, pooling):
    code, out, err = search(**key, search__max_trials=1)
    assert code == 0, err
    test = tiny.result(tmp_path / "run")["test"]
    assert test["pooling"] == pooling and test["r2"] > 0.5 and "is above chance" in out
    assert "ccuracy" not in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.parametrize("key", [{"train.fitness": "kappa"}, {"train.class_weights": True}])
def test_a_key_that_needs_classes_is_refused(search, key):
    code, _, err = search(**key)
    assert code and f"{next(iter(key))}=" in err and "needs classes" in err


def test_the_regressor_works_in_scikit_learn(inline):
    signals, values, groups = rhythms(96)
    model = make_pipeline(FunctionTransformer(np.negative), EEGRegressor("auto", QUICK, sfreq=64))
    with inline():
        assert cross_val_score(clone(model), signals, values, groups=groups, cv=GroupKFold(2)).min() > 0.7
