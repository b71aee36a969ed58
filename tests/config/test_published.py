"""Holds each published preset to its publication. The facts are typed in here, and not taken from the presets."""

from functools import cache

import numpy as np
import pytest

from evojax_eeg import InputError
from evojax_eeg.commands.search import configure
from evojax_eeg.config.overrides import flat
from evojax_eeg.config.presets import preset_names
from evojax_eeg.evolution.architecture import canonical_blocks
from evojax_eeg.evolution.choice import Choice
from evojax_eeg.evolution.morphisms import Graph
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.models.sequences import sequence_shape
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.genes import training_gene
from evojax_eeg.training.space import SpaceBuilder

IEEG, WINDOWS, RECORDINGS = SignalShape(1, 15_000, 5000.0), SignalShape(1, 178, 173.61), SignalShape(1, 4097, 173.61)
IMAGERY, EVOKED = SignalShape(15, 5120, 256.0), SignalShape(128, 192, 256.0)


def prefixed(prefix, **values):
    return {f"{prefix}.{key}": value for key, value in values.items()}


def cnn_gru(*values):
    names = ("filters", "kernel", "hidden", "layers", "batch_size", "learning_rate", "weight_decay")
    return dict(zip(names, values, strict=True))


def conv(kernel, channels):
    return "conv", kernel, channels


MAX, AVERAGE = ("max", 3, 64), ("avg", 3, 64)  # their channels are not published
REFERENCE_MODEL = cnn_gru(256, 3, 128, 1, 64, 1e-3, 1e-4)
REFERENCE_STFT = {"window": "tukey", "nperseg": 256, "overlap": 128 / 256, "nfft": 1024}
BEST_STFT = cnn_gru(256, 3, 512, 2, 64, 5e-4, 0) | {"window": "hann", "nperseg": 32, "overlap": 16 / 32, "nfft": 128}
BEST_WST = cnn_gru(256, 5, 512, 2, 128, 1e-3, 0) | {"J": 8, "Q": 10}
BEST_BLOCKS = canonical_blocks(
    [
        [conv(1, 128), conv(3, 16), conv(3, 16)],
        [conv(3, 64), conv(1, 128), conv(3, 128)],
        [MAX, conv(1, 64), AVERAGE],
        [conv(3, 128), conv(3, 128), conv(3, 64)],
        [MAX, MAX, MAX],
    ]
)
MORPHISM_WINNER = Graph(((32, 128), (128, 256)))

# Genes: a set is a gene's options, and any other value is its only one.
UNAUGMENTED = {"label_smoothing": 0, "noise": 0, "mixup": 0, "jitter": 0, "channel_dropout": 0, "pool": 1, "clip": 0}
ADAM = UNAUGMENTED | {"schedule": "constant", "decay_mode": "l2", "loss": "cross_entropy"}
STFT, WST = {"transform": "stft", "max_bins": 200}, {"transform": "wst", "order": 1}
CNN_GRU = ADAM | {"model": "cnn_gru", "normalisation": "segment", "readout": "last", "dropout": 0.5, "clip": 1}
CNN_GRU_RANGES = CNN_GRU | cnn_gru(
    {64, 128, 256, 512, 1024},
    {3, 5, 7},
    {64, 128, 256, 512},
    {1, 2, 3},
    {64, 128, 256},
    {1e-3, 5e-4, 1e-4},
    {0, 1e-6, 1e-4},
)
STFT_RANGES = {
    "window": {"tukey", "hann", "bartlett", "flattop"},
    "nperseg": {32, 64, 128, 256, 512},
    "overlap": {1 / n for n in (2, 4, 8, 16, 32, 64)},
    "nfft": {32, 64, 128, 256, 512, 1024},
}
WST_RANGES = {"J": set(range(3, 11)), "Q": set(range(2, 11))}
INCEPTION = ADAM | {"model": "inception", "normalisation": "segment", "stem": 4, "width": 128, "downsample": "none"}
INCEPTION |= {"keep_bands": False, "dropout": 0, "learning_rate": 1e-3, "batch_size": 128, "weight_decay": 0}
RAW = ADAM | {"transform": "raw", "fold": 1, "weight_decay": 0}
LSTM = ADAM | {"model": "lstm", "transform": "raw", "step_activation": "linear", "readout": {"mean", "max"}}
VARIANCES = ADAM | {"transform": "wavelet_variance", "pieces": 20, "wavelet_levels": 6, "normalisation": "range"}
TUNED = UNAUGMENTED | {"transform": "raw", "fold": 1, "normalisation": "standard", "schedule": {"step", "cosine"}}
UNET = {"model": "unet", "loss": "focal", "decay_mode": "decoupled", "upsampling": "transposed"}
UNET |= {"dropout": 0.5, "dropout_at": "levels"}

