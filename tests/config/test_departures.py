"""docs/published.md lists where a `:published` preset departs from its study. These keep that list true."""

import numpy as np
import pytest

from evojax_eeg.commands.search import configure
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.genes import training_gene
from evojax_eeg.training.space import SpaceBuilder


def training_of(preset, overrides=None):
    _, settings, _ = configure(f"{preset}:published", overrides)
    space = SpaceBuilder(settings.space, SignalShape(1, 15_000, 5000.0), 10_000).space(settings.search.for_networks())
    genome = space.sample(np.random.default_rng(0))
    return training_gene(genome, "clip"), genome["schedule"], settings.train.precision, settings.train.folds


@pytest.mark.parametrize(
    ("preset", "listed"),
    [
        *((name, (1, "constant", "float32", 1)) for name in ("hpo_stft", "hpo_wst", "nas_stft", "nas_wst", "hpo_lstm")),
        *((name, (1, "constant", "auto", 5)) for name in ("mi_cnn", "mi_dense", "mi_gru")),
        ("nas_morphism", (1, "one_cycle", "auto", 1)),
        ("eegnet", (1, "constant", "auto", 1)),
        ("pattern_svm", (0, "cosine", "auto", 1)),
    ],
)
def test_clipping_schedule_precision_and_folds_are_as_listed(preset, listed):
    assert training_of(preset) == listed


def test_the_listed_keys_remove_the_departures():
    overrides = {"space.clip": 0, "space.schedule": "constant", "train.precision": "float32"}
    assert training_of("nas_morphism", overrides) == (0, "constant", "float32", 1)
