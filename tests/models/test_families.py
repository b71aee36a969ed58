"""What every family of networks must do."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import tiny
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.config import published
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import SignalShape
from evojax_eeg.learners.checkpoint import load_classifier, save_classifier
from evojax_eeg.learners.tasks import Classify, Explain
from evojax_eeg.models.base import Mode
from evojax_eeg.models.table import MODELS
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.network import Network, network_of
from evojax_eeg.training.progress import saved_training
from evojax_eeg.training.space import SpaceBuilder

RELEASED = Path(__file__).parents[1] / "fixtures" / "families"
STORED = dict(np.load(RELEASED / "predictions.npz"))
RAW = {"transform": "raw", "fold": 1}
SMALL = {
    "cnn_gru": {"layers": 2},
    "inception": {
        "blocks": ((("conv", 3, 4), ("max", 3, 4)), (("avg", 3, 4), ("identity", 0, 0))),
        "stem": 4,
        "width": 8,
    },
    "convnet": RAW | {"graph": (((8, 8), (8,)), ((0, 2),)), "kernel": 5},
    "eegnet": RAW | {"temporal_filters": 4, "temporal_kernel": 16},
    "shallow_convnet": RAW | {"temporal_filters": 8},
    "lstm": RAW | {"fold": 2, "step_units": 8},
    "gru": {},
    "shallow_cnn": {},
    "dense": {"units": (8, 8)},
    "linear": {},
    "unet": RAW | {"width": 4, "levels": 1},
    "waveform_net": RAW,
    "power_net": {"transform": "subbands", "bands": 8, "sources": 2, "normalisation": "standard"},
    "shape_net": RAW | {"fold": 4, "depth": 2},
}


@pytest.fixture(scope="module")
def released():
    """A stored network of each family. Never remake these: they stand for the checkpoints that users have."""
    stored = load_classifier(RELEASED / "model")
    return {member.genome["model"]: replace(stored, members=(member,)) for member in stored.members}


@pytest.mark.parametrize("family", sorted(STORED.keys() - {"signals"}))
def test_a_stored_network_predicts_as_it_did(family, released):
    np.testing.assert_allclose(released[family].predict_proba(STORED["signals"]), STORED[family], atol=1e-4)


@pytest.mark.parametrize("family", MODELS)
def test_learns_from_many_channels_alike_under_vmap_survives_a_checkpoint_and_is_explained(family, tmp_path):
    signals, labels = tiny.tones(n_chans=8, phase_spread=0.1)
    if family == "waveform_net":  # which needs something that is locked in time
        signals += 3 * np.cos(np.outer(labels + 1, np.arange(128)) / 9, dtype=np.float32)[:, None]
    problem = tiny.problem(tmp_path, signals, labels)
    genomes = [tiny.genome(problem, model=family, dropout=rate, **SMALL[family]) for rate in (0.0, 0.25)]
    candidates = tuple(Candidate(index, genome, index, 8, keep=True) for index, genome in enumerate(genomes))
    alone, together = (
        Cohort(problem, TrainSettings(lanes=lanes), candidates, tmp_path / str(lanes))(lambda: None) for lanes in (1, 2)
    )
    for one, other in zip(alone, together, strict=True):
        assert one.fitness > 0.9
        np.testing.assert_allclose(one.outputs, other.outputs, atol=5e-3)

    rows, checkpoint = np.flatnonzero(problem.rows.folds == 0), tmp_path / "checkpoint"
    save_classifier(model := tiny.classifier(problem, candidates[0], tmp_path / "1"), checkpoint)
    before = Classify(model, problem.signals_file, rows)(lambda: None)
    np.testing.assert_allclose(before, alone[0].outputs, atol=1e-5)
    np.testing.assert_array_equal(load_classifier(checkpoint).predict_proba(signals[rows]), before)
    assert all(label for stage in MODELS[family].stages(genomes[0]) for label in stage)

    explained = Explain(model, problem, rows)(lambda: None)
    assert explained["projection"].shape == (len(rows), 2)
    np.testing.assert_allclose(explained["case_probability"], before[explained["cases"]].max(axis=1), atol=1e-5)
    assert np.abs(explained["case_attribution"]).max(axis=1).all()


@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("signal", [SignalShape(128, 192, 256.0), SignalShape(1, 17, 100.0), SignalShape(7, 1, 1.0)])
def test_default_ranges_build_for_many_channels_short_signals_and_tables(family, signal):
    genome = SpaceBuilder({"model": family}, signal, 100).space(SearchSettings()).sample(np.random.default_rng(0))
    spec = assert_buildable(genome, signal).spec
    assert MODELS[family].count_parameters(genome, spec.shape, 3) == Network(spec).params.size
    assert MODELS[family].work(genome, spec.shape) > 0


def assert_buildable(genome, signal):
    names = tuple(f"E{index}" for index in range(signal.n_chans))
    network = network_of(
        Interface(Preprocessing(names, signal.sfreq, signal.n_times), False, target_of(tiny.CLASSES)), genome
    )
    weights, x = network.initial_weights(np.random.default_rng(0)), np.zeros((2, *network.spec.shape), np.float32)
    logits, _ = jax.eval_shape(lambda: network.apply(network.params.split(weights.params), weights.stats, x, Mode()))
    assert logits.shape == (2, 3)
    return network


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32 - 1), chain=st.lists(st.booleans(), min_size=1, max_size=12))
def test_any_chain_of_crossovers_and_mutations_is_buildable_and_survives_json(seed, chain):
    signal, rng = SignalShape(1, 178, 173.61), np.random.default_rng(seed)
    ranges = {"model": "inception", "transform": "stft", "keep_bands": (False, True), "blocks": {"channels": (4, 8)}}
    space = SpaceBuilder(ranges, signal, 1000).space(SearchSettings())
    genome = space.sample(rng)
    for crosses in chain:
        draft = space.draft(genome, rng)
        draft = space.cross(draft, space.draft({}, rng), rng)[0] if crosses else space.mutate(draft, 0.5, rng)
        genome = space.build(draft)
    assert Genome(json.loads(json.dumps(genome.to_json()))) == genome
    assert_buildable(genome, signal)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1), n_times=st.integers(16, 3000), n_chans=st.integers(1, 3))
def test_default_ranges_adapt_to_any_length(seed, n_times, n_chans):
    signal = SignalShape(n_chans, n_times, 250.0)
    assert_buildable(SpaceBuilder({}, signal, 1000).space(SearchSettings()).sample(np.random.default_rng(seed)), signal)


@pytest.mark.parametrize("name", ["REFERENCE", "BEST_STFT", "BEST_WST", "BEST_NAS"])
def test_each_published_model_takes_a_step_on_15000_samples(name, tmp_path):
    problem = tiny.problem(tmp_path, *tiny.tones(n=3, n_times=15_000))
    genome = SpaceBuilder(getattr(published, name), problem.interface.signal, 2).only_genome()
    candidate = Candidate(0, genome, 0, 1, keep=True)
    (trained,) = Cohort(problem, TrainSettings(precision="float32"), (candidate,), tmp_path)(lambda: None)
    assert trained.status == "complete"
    start = network_of(problem.interface, genome).initial_weights(np.random.default_rng([0, 0]))
    ((weights, _),) = saved_training(candidate, tmp_path)[0]
    # Adam's first step moves a weight by the learning rate.
    assert np.abs(weights.params - start.params).max() == pytest.approx(genome["learning_rate"], rel=0.01)