# Keys
UNAIDED = prefixed("search", stopping=False, cohort=1, families=None, max_minutes=0)
UNAIDED |= prefixed("train", precision="float32", shifts=1, class_weights=False, ranking="best_epoch")
UNAIDED |= {"data.split": "random", "minutes": 0}
HOLDOUT = {"data.validation_share": 0.25, "train.folds": 1, "search.surrogate": False}
HOLDOUT |= prefixed("final", refit=False, ensemble=False, repeats=5)
THESIS = HOLDOUT | {"train.epochs": 10, "train.fitness": "kappa", "final.epochs": 0}
EXPLORATION = {"strategy": "sync_ga", "trials": 30 * 20, "mutation": 0.1, "random_share": 0.2}
TWO_PHASES = {
    **THESIS,
    **prefixed("search", population=20, mutation=0.05, max_trials=2 * 30 * 20 + 150),
    **prefixed("search.phases.model", **EXPLORATION),
    **prefixed("search.phases.features", **EXPLORATION),
    **prefixed("search.phases.features.hold", **REFERENCE_MODEL),
    **prefixed("search.phases.exploitation", strategy="async_ga", trials=150, fill="random"),
    **prefixed("search.phases.exploitation.seed_from", model=3, features=2),
}
BLOCKS = THESIS | prefixed("search", population=20, mutation=0.05, max_trials=160)
BLOCKS |= prefixed("space.blocks", max_blocks=5, max_operations=3, channels=[16, 32, 64, 128], crossover="full")
BONN = HOLDOUT | prefixed("data", highpass=0.43, window=178, standardize=True) | {"train.fitness": "loss"}
TWO_STEPS = {
    **prefixed("search", strategy="elitist_ga", population=40, max_trials=2 * 40 * 10, random_share=0, surrogate=False),
    **prefixed("train", folds=5, fitness="accuracy", epochs=200),
    **prefixed("space.epochs", high=200, draw="normal"),
    **prefixed("final", repeats=1, ensemble=False, refit=True, refit_folds=True),
    "search.phases.structure.trials": 40 * 10,
    "search.phases.learning.vary": ["learning_rate", "epochs"],
}
SELECTION = prefixed("search.phases.selection", select=30, population=1000, trials=1000 * 100)
OPTUNA = {"search.strategy": "optuna_tpe", "search.max_trials": 20, "train.epochs": 10, "data.validation_share": 0.3}
OPTUNA |= {"train.folds": 1, "final.refit": True, "final.repeats": 1}

FACTS = {
    "reference": (IEEG, CNN_GRU | STFT | REFERENCE_MODEL | REFERENCE_STFT, THESIS),
    "best_stft": (IEEG, CNN_GRU | STFT | BEST_STFT, THESIS),
    "best_wst": (IEEG, CNN_GRU | WST | BEST_WST, THESIS | {"final.reference": True}),
    "best_nas": (IEEG, INCEPTION, THESIS),
    "hpo_stft:published": (
        IEEG,
        CNN_GRU_RANGES | STFT | STFT_RANGES,
        TWO_PHASES | prefixed("search.phases.model.hold", **REFERENCE_STFT),
    ),
    "hpo_wst:published": (IEEG, CNN_GRU_RANGES | WST | WST_RANGES, TWO_PHASES),
    "nas_stft:published": (IEEG, INCEPTION | STFT, BLOCKS),
    "nas_wst:published": (IEEG, INCEPTION | WST, BLOCKS),
    "nas_morphism:published": (
        WINDOWS,
        RAW | {"model": "convnet", "kernel": 7},
        BONN | {"search.strategy": "morphism", "search.max_trials": 150, "final.epochs": 100},
    ),
    "eegnet:published": (WINDOWS, RAW | {"model": "eegnet"}, BONN),
    "hpo_lstm:published": (RECORDINGS, LSTM, HOLDOUT | {"train.epochs": 40, "train.fitness": "accuracy"}),
    "mi_cnn:published": (
        IMAGERY,
        VARIANCES | {"model": "shallow_cnn", "dropout": 0},
        TWO_STEPS | {"search.phases.selection.select": 0, "space.filters.high": 250, "space.kernel.high": 19},
    ),
    "mi_gru:published": (
        IMAGERY,
        VARIANCES | {"model": "gru", "layers": 1, "gru_activation": "relu", "dropout": 0},
        TWO_STEPS | SELECTION | {"space.hidden.high": 60},
    ),
    "mi_dense:published": (
        IMAGERY,
        VARIANCES | {"model": "dense"},
        {
            **TWO_STEPS,
            **SELECTION,
            **prefixed("space.units", max_layers=2, capped=False, draw="normal"),
            "search.phases.learning.vary": ["learning_rate", "epochs", "dropout"],
        },
    ),
    "pattern_svm:published": (
        EVOKED,
        TUNED | {"model": "linear", "loss": "hinge", "dropout": 0},
        OPTUNA | {"train.fitness": "pixel_balanced_accuracy", "final.finalists": 20, "final.ensemble": True},
    ),
    "pattern_unet:published": (EVOKED, TUNED | UNET, OPTUNA | {"train.fitness": "pixel_f1", "final.epochs": 18}),
}

