"""What the presets meant in earlier releases, so that their work folders resume under the same command."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cache
from typing import Any

from evojax_eeg.config.overrides import differing_keys, flat, overridden
from evojax_eeg.config.presets import load_preset, preset_names
from evojax_eeg.config.settings import Settings, default_config, plain
from evojax_eeg.errors import InputError

Lines = dict[str, Any]  # values by dotted key; None is a key that was not set
DEFAULTS = "default_config"

_CLIPPED_IN_ANY_PRECISION: Lines = {"space.clip": None, "train.precision": "auto"}
_IMAGERY = _CLIPPED_IN_ANY_PRECISION | {"final.repeats": 15, "final.refit": False, "final.refit_folds": False}
_PATTERNS = {
    "data.split": "group",
    "data.validation_share": 0.25,
    "space.decay_mode": "l2",
    "train.fitness": "loss",
    "train.precision": "auto",
    "final.refit": False,
}

# For each release, the keys that the next one changed, with the values that they had. Whoever changes a preset or a
# default adds its old value to the last release here, one line for each key; for a new key, the value that behaves
# as that release did. A line of DEFAULTS holds for every preset that leaves the key alone.
RELEASES: dict[int, dict[str, Lines]] = {
    1: {  # 7c3ed35
        DEFAULTS: {"train.ranking": "best_epoch", "search.cohort": 2},
        "auto": {
            "minutes": 0.0,
            "space.model": "cnn_gru",
            "search.families": None,
            "search.max_trials": 1000,
            "search.max_minutes": 2.5,
            "search.min_cohort": 2,
            "train.epochs": 10,
            "train.fitness": "kappa",
            "train.folds": 1,
            "train.shifts": 1,
            "train.class_weights": False,
            "final.epochs": 20,
            "final.finalists": 16,
            "final.max_minutes": 1.5,
        },
        **{name: {"search.cohort": 1, "search.min_cohort": 2} for name in ("hpo_lstm", "nas_stft", "nas_wst")},
    },
    2: {  # 9d1a7af
        DEFAULTS: {"data.simulated_patients": 20},
        "hpo_stft:published": {"search.phases.exploitation.fill": None},
        "hpo_wst:published": {"search.phases.exploitation.fill": None},
        "nas_stft": {"space.blocks.crossover": None},
        "nas_wst": {"space.blocks.crossover": None},
        "nas_stft:published": {"space.clip": None, "space.blocks.crossover": None},
        "nas_wst:published": {"space.clip": None, "space.blocks.crossover": None},
        "best_nas": {"space.clip": None},
        "eegnet:published": _CLIPPED_IN_ANY_PRECISION,
        "nas_morphism:published": {
            **_CLIPPED_IN_ANY_PRECISION,
            **dict.fromkeys(("space.schedule", "space.decay_mode", "space.noise", "space.mixup")),
            "space.weight_decay": 0.01,
            "space.label_smoothing": 0.1,
        },
        "hpo_lstm:published": {"space.clip": None, "space.step_units": None, "space.step_activation": None},
        "mi_cnn:published": _IMAGERY | {"space.along": None, "search.phases.selection.select": 30},
        "mi_dense:published": _IMAGERY | {"space.units.high": 100, "space.units.capped": None},
        "mi_gru:published": _IMAGERY | {"space.along": None, "space.gru_activation": None},
        "pattern_svm:published": {
            **_PATTERNS,
            **dict.fromkeys(("space.l2", "space.beta1", "space.beta2")),
            "space.schedule": "cosine",
            "space.weight_decay.low": 1e-2,
            "space.weight_decay.high": 100.0,
        },
        "pattern_unet:published": {
            **_PATTERNS,
            **dict.fromkeys(("space.clip", "space.upsampling", "space.dropout_at")),
            "space.learning_rate.low": 1e-3,
            "space.learning_rate.high": 3e-2,
            "space.beta1.high": 0.95,
            "space.beta2.low": 0.95,
            "final.repeats": 3,
            "final.epochs": 0,
        },
    },
}
THIS_RELEASE = max(RELEASES) + 1


def lines_of(preset: str, release: int) -> Lines:
    """All that has changed since the release."""
    since = sorted((number for number in RELEASES if number >= release), reverse=True)
    return {key: value for number in since for key, value in RELEASES[number].get(preset, {}).items()}


def changes_back(config: Mapping[str, Any], release: int, stored: Settings | None = None, preset: str = "") -> Lines:
    """The lines that give a config the meaning that it had in the release.

    A user's config is taken to build on the packaged one that is most like it. Where it has that one's value, or the
    default, it may have inherited the value or have set it itself; a folder's `stored` settings tell which.
    """
    if release >= THIS_RELEASE:
        return {}
    packaged = _packaged()
    base = min(packaged, key=lambda name: len(differing_keys(flat(config), flat(packaged[name]))))
    inherited = [
        (key, value)
        for name in (DEFAULTS, base)
        for key, value in lines_of(name, release).items()
        if _at(config, key) in (None, _at(packaged[name], key))
    ]
    # A user's file may equal today's preset by having set the very key that has changed since.
    if stored is None or (preset == base.replace(":", "-") and config == packaged[base]):
        return dict(inherited)
    then = plain(stored.to_json())
    changes = dict(inherited) | {key: value for key, value in inherited if value == _at(then, key)}
    return {key: value for key, value in changes.items() if _at(config, key) != _at(then, key)}


def changed_back(config: Mapping[str, Any], changes: Lines) -> dict[str, Any]:
    changed = overridden(config, changes)
    for key in (key for key, value in changes.items() if value is None):
        parent, _, leaf = key.rpartition(".")
        del _at(changed, parent)[leaf]
    return changed


def with_first_defaults(config: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings lack the keys that came after them. These take the values that stand for that time."""
    filled = deepcopy(dict(config))
    for key, value in lines_of(DEFAULTS, min(RELEASES)).items():
        section, _, name = key.rpartition(".")
        (filled.setdefault(section, {}) if section else filled).setdefault(name, value)
    return filled


def _at(config: Any, key: str) -> Any:
    for name in key.split("."):
        config = config.get(name) if isinstance(config, Mapping) else None
    return config


@cache
def _packaged() -> dict[str, dict[str, Any]]:
    configs = {DEFAULTS: plain(default_config())}
    for name in (name + variant for name in preset_names() for variant in ("", ":published")):
        with suppress(InputError):  # it has no such variant
            configs[name] = load_preset(name)[1]
    return configs
