"""Unlike networks in one program, on a CPU device that is treated as an accelerator."""

import numpy as np
import pytest
import tiny

from evojax_eeg.devices import SIMULATION
from evojax_eeg.features import compute
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.cohort import Cohort, Trainer
from evojax_eeg.training.feed import JoinedFeatures
from evojax_eeg.training.padding import round_size
from evojax_eeg.training.progress import saved_training
from evojax_eeg.training.space import SpaceBuilder
from evojax_eeg.training.turns import seats, take_turns

AUGMENTED = {"dropout": 0.3, "noise": 0.3, "jitter": 0.3, "channel_dropout": 0.3, "mixup": 0.4, "weight_decay": 0.1}
UNLIKE = [
    {"filters": 5, "hidden": 7, "kernel": 1, "layers": 2, "readout": "max", "normalisation": "range"},
    {"filters": 9, "hidden": 3, "kernel": 3, "readout": "last", "nperseg": 32, "nfft": 32},
    {"filters": 4, "hidden": 4, "kernel": 2, "readout": "mean", "transform": "raw", "fold": 16},
]


@pytest.fixture
def programs(monkeypatch):
    """The trials and the lanes of each program that runs."""
    seen, run = [], Trainer.run

    def watched(trainer):
        results = run(trainer)
        seen.append(([trained.candidate.trial for trained in results], trainer.lanes.count))
        return results

    monkeypatch.setattr(Trainer, "run", watched)
    return seen


def test_a_padded_candidate_learns_what_it_does_alone(tmp_path, monkeypatch, programs):
    problem = tiny.problem(tmp_path, *tiny.tones(n_chans=2))
    candidates = [Candidate(i, tiny.genome(problem, **AUGMENTED, **g), i, 2, keep=True) for i, g in enumerate(UNLIKE)]
    settings = TrainSettings(precision="float32")
    alone = [Cohort(problem, settings, (candidate,), tmp_path / "alone")(int)[0] for candidate in candidates]
    monkeypatch.setenv(SIMULATION, "1")
    together = Cohort(problem, settings, tuple(candidates), tmp_path / "padded")(int)
    assert programs[-1] == ([0, 1, 2], 3)
    for candidate, one, other in zip(candidates, alone, together, strict=True):
        assert one.n_params == other.n_params
        np.testing.assert_allclose(other.outputs, one.outputs, atol=1e-4)
        (expected, _), (weights, _) = (saved_training(candidate, tmp_path / name)[0][0] for name in ("alone", "padded"))
        np.testing.assert_allclose(np.concatenate(weights), np.concatenate(expected), atol=1e-3)


def test_padding_never_changes_the_parts_of_a_batch(tmp_path, monkeypatch):
    problem, seen = tiny.problem(tmp_path), []
    monkeypatch.setattr(Trainer, "__init__", lambda self, cohort, *_: seen.append([c.trial for c in cohort.candidates]))
    monkeypatch.setattr(Trainer, "run", lambda self: [])
    widths = enumerate((512, 400, 8, 4))
    candidates = tuple(Candidate(i, tiny.genome(problem, hidden=hidden), 0, 1) for i, hidden in widths)
    Cohort(problem, TrainSettings(micro_batch_mb=1), candidates, tmp_path)(int)
    assert seen == [[0, 1], [2, 3]]


def test_joined_features_are_padded_rows_of_each_set():
    rng = np.random.default_rng(0)
    sets = [rng.random((3, 2, 1, 4), np.float32), rng.random((3, 5, 1, 1), np.float32)]
    whole = np.concatenate([np.pad(x, ((0, 0), (0, 6 - x.shape[1]), (0, 0), (0, 4 - x.shape[3]))) for x in sets])
    joined, rows = JoinedFeatures(sets, (6, 1, 4)), np.array([5, 0, 3, 3, 2])
    np.testing.assert_array_equal(joined[rows], whole[rows])
    assert joined.nbytes == whole.nbytes


def test_sizes_are_rounded_up_to_two_in_each_octave():
    assert sorted({round_size(size) for size in range(1, 65)}) == [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64]
    assert all(size <= round_size(size) < 1.5 * size for size in range(1, 2000))


def test_waiting_candidates_take_the_lanes_of_stopped_ones():
    curves = {Candidate(trial, None, 0, 10, ((2, 0.5),)): [] for trial in range(12)}
    turns = []
    for seated in take_turns(curves, 8, 1):
        turns.append(len(set(seated)))
        for candidate in seated:
            curves[candidate].append(float(candidate.trial % 3 > 0))
    assert turns == [8] * 11  # 8 x 10 + 4 x 2 epochs


@pytest.mark.parametrize(("n_lanes", "n_folds", "count"), [(1, 1, 1), (1, 5, 1), (8, 1, 8), (8, 4, 2), (8, 5, 3)])
def test_folds_take_lanes_too(n_lanes, n_folds, count):
    assert seats(n_lanes, n_folds) == count


def test_an_accelerator_scatters_many_long_segments_a_call(monkeypatch):
    signal = SignalShape(1, 15000, 5000.0)
    spec = FeatureSpec.of(SpaceBuilder({"transform": "wst", "J": 8, "Q": 10}, signal, 99).only_genome(), signal, False)
    on_cpu = compute._program.__wrapped__(spec).n_traces
    monkeypatch.setenv(SIMULATION, "16")
    assert compute._program.__wrapped__(spec).n_traces >= 32 * on_cpu
