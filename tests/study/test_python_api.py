import subprocess
import sys
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
import tiny
from sklearn.base import clone, is_regressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from evojax_eeg import EEGClassifier, EEGRegressor, InputError, estimator

QUICK = tiny.OVERRIDES | {"search.max_trials": 1, "train.epochs": 8, "final.epochs": 0, "space.learning_rate": 0.03}


def test_the_classifier_works_in_a_pipeline_under_cross_validation(inline):
    signals, labels = tiny.tones()
    pipeline = make_pipeline(FunctionTransformer(np.negative), EEGClassifier("hpo_stft", QUICK, sfreq=100))
    with inline():
        scores = cross_val_score(pipeline, signals[:, 0], np.array([10, 2, 33])[labels], cv=2, error_score="raise")
    assert scores.min() > 0.9


def test_the_classifier_takes_epochs_and_matches_their_channels_by_name(inline):
    signals, labels = tiny.tones(n_chans=2)
    signals[:, 1] = np.random.default_rng(1).normal(size=signals[:, 1].shape)
    events = np.column_stack([200 * np.arange(96), 0 * labels, 1 + labels])
    epochs = mne.EpochsArray(1e-6 * signals, mne.create_info(["C3", "C4"], 100, "eeg"), events, verbose="error")
    with inline():
        model = EEGClassifier("hpo_stft", QUICK).fit(epochs[:72], groups=np.arange(72) // 6)
        scores = cross_val_score(EEGClassifier("hpo_stft", QUICK), epochs, labels, cv=2, error_score="raise")
    assert model.score(epochs[72:].reorder_channels(["C4", "C3"]), 1 + labels[72:]) > 0.9
    assert scores.min() > 0.8


def test_the_classifier_names_what_is_missing():
    signals, labels = tiny.tones()
    with pytest.raises(InputError, match="sfreq"):
        EEGClassifier().fit(signals, labels)
    with pytest.raises(InputError, match="X has 96 segments"):
        EEGClassifier(sfreq=100).fit(signals, labels[:5])


def test_a_script_without_a_main_guard_searches_and_another_process_restores_the_model(tmp_path, program):
    script = f"import evojax_eeg\nprint(evojax_eeg.search('hpo_stft', {tiny.OVERRIDES}, verbose=False).workdir)\n"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert all(line.startswith(("  ", f"{tmp_path}/script.py:2: UserWarning")) for line in done.stderr.splitlines())
    (workdir,) = (tmp_path / "runs").glob("hpo_stft-*")
    assert done.stdout == f"{workdir}\n"
    assert program("evaluate", "--workdir", workdir, "--output", tmp_path / "again")[0] == 0
    assert tiny.result(tmp_path / "again")["test"]["confusion"] == tiny.result(workdir)["test"]["confusion"]


@pytest.fixture
def searched(monkeypatch):
    """In place of a search: keeps the data that it was given, and delivers a model that says each row's first value."""
    seen = SimpleNamespace()

    def run_study(settings, folder, preset, display, read):
        dataset = read(folder)
        seen.settings, seen.labels, seen.warnings = settings, np.array(dataset.segments.labels), dataset.warnings
        seen.interface = SimpleNamespace(preprocessing=dataset.preprocessing)
        return {"best": {"genome": {}}, "model": {"validation_r2": 0.5}}

    seen.predict = lambda signals, sfreq, names, **about: signals[:, 0, 0]
    seen.predict_interval = lambda signals, sfreq, names, **about: signals[:, 0, :2]
    monkeypatch.setattr(estimator, "run_study", run_study)
    monkeypatch.setattr(estimator, "load", lambda folder: seen)
    return seen


def test_the_regressor_hands_numbers_to_the_search_and_segments_to_its_model(searched):
    signals, ages = tiny.tones()[0], np.linspace(20, 80, 96)
    with pytest.warns(UserWarning, match=r"Left out 1 segment\(s\) whose label is missing"):
        regressor = clone(EEGRegressor(sfreq=100)).fit(signals, [None, np.inf, "21,5", *ages[3:]])
    assert (searched.settings.data.target, searched.labels.tolist()) == ("number", [21.5, *ages[3:]])
    assert "Left out 1 " in searched.warnings[0]
    assert (is_regressor(regressor), regressor.validation_r2_) == (True, 0.5)
    np.testing.assert_array_equal(regressor.predict(signals[:, 0]), signals[:, 0, 0])
    np.testing.assert_array_equal(regressor.predict_interval(signals), signals[:, 0, :2])
    epochs = mne.EpochsArray(
        signals, mne.create_info(1, 100, "eeg"), metadata=pd.DataFrame({"age": ages}), verbose="error"
    )
    EEGRegressor(overrides={"data.label_column": "age"}).fit([epochs[:40], epochs[40:]])
    assert searched.labels.tolist() == ages.tolist()
    for unfitted, data, message in (
        (EEGRegressor(), (epochs,), r"metadata has the columns age.*data\.label_column"),
        (EEGRegressor(), (epochs, ["old", *ages[1:]]), "'old', which is no number"),
        (EEGRegressor(), (epochs, 0 * ages), "constant target.*Check y"),
        (EEGRegressor(overrides={"data.classes": "a,b"}), (epochs, ages), "does not apply to EEGRegressor"),
        (EEGClassifier(overrides={"data.target": "number"}), (epochs, ages), "Use EEGRegressor"),
        (EEGClassifier(), (epochs, ages), "Predict it with EEGRegressor"),
    ):
        with pytest.raises(InputError, match=message):
            unfitted.fit(*data)
