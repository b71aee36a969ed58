from dataclasses import replace

import jax
import numpy as np
import optax
import pytest
import tiny

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.models.base import Mode
from evojax_eeg.training import programs
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.engine import Engine, micro_batches
from evojax_eeg.training.epochs import Fold
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.network import Network, NetworkSpec
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.progress import is_finished, saved_training
from evojax_eeg.training.step import Scaling, initial_state


@pytest.fixture
def problem(tmp_path):
    return tiny.problem(tmp_path)


def train(problem, folder, *candidates, heartbeat=lambda: None, **settings):
    return Cohort(problem, TrainSettings(**settings), candidates, folder)(heartbeat)


class OneEpoch:
    def __init__(self, problem, **genes):
        genome, fold = tiny.genome(problem, schedule="constant", **genes), Fold(problem, 0)
        spec = problem.interface.feature_spec(genome)
        self.features = compute_features(spec, np.load(problem.signals_file))
        self.network = Network(NetworkSpec.of(genome, spec.shape, problem.interface.target))
        self.weights = self.network.initial_weights(np.random.default_rng(0))
        self.values = fold.values(genome, Scaling(*fit_scaling(spec, self.features, fold.train)), False, True)
        self.steps = fold.steps(genome, 0, 0, 1)

    def run(self, n_micro=1, resident=False):
        engine, feed = Engine(self.network, Lanes(), False, lambda: None), Feed(self.features, Lanes(), resident)
        return engine.train(feed, [initial_state(self.weights)], [self.values], [self.steps], n_micro)[0]


@pytest.mark.parametrize(
    ("genes", "adam"),
    [
        ({"decay_mode": "l2"}, optax.chain(optax.add_decayed_weights(0.1), optax.adam(0.02))),
        (
            {"l1": 0.01, "beta1": 0.5, "beta2": 0.9},
            optax.chain(
                optax.stateless(lambda g, p: g + 0.01 * np.sign(p)), optax.adamw(0.02, 0.5, 0.9, weight_decay=0.1)
            ),
        ),
        ({"decay_mode": "decoupled"}, optax.adamw(0.02, weight_decay=0.1)),
        ({"l2": 0.3}, optax.chain(optax.add_decayed_weights(0.3), optax.adamw(0.02, weight_decay=0.1))),
    ],
)
def test_an_epoch_equals_a_plain_optax_loop(problem, genes, adam):
    epoch = OneEpoch(problem, weight_decay=0.1, label_smoothing=0.1, **genes)
    network, (params, stats), (mean, scale) = epoch.network, epoch.weights, epoch.values.scaling
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), adam)

    def loss(params, x, labels):
        logits, _ = network.apply(network.params.split(params), stats, x, Mode(train=True))
        return optax.softmax_cross_entropy(logits, 0.9 * jax.nn.one_hot(labels, 3) + 0.1 / 3).mean()

    state, gradient = optimiser.init(params), jax.jit(jax.grad(loss))
    for rows, labels in zip(epoch.steps.rows, epoch.steps.labels, strict=True):
        update, state = optimiser.update(gradient(params, (epoch.features[rows] - mean) * scale, labels), state, params)
        params = params + update
    np.testing.assert_allclose(epoch.run().weights.params, params, atol=2e-4)


def test_streamed_blocks_give_what_resident_features_give(problem, monkeypatch):
    epoch = OneEpoch(problem)
    monkeypatch.setattr("evojax_eeg.training.feed._MOST_STEPS", 2)  # five steps: the last block is part full
    streamed, resident = epoch.run(), epoch.run(resident=True)
    assert streamed.adam.count == len(epoch.steps.rows) == 5
    np.testing.assert_allclose(streamed.weights.params, resident.weights.params, atol=1e-6)


def test_accumulated_gradients_equal_the_whole_batch_when_its_halves_share_their_statistics(problem):
    epoch = OneEpoch(problem)
    halves = {name: np.tile(getattr(epoch.steps, name)[:, :8], 2) for name in ("rows", "labels")}
    epoch.steps = epoch.steps._replace(**halves)
    np.testing.assert_allclose(epoch.run(n_micro=2).adam.mu, epoch.run().adam.mu, atol=1e-5)
    epoch.network.activations = 2**18  # a megabyte
    assert [micro_batches(epoch.network, 12, megabytes) for megabytes in (12, 5, 1)] == [1, 3, 12]


def test_a_diverged_or_pruned_candidate_leaves_the_others_alone(problem, tmp_path):
    good = Candidate(0, tiny.genome(problem), 1, 4)
    wild = Candidate(1, tiny.genome(problem, learning_rate=1e38), 2, 4)
    weak = Candidate(2, good.genome, 3, 4, rungs=((2, 1.5),))
    results = train(problem, tmp_path, wild, good, weak)
    assert [(result.status, len(result.curve)) for result in results] == [("failed", 0), ("complete", 4), ("pruned", 2)]
    assert "diverged" in results[0].error
    assert results[1].curve == train(problem, tmp_path, good)[0].curve


def test_a_trial_goes_on_from_its_last_saved_epoch(problem, tmp_path):
    candidate = Candidate(0, tiny.genome(problem, dropout=0.25), 1, 6, keep=True)
    (undisturbed,) = train(problem, tmp_path / "whole", candidate)
    heartbeats = []

    def heartbeat():
        heartbeats.append(None)
        if len(heartbeats) == 9:  # two heartbeats an epoch
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(problem, tmp_path, candidate, heartbeat=heartbeat, checkpoint_minutes=0)
    (resumed,) = train(problem, tmp_path, candidate, heartbeat=heartbeat)
    assert len(heartbeats) == 9 + 2 * 2
    np.testing.assert_array_equal(resumed.outputs, undisturbed.outputs)

    candidate.file(tmp_path).write_bytes(b"damaged")
    np.testing.assert_array_equal(train(problem, tmp_path, candidate)[0].outputs, undisturbed.outputs)


