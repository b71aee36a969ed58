import subprocess
import sys

import mne
import numpy as np
import pytest
import tiny
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from evojax_eeg import EEGClassifier, InputError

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
