"""Making a model again: the verb `refit`, and `search.repeatable`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tiny
from inline_pool import run_normally

import evojax_eeg
from evojax_eeg.commands.search import configure
from evojax_eeg.data.simulators.evoked import write_evoked
from evojax_eeg.learners.tasks import Refit
from evojax_eeg.workers.pool import Ended

FIXTURES = Path(__file__).parents[1] / "fixtures"
NETWORK = {"space.epochs": 2, "space.learning_rate": "0.01,0.02", "train.folds": 2, "search.families": "eegnet"}
SEARCHES = {
    "blend": ("auto", {"search.families": "spectrum,waveform", "search.max_trials": 5}),
    "subsample": ("auto", {"search.families": "spectrum", "search.max_segments": 40, "train.folds": 1}),
    "folds of networks": ("auto", NETWORK),
    "morphisms": (
        "nas_morphism",
        {"space.graph": {"stages": 1, "widths": (4, 8), "max_layers": 2}, "space.kernel": 3, "space.max_pool": 4}
        | {"search.population": 2, "train.epochs": 2, "final.epochs": 2, "final.refit": True},
    ),
    "pixels": ("pattern_svm", {"space.pool": 4, "train.epochs": 2}),
}


def write_tones(path, n=90, seed=0):
    signals, labels = tiny.tones(n, n_times=64, seed=seed)
    signals += 3 * np.random.default_rng(seed).normal(size=signals.shape).astype(np.float32)
    np.savez(path, X=signals, y=labels, groups=np.arange(n) // 6, sfreq=100)
    return signals


@pytest.fixture
def search(program, tmp_path):
    def run(case, name="run", run=None, workers=1, **changes):
        preset, keys = SEARCHES[case]
        if not (data := tmp_path / "data.npz").exists():
            write_evoked(data, 90, 4, 32, 3, 0, False) if case == "pixels" else write_tones(data)
        keys = {"data.path": data, "search.max_trials": 3, "final.reference": False} | keys | changes
        flags = (f"--config.{key.replace('__', '.')}={value}" for key, value in keys.items())
        code, _, error = program(f"--config={preset}", "--workdir", tmp_path / name, *flags, run=run, workers=workers)
        assert code == 0, error
        return tmp_path / name

    return run


def probabilities(folder):
    return pd.read_csv(folder / "predictions.csv").filter(like="p_").to_numpy()


def assert_refit_repeats(program, folder, output):
    expected = probabilities(folder)
    shutil.rmtree(folder / "weights", ignore_errors=True)
    code, out, error = program("refit", "--workdir", folder, "--output", output)
    assert (code, "no score of its own" in out) == (0, True), error
    shutil.rmtree(folder)
    assert program("evaluate", "--workdir", output)[0] == 0
    np.testing.assert_allclose(probabilities(output / "evaluations" / "test"), expected, atol=1e-4)


@pytest.mark.parametrize("case", SEARCHES)
def test_a_refit_gives_the_same_model_from_the_recipe_alone(case, search, program, tmp_path):
    folder = search(case)
    recipe = json.loads((folder / "recipe.json").read_text())
    assert bool(recipe["owners"]) == (case == "pixels")
    assert bool(recipe["members"][0]["ancestors"]) == (case == "morphisms")
    if case == "folds of networks":  # as if an earlier release had searched EEGNet unasked
        run = json.loads((folder / "run.json").read_text())
        run["config"]["search"]["families"] = "all"
        (folder / "run.json").write_text(json.dumps(run))
    assert_refit_repeats(program, folder, tmp_path / "again")


@pytest.mark.parametrize("fixture", ["format_1", "format_2"])
def test_a_folder_without_a_stored_recipe_is_refitted_too(fixture, program, tmp_path):
    assert_refit_repeats(program, shutil.copytree(FIXTURES / fixture, tmp_path / "old"), tmp_path / "again")


@pytest.mark.parametrize("case", ["subsample", "morphisms"])
def test_a_refit_learns_from_all_rows_or_from_other_data_and_has_no_score(case, search, program, tmp_path):
    folder, new, signals = search(case), tmp_path / "new", write_tones(tmp_path / "other.npz", 12, seed=1)
    outputs = [evojax_eeg.load(folder).predict_proba(signals)]
    for flags, words in ((["--all"], "on 90 segments"), (["--data", tmp_path / "other.npz"], "on 12 segments")):
        code, out, error = program("refit", "--workdir", folder, "--output", new, *flags)
        assert (code, words in out, "no score of its own" in out, "leakage" in out) == (0, True, True, False), error
        outputs.append(evojax_eeg.load(new).predict_proba(signals))
        assert np.abs(outputs[-1] - outputs[-2]).max() > 1e-3
    assert "learnt from all its data" in program("evaluate", "--workdir", new)[2]
    assert "12 of 12 test segments" in program("evaluate", "--workdir", new, "--data", tmp_path / "other.npz")[1]
    assert "no score of its own" in program("report", "--workdir", new)[2]


def test_a_refit_overwrites_nothing_else_and_takes_no_key_that_the_recipe_fixes(search, program, tmp_path):
    folder = search("blend")
    (tmp_path / "mine" / "weights").mkdir(parents=True)
    np.savez(tmp_path / "short.npz", X=tiny.tones(12, n_times=4)[0], y=np.arange(12) % 3, sfreq=100)
    for flags, named in (
        (["--output", tmp_path / "new", "--data", tmp_path / "short.npz"], "spectrum, which does not suit"),
        (["--output", tmp_path / "mine"], "holds other files"),
        (["--output", folder], "the work folder itself"),
        (["--output", tmp_path / "new", "--config.train.epochs=3"], "fixed by the recipe"),
        (["--output", tmp_path / "new", "--config.data.highpass=3"], "Add --data"),
    ):
        code, _, error = program("refit", "--workdir", folder, *flags)
        assert (code, named in error) == (2, True), error
    assert (tmp_path / "mine" / "weights").exists()


def test_a_member_that_cannot_be_fitted_is_left_out_and_named(search):
    def fail_the_spectra(job, task):
        if isinstance(task, Refit) and task.candidates[0].genome["model"] == "spectrum":
            return [Ended(job, "inline", error="it went wrong")]
        return run_normally(job, task)

    result = tiny.result(search("blend", run=fail_the_spectra))
    assert {member["family"] for member in result["model"]["members"]} == {"waveform"}
    assert "it went wrong" in result["warnings"][0]


def test_a_repeatable_search_gives_one_model_whatever_the_workers_and_stops(search):
    keys = {"search__repeatable": True, "search__population": 4, "search__max_trials": 26}
    straight = search("blend", "straight", **keys)
    search("blend", "other", workers=3, **keys | {"search__max_trials": 21})
    other = search("blend", "other", workers=2, **keys)
    assert [trial["genome"] for trial in tiny.trials(other)] == [trial["genome"] for trial in tiny.trials(straight)]
    assert "surrogate" in {trial["origin"] for trial in tiny.trials(other)}
    np.testing.assert_array_equal(probabilities(other), probabilities(straight))


def test_a_repeatable_search_has_no_limit_of_time():
    for preset in ("auto", "hpo_lstm"):
        settings = configure(preset, {"search.repeatable": True})[1]
        assert (settings.minutes, settings.search.max_minutes, settings.final.max_minutes) == (0, 0, 0)
        assert settings.search.max_trials <= 1000
    with pytest.raises(evojax_eeg.InputError, match="cannot keep to minutes=2"):
        configure("auto", {"search.repeatable": True, "minutes": 2})


def test_offsets_for_a_rare_class_are_dropped_for_data_with_even_classes(search, program, tmp_path):
    write_tones(tmp_path / "even.npz")
    even = dict(np.load(tmp_path / "even.npz"))
    np.savez(tmp_path / "data.npz", **even | {"y": np.minimum(even["y"], 1)})
    np.savez(tmp_path / "even.npz", X=even["X"][even["y"] < 2], y=even["y"][even["y"] < 2], sfreq=100)
    folder = search("blend", search__families="spectrum", search__max_trials=1)
    for name, is_alike in (("data", True), ("even", False)):
        said = program("refit", "--workdir", folder, "--output", tmp_path / name, "--data", tmp_path / f"{name}.npz")
        offsets = json.loads((tmp_path / name / "recipe.json").read_text())["decision"]["offsets"]
        assert (any(offsets), "mixed otherwise" not in said[1] + said[2]) == (is_alike, is_alike)