UNTUNED = {"epochs": 60, "learning_rate": 0.1}
BEST_UNET = {"learning_rate": 4e-5, "weight_decay": 2.6e-4, "beta1": 0.952, "beta2": 0.999, "gamma": 0.188}
BEST_SVM = {"learning_rate": 4e-5, "weight_decay": 2.8e-5, "beta1": 0.983, "beta2": 0.912, "l2": 1.7e-5}
WINNERS = {  # of the motor-imagery study only the untuned networks are given
    "hpo_stft": BEST_STFT,
    "hpo_wst": BEST_WST,
    "hpo_lstm": {"fold": 16, "hidden": 100, "layers": 1, "step_units": 50, "dropout": 0.1, "readout": "mean"},
    "mi_cnn": UNTUNED | {"filters": 130, "kernel": 5},
    "mi_dense": UNTUNED | {"units": (100,)},
    "mi_gru": UNTUNED | {"hidden": 16},
    "pattern_unet": BEST_UNET | {"schedule": "cosine"},
    "pattern_svm": BEST_SVM | {"schedule": "step"},
}


@cache
def built(preset):
    """Its settings, its genes by name, and one of its genomes."""
    settings = configure(preset, None)[1]
    space = SpaceBuilder(settings.space, FACTS[preset][0], 10_000).space(settings.search.for_networks())
    return settings, dict(zip(space.names, space.genes, strict=True)), space.sample(np.random.default_rng(0))


def test_every_published_preset_has_its_facts():
    assert set(preset_names()) - {preset.partition(":")[0] for preset in FACTS} == {"auto", "hpo_dense"}


@pytest.mark.parametrize("preset", FACTS)
def test_a_preset_has_the_published_genes_and_keys(preset):
    (_, published, keys), (settings, genes, _) = FACTS[preset], built(preset)
    ours = {name: set(genes[name].options) if name in genes else {training_gene({}, name)} for name in published}
    assert ours == {name: value if isinstance(value, set) else {value} for name, value in published.items()}
    assert {key: flat(settings.to_json()).get(key) for key in UNAIDED | keys} == UNAIDED | keys


@pytest.mark.parametrize("preset", WINNERS)
def test_the_published_winner_lies_within_the_ranges(preset):
    genes = built(f"{preset}:published")[1]
    for name, value in WINNERS[preset].items():
        gene = genes[name]
        assert value in gene.options if isinstance(gene, Choice) else gene.adopt(value, None) == value, name


@pytest.mark.parametrize("preset", ["nas_stft:published", "nas_wst:published"])
def test_the_best_architecture_is_made_of_operations_that_the_search_draws(preset):
    gene, rng = built(preset)[1]["blocks"], np.random.default_rng(0)
    drawn = {operation for _ in range(100) for block in gene.sample(rng) for operation in block}
    assert {operation for block in BEST_BLOCKS for operation in block} <= drawn
    assert gene.adopt(BEST_BLOCKS, rng) == BEST_BLOCKS == built("best_nas")[2]["blocks"]


def test_morphisms_reach_their_winner_which_has_about_375000_parameters():
    _, genes, genome = built("nas_morphism:published")
    graphs, reached = genes["graph"], {genes["graph"].seed()}
    for _ in range(6):  # two layers more, and four of them wider
        reached = {child for graph in reached for kind in graphs.morphisms(graph)[:2] for child in kind}
    assert MORPHISM_WINNER in reached
    shape = FeatureSpec.of(genome, WINDOWS, True).shape
    size = MODELS["convnet"].count_parameters(genome.replace(graph=MORPHISM_WINNER), shape, 5)
    assert size == pytest.approx(375_000, abs=1000)


def test_the_imagery_cnn_convolves_along_all_3600_features_and_the_others_select():
    _, _, genome = built("mi_cnn:published")
    assert sequence_shape(genome, FeatureSpec.of(genome, IMAGERY, False).shape) == (3600, 1)
    selects = [bool(built(f"mi_{name}:published")[0].search.selection) for name in ("cnn", "dense", "gru")]
    assert selects == [False, True, True]


def test_the_lstm_search_varies_what_the_study_varied():
    genes = built("hpo_lstm:published")[1]
    varied = {name for name, gene in genes.items() if gene.size() > 1}
    assert varied == {"fold", "readout", "hidden", "step_units", "layers", "dropout", "l1", "weight_decay"}
    assert max(genes["hidden"].options) == 400


@pytest.mark.parametrize("preset", ["pattern_svm:published", "pattern_unet:published"])
@pytest.mark.parametrize(
    "change", [{"space.loss": "cross_entropy"}, {"space.loss": ("hinge", "cross_entropy")}, {"search.families": "all"}]
)
def test_a_pattern_preset_without_outputs_for_pixels_ranks_by_the_loss_and_says_so(preset, change, caplog):
    with pytest.raises(InputError, match=r"needs space\.loss=focal or hinge"):
        configure(preset, change | {"train.fitness": "pixel_f1"})
    with pytest.raises(InputError, match="seed"):
        configure(preset, change | {"seed": -1})
    assert not caplog.text
    assert configure(preset, change)[1].train.fitness == "loss"
    assert caplog.text.count("ranked by train.fitness=loss") == 1
