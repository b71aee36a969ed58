"""The networks of a search over families."""

import numpy as np
import pytest
import tiny

from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import SignalShape
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.lineup import line_up
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.network import NetworkSpec
from evojax_eeg.training.progress import saved_training

SETTINGS = TrainSettings(epochs=20, fitness="balanced_loss")


def networks(n_chans, n_times, n_train=400, wanted="networks", begun=(), **ranges):
    names = ("Fz", "C3", "C4", "O1")[:n_chans]
    workload = Workload(SignalShape(n_chans, n_times, 200.0), names, target_of(tiny.CLASSES), 500, n_train, 5, 99, 600)
    return {one.name: one for one in line_up(workload, ranges, SearchSettings(families=wanted), begun).families}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "waveform_net power_net"),
        ({"n_chans": 1}, "waveform_net power_net cnn_gru"),
        ({"n_chans": 1, "n_train": 5000}, "waveform_net power_net shape_net cnn_gru"),
        ({"n_times": 5}, "cnn_gru"),
        ({"n_times": 1}, "cnn_gru"),
        ({"wanted": ("networks", "eegnet")}, "waveform_net power_net eegnet"),
        ({"begun": ["eegnet", "inception"]}, "waveform_net power_net eegnet inception"),
        ({"begun": ["cnn_gru"], "sources": 0}, "waveform_net power_net cnn_gru"),
        ({"hidden": 48}, "cnn_gru"),
    ],
)
def test_the_usual_networks_are_joined_by_those_that_are_named_begun_or_needed(given, expected):
    assert list(networks(**{"n_chans": 4, "n_times": 200} | given)) == expected.split()


@pytest.mark.parametrize(
    "band", [{"band_low": 70}, {"band_low": 30, "band_high": 80}, {"band_high": {"low": 70, "high": 90}}]
)
def test_no_rate_cuts_off_a_band_that_the_config_sets(band):
    for family in networks(4, 200, **band).values():
        assert {genome["rate"] for genome in family.guesses} == {200}


def test_a_genome_without_a_rate_is_retrained_as_it_is():
    stored = networks(1, 200)["cnn_gru"].guesses[0].to_json() | {"band_high": 30.0, "J": 2}
    del stored["rate"]
    (family,) = networks(1, 200, **stored).values()
    assert [genome.to_json() for genome in family.guesses] == [stored]


@pytest.mark.parametrize("n_chans", [1, 4])
def test_most_small_changes_keep_the_compiled_program(n_chans):
    rng, signal = np.random.default_rng(0), SignalShape(n_chans, 200, 200.0)

    def program(genome):
        shape = FeatureSpec.of(genome, signal, False, ("Fz", "C3", "C4", "O1")[:n_chans]).shape
        return NetworkSpec.of(genome, shape, target_of(tiny.CLASSES))

    for family in networks(n_chans, 200, 5000).values():
        space, first = family.space, family.guesses[0]
        changed = list(filter(None, (space.build(space.nudge(space.draft(first, rng), rng)) for _ in range(60))))
        light = [genome for genome in changed if space.program_key(genome) == space.program_key(first)]
        assert len(light) > 0.7 * len(changed)
        assert set(map(program, light)) == {program(first)}


def test_a_waveform_is_matched_at_its_time_and_whitened_without_the_held_out_rows(tmp_path):
    """The classes are one code at ten lags, under interference that is ten times as strong."""
    rng, labels = np.random.default_rng(0), np.arange(320) // 2 % 10
    code = np.repeat(rng.choice([-1.0, 1.0], 20), 4)
    signals = 10 * rng.normal(size=(320, 1, 80)) + 0.5 * rng.normal(size=(320, 3, 80))
    signals[:, 0] += [np.roll(code, 8 * label) for label in labels]

    def trained(folder, signals):
        folder.mkdir()
        folds, names = -(np.arange(320) % 2), tuple("abcdefghij")
        problem = tiny.problem(folder, signals.astype(np.float32), labels, folds, class_names=names)
        workload = Workload.of(problem.rows, problem.interface, SETTINGS, 100)
        (family,) = line_up(workload, {}, SearchSettings(families="waveform_net")).families
        candidate = Candidate(0, family.guesses[1], 0, 20, keep=True)
        (result,) = Cohort(problem, SETTINGS, (candidate,), folder)(lambda: None)
        return result.outputs, saved_training(candidate, folder)[0][0][0]

    outputs, weights = trained(tmp_path / "first", signals)
    assert (outputs.argmax(axis=1) == labels[::2]).mean() > 0.95
    signals[::2] = rng.normal(size=(160, 3, 80))
    np.testing.assert_equal(tuple(trained(tmp_path / "second", signals)[1]), tuple(weights))
