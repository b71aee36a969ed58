"""Never remake these fixtures: they stand for the folders that users have."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import tiny

import evojax_eeg

FIXTURES = Path(__file__).parents[1] / "fixtures"
KEYS = {
    "data.simulated_segments": 100,
    "data.simulated_times": 64,
    "search.families": "spectrum,waveform,flicker",
    "search.max_trials": 16,
    "train.shifts": 1,
    "final.reference": False,
}


def test_a_work_folder_of_format_3_opens_whole(tmp_path, program):
    folder = shutil.copytree(FIXTURES / "format_3", tmp_path / "old")
    before, predictions = tiny.trials(folder), pd.read_csv(folder / "predictions.csv")
    assert program("refit", "--workdir", folder, "--output", tmp_path / "refit")[0] == 0
    for model in (folder, tmp_path / "refit"):
        assert program("evaluate", "--workdir", model, "--output", tmp_path / "again")[0] == 0
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "predictions.csv"), predictions, atol=1e-3)
    code, _, err = program("--config=auto", "--workdir", folder, *(f"--config.{key}={KEYS[key]}" for key in KEYS))
    assert code == 0, err
    assert (tiny.trials(folder)[:14], len(tiny.trials(folder))) == (before, 16)


def test_a_number_in_context_and_a_detector_predict_as_they_did():
    number, detector = (evojax_eeg.load(FIXTURES / "format_3_steps" / name) for name in ("number", "detector"))
    with np.load(FIXTURES / "format_3_steps" / "predictions.npz") as stored:
        intervals = number.predict_interval(stored["signals"], onsets=np.arange(8.0))
        np.testing.assert_allclose(intervals, stored["intervals"], atol=1e-2)
        events = detector.detect(stored["recording"])[["onset", "duration", "probability"]]
        np.testing.assert_allclose(events, stored["events"], atol=1e-3)
