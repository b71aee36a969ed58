"""Never remake these fixtures: they stand for the folders that users have."""

import shutil
from dataclasses import replace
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
    "search.max_trials": 8,
    "train.shifts": 1,
    "final.reference": False,
}


def test_a_work_folder_of_format_2_opens_whole(tmp_path, program):
    folder = shutil.copytree(FIXTURES / "format_2", tmp_path / "old")
    before, predictions = tiny.trials(folder), pd.read_csv(folder / "predictions.csv")
    assert program("evaluate", "--workdir", folder, "--output", tmp_path / "again")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "predictions.csv"), predictions, atol=1e-4)
    assert program("report", "--workdir", folder)[0] == 0
    code, _, err = program("--config=auto", "--workdir", folder, *(f"--config.{key}={KEYS[key]}" for key in KEYS))
    assert code == 0, err
    assert (tiny.trials(folder)[:6], len(tiny.trials(folder))) == (before, 8)
    assert min(member["trial"] for member in tiny.result(folder)["model"]["members"]) < 6


def test_a_stored_member_of_each_new_family_predicts_as_it_did():
    model = evojax_eeg.load(FIXTURES / "format_2_families")
    with np.load(FIXTURES / "format_2_families" / "predictions.npz") as stored:
        np.testing.assert_allclose(model.predict_proba(stored["signals"]), stored["blend"], atol=1e-4)
        for member, expected in zip(model.members, stored["members"], strict=True):
            alone = replace(model, members=(member,)).predict_proba(stored["signals"])
            np.testing.assert_allclose(alone, expected, atol=1e-4, err_msg=member.genome["model"])
