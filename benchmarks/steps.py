"""Times training steps on random features."""

import time

import numpy as np

from evojax_eeg.devices import accelerated
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.targets.table import target_of
from evojax_eeg.training import hardware
from evojax_eeg.training.engine import Engine, micro_batches
from evojax_eeg.training.epochs import values_of
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.network import Network, NetworkSpec
from evojax_eeg.training.step import Scaling, Steps, initial_state

N_CLASSES = 5
TARGET = target_of(list(map(str, range(N_CLASSES))))
RECIPE = {"weight_decay": 0.01, "decay_mode": "decoupled", "dropout": 0.25, "label_smoothing": 0.1, "noise": 0.0}


def fastest(work, repeats=3):
    """The seconds of the quickest call after the first."""
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds[1:])


def random_training(genes, shape, n_steps, with_augmentation=False):
    """A network, and the features, state, values and steps to train it with."""
    rng, batch_size = np.random.default_rng(0), genes["batch_size"]
    network = Network(NetworkSpec.of(genes, shape, TARGET))
    features = rng.normal(size=(512, *shape)).astype(np.float32)
    ones = np.ones(shape[1:], np.float32)
    targets = coding_of(genes, TARGET).table(np.arange(N_CLASSES), RECIPE["label_smoothing"], np.ones(N_CLASSES))
    values = values_of(RECIPE, Scaling(0 * ones, ones), targets, np.ones(N_CLASSES), with_augmentation)
    rows, rates = rng.integers(512, size=(n_steps, batch_size), dtype=np.int32), np.full(n_steps, 1e-3, np.float32)
    steps = Steps(rows, rows % N_CLASSES, rates, 0 * rates, np.arange(n_steps, dtype=np.uint32))
    return network, features, initial_state(network.initial_weights(rng)), values, steps


def step_seconds(genes, shape, lanes, n_steps):
    """Of one step of every lane's model."""
    network, features, *model = random_training(genes, shape, n_steps)
    feed, models = Feed(features, lanes, resident=accelerated()), [[part] * lanes.count for part in model]
    engine = Engine(network, lanes, hardware.uses_bfloat16("auto"), lambda: None)
    n_micro = micro_batches(network, genes["batch_size"], TrainSettings().micro_batch_mb)
    return fastest(lambda: engine.train(feed, *models, n_micro)) / n_steps
