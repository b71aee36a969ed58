from collections.abc import Sequence
from dataclasses import make_dataclass

import numpy as np
import pytest

from evojax_eeg import InputError
from evojax_eeg.commands.search import configure
from evojax_eeg.config import published
from evojax_eeg.config.overrides import parse_value
from evojax_eeg.config.presets import preset_names
from evojax_eeg.config.settings import SECTIONS, Settings
from evojax_eeg.config.warnings import config_warnings
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.space import SpaceBuilder

SEARCHES = ("hpo_stft", "hpo_wst", "nas_stft", "nas_wst", "nas_morphism", "eegnet", "hpo_lstm")
SEARCHES += ("mi_cnn", "mi_dense", "mi_gru", "pattern_svm", "pattern_unet")
MULTICENTER = SignalShape(1, 15_000, 5000.0)


def space_of(preset, signal=MULTICENTER, **genes):
    _, settings, _ = configure(preset, {f"space.{name}": value for name, value in genes.items()})
    builder = SpaceBuilder(settings.space, signal, 10_000)
    assert not builder.unused
    return builder.space(settings.search.for_networks())


@pytest.mark.parametrize("preset", [*preset_names(), *(f"{name}:published" for name in SEARCHES)])
def test_every_preset_gives_a_space_and_survives_json(preset):
    _, settings, _ = configure(preset, None)
    assert Settings.of(settings.to_json()) == settings
    assert list(config_warnings(settings, (), settings.train.epochs)) == []
    assert (space_of(preset).size() == 1) == (preset in ("reference", "eegnet:published") or preset.startswith("best_"))


@pytest.mark.parametrize(("preset", "best"), [("hpo_stft", published.BEST_STFT), ("hpo_wst", published.BEST_WST)])
def test_the_published_search_has_three_phases_and_contains_the_published_winner(preset, best):
    assert list(configure(f"{preset}:published", None)[1].search.phases) == ["model", "features", "exploitation"]
    assert all(best[gene.name] in gene.options for gene in space_of(f"{preset}:published").genes if gene.name in best)


def test_a_gene_can_be_pinned_outside_its_range_and_equal_builds_are_equal_genomes():
    rng, short = np.random.default_rng(0), SignalShape(1, 178, 173.61)
    assert space_of("hpo_wst", short, filters=7).sample(rng)["filters"] == 7
    pinned = {"transform": "raw", "fold": 8, "filters": 8, "kernel": 3, "hidden": 8, "layers": 1, "readout": "last"}
    first, second = (
        SpaceBuilder(pinned | genes, short, 50).only_genome()
        for genes in ({"J": 3, "batch_size": 64}, {"batch_size": 512})
    )
    assert first == second


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("data.path", "1,2", "1,2"),
        ("data.classes", "healthy=Z+O,ictal=S", "healthy=Z+O,ictal=S"),
        ("data.sfreq", "250", 250.0),
        ("data.standardize", "TRUE", True),
        ("final.refit", "0", False),
        ("space.filters", "32, 64", (32, 64)),
        ("space.transform", "stft,wst", ("stft", "wst")),
        ("space.normalisation", "none", "none"),
        ("space.learning_rate", "1e-3", 0.001),
        ("space.blocks", "((('conv', 3, 8),),)", ((("conv", 3, 8),),)),
        ("search.phases.model.trials", "4", 4),
        ("search.phases", "{}", {}),
        ("data.window", "", None),
        ("data.label_column", "None", None),
        ("data.label_column", "'None'", "None"),
        ("data.group_pattern", "(a,b)", "(a,b)"),
        ("data.channels", "01,1.50", "01,1.50"),
        ("data.channels", "('C3','C4')", ("C3", "C4")),
        ("data.channels", "(01, EEG Fp1-REF)", ("01", "EEG Fp1-REF")),
        ("data.classes", "(a),(b)", "(a),(b)"),
        ("minutes", "1", 1.0),
    ],
)
def test_flags_are_read_by_their_keys_type(key, text, value):
    parsed = parse_value(key, text)
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize("declared", [tuple[str, ...], Sequence[str], str | tuple[str, ...], tuple[str, ...] | None])
def test_a_key_of_several_names_takes_one_or_more(monkeypatch, declared):
    monkeypatch.setitem(SECTIONS, "search", make_dataclass("Search", [("families", declared)]))
    for text in ("a,b", "a, b", "(a,b)", "('a', 'b')", "['a', 'b']"):
        assert tuple(parse_value("search.families", text)) == ("a", "b")
    assert parse_value("search.families", "ab") == ("ab" if declared == str | tuple[str, ...] else ("ab",))


def test_the_default_folder_depends_on_what_defines_the_run_and_not_on_budgets():
    def folder(**overrides):
        return configure("hpo_wst", {key.replace("__", "."): value for key, value in overrides.items()})[2]

    assert folder() == folder(search__max_trials=7, workers__count=3, final__repeats=9, train__cache_gb=1)
    assert (
        len({folder(), folder(seed=1), folder(space__J=5), folder(data__path="elsewhere"), folder(train__epochs=3)})
        == 5
    )


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ({}, None),
        ({"search.strategy": "random"}, "search.strategy has no effect"),
        ({"search.max_trials": 100}, "before its phase 'exploitation'"),
        ({"search.max_trials": 2000}, "phases.exploitation.trials"),
        ({"space.J": 6}, "holds J at 8"),
        ({"final.epochs": 5}, "final.epochs=5"),
    ],
)
def test_a_key_that_others_overrule_is_named(overrides, named):
    warnings = list(config_warnings(configure("hpo_wst:published", overrides)[1], (), 10))
    assert [named in warning for warning in warnings] == [True] * bool(named)


@pytest.mark.parametrize(
    ("overrides", "named"),
    [({"train.epochs": 200}, "space.epochs decides"), ({"space.learning_rate.high": 1e-3}, "holds learning_rate")],
)
def test_a_key_that_a_range_overrules_is_named(overrides, named):
    settings = configure("mi_cnn", overrides)[1]
    assert [named in warning for warning in config_warnings(settings, (), settings.train.epochs)] == [True]


def test_a_users_preset_is_checked_like_flags(tmp_path):
    path = tmp_path / "mine.py"
    start = "from evojax_eeg.config import default_config\ndef get_config():\n    config = default_config()\n"
    path.write_text(start + "    config.search.max_trials = 7\n    return config\n")
    assert configure(path, None)[1].search.max_trials == 7
    path.write_text(start + "    config.search.max_trails = 7\n    return config\n")
    with pytest.raises(InputError, match=r"search\.max_trails is not a config key\. Did you mean search\.max_trials"):
        configure(path, None)
    path.write_text(start + "    return 1 / 0\n")
    with pytest.raises(InputError, match=r"mine\.py failed with ZeroDivisionError"):
        configure(path, None)