def test_folds_validate_every_row_once_with_their_own_statistics(tmp_path):
    signals, labels = tiny.tones()
    problem = tiny.problem(tmp_path, signals, labels, folds=np.arange(96) // 40)
    candidate = Candidate(0, tiny.genome(problem), 0, 6, keep=True)
    (trained,) = train(problem, tmp_path, candidate)
    assert np.mean(trained.outputs.argmax(axis=1) == labels) > 0.9
    features = compute_features(problem.interface.feature_spec(candidate.genome), signals)
    for fold, (_, scaling) in enumerate(saved_training(candidate, tmp_path)[0]):
        np.testing.assert_allclose(scaling.mean, features[problem.rows.folds != fold].mean(axis=(0, 1)), atol=1e-4)
    assert fold == 2


def test_a_shifted_window_never_reaches_into_a_validation_row(tmp_path):
    successors = np.append(np.arange(1, 96), -1)
    problem = tiny.problem(tmp_path, successors=successors, n_views=4)
    views, rows = np.divmod(Fold(problem, 0).steps(tiny.genome(problem), 0, 0, 1).rows.ravel(), 96)
    assert set(rows) == set(np.flatnonzero(problem.rows.folds < 0))
    assert set(views) == {0, 1, 2, 3}
    assert (problem.rows.folds[successors[rows[views > 0]]] < 0).all()


def test_class_weights_are_scikit_learns_balanced_ones(tmp_path):
    from sklearn.utils.class_weight import compute_class_weight

    labels = np.minimum(np.arange(96) % 7, 2)
    problem = tiny.problem(tmp_path, tiny.tones()[0], labels)
    fold = Fold(problem, 0)
    expected = compute_class_weight("balanced", classes=np.arange(3), y=labels[fold.train])
    np.testing.assert_allclose(fold.values(tiny.genome(problem), None, True, False).class_weights, expected, rtol=1e-6)


@pytest.mark.parametrize("gene", ["noise", "mixup", "dropout", "label_smoothing", "weight_decay"])
def test_each_value_gene_changes_the_training_without_a_new_program(problem, tmp_path, gene):
    least = 0.01 if gene in ("noise", "mixup") else 0.0  # a program without any augmentation is another program
    weak = Candidate(0, tiny.genome(problem, **{gene: least}), 0, 1, keep=True)
    (before,) = train(problem, tmp_path, weak)
    (after,) = train(problem, tmp_path, replace(weak, genome=tiny.genome(problem, **{gene: 0.5})))
    assert after.compile_seconds == 0
    assert np.abs(after.outputs - before.outputs).max() > 1e-4


@pytest.mark.parametrize("gene", ["noise", "mixup", "jitter", "channel_dropout"])
def test_candidates_with_and_without_augmentation_learn_together_what_they_would_alone(problem, tmp_path, gene):
    plain = Candidate(0, tiny.genome(problem), 0, 1, keep=True)
    pair = plain, replace(plain, trial=1, genome=tiny.genome(problem, **{gene: 0.5}))
    together = train(problem, tmp_path / "together", *pair)
    for candidate, trained in zip(pair, together, strict=True):
        (alone,) = train(problem, tmp_path / "alone", candidate)
        np.testing.assert_allclose(trained.outputs, alone.outputs, atol=1e-5)
    assert np.abs(together[0].outputs - together[1].outputs).max() > 1e-4


def test_compiled_programs_are_bounded(monkeypatch):
    monkeypatch.setattr(programs, "MAX_PROGRAMS", 3)
    monkeypatch.setattr(programs, "_programs", type(programs._programs)())
    lanes = Lanes()
    sums = [lanes.run("sum", lambda x: x.sum(), (True,), lanes.stack([np.ones(size)])).item() for size in range(1, 6)]
    assert sums == [1, 2, 3, 4, 5]
    assert len(programs._programs) == 3


def test_on_pure_noise_the_last_epoch_is_not_flattered_as_the_best_one_is(tmp_path):
    signals, labels = tiny.tones()
    problem = tiny.problem(tmp_path, np.random.default_rng(0).normal(size=signals.shape).astype(np.float32), labels)
    candidates = tuple(Candidate(seed, tiny.genome(problem), seed, 8) for seed in range(8))
    last, best = (
        Cohort(problem, TrainSettings(ranking=ranking), candidates, tmp_path / ranking)(lambda: None)
        for ranking in ("last_epoch", "best_epoch")
    )
    assert [trained.fitness for trained in last] == [trained.curve[-1] for trained in best]
    assert np.mean([trained.fitness for trained in best]) > np.mean([trained.fitness for trained in last]) + 0.05


def test_a_training_that_diverged_in_its_last_epoch_is_not_finished(tmp_path):
    problem = tiny.problem(tmp_path)
    candidate = Candidate(0, tiny.genome(problem, learning_rate=1e38), 0, 1, keep=True)
    assert Cohort(problem, TrainSettings(), (candidate,), tmp_path)(lambda: None)[0].status == "failed"
    assert not is_finished(candidate, tmp_path)
