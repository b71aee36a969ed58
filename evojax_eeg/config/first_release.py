"""What a preset meant in release 0.1, so that its work folders resume under the same command."""

from collections.abc import Mapping
from typing import Any

from evojax_eeg.config.overrides import overridden

_EVERY_PRESET = {"train.ranking": "best_epoch"}
_ONE_NETWORK_AUTO = {
    "minutes": 0.0,
    "space.model": "cnn_gru",
    "search.families": None,
    "search.max_trials": 1000,
    "search.max_minutes": 2.5,
    "search.cohort": 2,
    "train.epochs": 10,
    "train.fitness": "kappa",
    "train.folds": 1,
    "train.shifts": 1,
    "train.class_weights": False,
    "final.epochs": 20,
    "final.finalists": 16,
    "final.max_minutes": 1.5,
}


def as_first_released(config: Mapping[str, Any], auto: Mapping[str, Any]) -> dict[str, Any]:
    """A preset that builds on `auto` keeps the keys that it changed."""
    search = config.get("search", {})
    if search.get("cohort") == 0:  # cohorts had one size, whatever the worker
        size = search.get("min_cohort", 2)
        config, auto = (
            overridden(preset, {"search.cohort": size, "search.min_cohort": 2}) for preset in (config, auto)
        )
    if not search.get("families"):
        return overridden(config, _EVERY_PRESET)
    unchanged = {key: value for key, value in _ONE_NETWORK_AUTO.items() if _at(config, key) == _at(auto, key)}
    return overridden(config, _EVERY_PRESET | unchanged)


def _at(config: Mapping[str, Any], key: str) -> Any:
    section, _, name = key.partition(".")
    return config.get(section, {}).get(name) if name else config.get(section)
