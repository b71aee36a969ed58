from unittest import mock

import numpy as np
import pytest
import tiny
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.analysis.label_shuffling import shuffled_labels
from evojax_eeg.study import budget


@given(seed=st.integers(0, 999))
@settings(max_examples=20, deadline=None)
def test_shuffling_keeps_each_groups_counts_and_runs_and_moves_pure_groups_as_wholes(seed):
    groups, times = np.tile(np.arange(8), 30), np.arange(240) // 8  # interleaved; groups 0 to 3 have one class
    labels = np.where(groups < 4, groups % 2, times % 15 < 3)
    by_group = shuffled_labels(labels, groups, (seed,)).reshape(30, 8).T
    assert not np.ptp(by_group[:4], axis=1).any() and sorted(by_group[:4, 0]) == [0, 0, 1, 1]
    assert (by_group[4:].sum(axis=1) == 6).all()
    assert ((by_group[4:] != np.roll(by_group[4:], 1, axis=1)).sum(axis=1) <= 4).all()


def test_a_run_comes_up_in_every_place_and_alternating_cues_are_truly_shuffled():
    def outcomes(labels):
        return {tuple(shuffled_labels(labels, 0 * labels, (seed,))) for seed in range(60)}

    assert outcomes(np.array([1, 1, 0, 0, 0])) == {tuple(np.roll([1, 1, 0, 0, 0], shift)) for shift in range(5)}
    assert len(outcomes(np.arange(40) % 2)) == 60


@pytest.mark.parametrize("has_signal", [True, False])
def test_the_delivered_pipelines_are_tested_against_shuffled_labels(tmp_path, program, has_signal):
    signals, labels = tiny.tones(90)
    wrong = (labels + 1) % 3 if has_signal else np.random.default_rng(0).permutation(labels)
    labels = np.where((np.arange(90) % 8 == 0) | (not has_signal), wrong, labels)
    np.savez(tmp_path / "set.npz", X=signals, y=labels, groups=np.arange(90) // 18, sfreq=100)
    keys = {"data.path": tmp_path / "set.npz", "search.families": "spectrum", "search.max_trials": 2}
    keys |= {"final.permutations": 39, "final.reference": False, "minutes": 0}
    flags = ["--config=auto", f"--workdir={tmp_path / 'run'}", *(f"--config.{k}={v}" for k, v in keys.items())]
    with mock.patch("evojax_eeg.study.run.write_report"):
        code, out, error = program(*flags)
        assert code == 0, error
        result = tiny.result(tmp_path / "run")
        test = result["permutation_test"]
        assert test["permuted_mean"] == pytest.approx(1 / 3, abs=0.07) and "39 fits to shuffled labels" in out
        assert test["p_value"] == 1 / 40 if has_signal else test["p_value"] > 0.05
        if has_signal:
            assert test["balanced_accuracy"] == pytest.approx(result["test"]["balanced_accuracy"]) != 1
            assert program(*flags, "--config.final.permutations=0")[0] == 0
            assert tiny.result(tmp_path / "run").keys() == result.keys() - {"permutation_test"}
            assert tiny.result(tmp_path / "run")["deliveries"] == 1


@pytest.mark.parametrize(("minutes", "n_warnings"), [(1, 1), (2, 0), (0, 0)])
def test_a_reading_that_will_outlast_the_budget_is_announced_once(minutes, n_warnings):
    warnings = []
    with mock.patch.object(budget, "time", mock.Mock(monotonic=iter(range(0, 110, 10)).__next__)):
        watch = budget.warning_if_slow(lambda *_: None, minutes, warnings.append)
        for done in range(1, 11):
            watch(done, 10)
    assert len(warnings) == n_warnings and all("about 100 s" in text for text in warnings)
