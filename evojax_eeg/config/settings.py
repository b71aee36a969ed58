"""The config's keys with their defaults, and the checked form in which the program reads them."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.config.final import FinalSettings
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.genes import check, check_known, number, several, whole
from evojax_eeg.workers.settings import WorkerSettings

PATH_KEYS = ("path", "test_path", "events")
SECTIONS: dict[str, Any] = {
    "data": DataSettings,
    "search": SearchSettings,
    "train": TrainSettings,
    "final": FinalSettings,
    "workers": WorkerSettings,
}


@dataclass(frozen=True)
class Settings:
    seed: int = 0  # the one source of randomness: split, search, weights and simulated data
    minutes: float = 0.0  # the whole run's time, from the command to the report; 0 is no limit
    data: DataSettings = field(default_factory=DataSettings)
    # one value pins a gene, also outside its usual range; several (32,64), or bounds, are its range
    space: Mapping[str, Any] = field(default_factory=dict)
    search: SearchSettings = field(default_factory=SearchSettings)
    train: TrainSettings = field(default_factory=TrainSettings)
    final: FinalSettings = field(default_factory=FinalSettings)
    workers: WorkerSettings = field(default_factory=WorkerSettings)

    def __post_init__(self) -> None:
        check("seed", self.seed, whole(0, 2**32 - 1))
        check("minutes", self.minutes, number(0))
        if FITNESS[self.train.fitness].on_pixels and not self._predicts_pixels:
            raise InputError(
                f"train.fitness={self.train.fitness} judges networks with an output for each pixel, so it needs "
                "space.loss=focal or hinge, and no search over families. Otherwise use --config.train.fitness=loss."
            )

    @property
    def _predicts_pixels(self) -> bool:
        from evojax_eeg.learners.pipelines.table import PIPELINES  # these import JAX
        from evojax_eeg.training.targets import LOSSES

        losses = [name for name, loss in LOSSES.items() if loss.on_pixels]
        has_families = self.search.families or any(model in PIPELINES for model in several(self.space.get("model")))
        return not has_families and all(loss in losses for loss in several(self.space.get("loss")))

    @classmethod
    def of(cls, config: Mapping[str, Any] | ConfigDict) -> "Settings":
        values = plain(config)
        check_known("", values, (key.name for key in fields(cls)))
        for name, section in SECTIONS.items():
            check_known(f"{name}.", values.setdefault(name, {}), (key.name for key in fields(section)))
            values[name] = section(**values[name])
        values["data"] = with_absolute_paths(values["data"])
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        return json.loads(json.dumps(asdict(self)))

    def limits(self) -> dict[str, Any]:
        """The keys that extend a finished search."""
        limits = {"minutes": self.minutes, "search": [self.search.max_minutes, self.search.max_trials]}
        lengths = [phase.get("trials") for phase in self.search.phases.values()]
        return limits | ({"phases": lengths} if lengths else {})

    @property
    def final_epochs(self) -> int:
        return self.final.epochs or self.train.epochs

    @property
    def refits(self) -> bool:
        """With several folds there is no need: their models together have learnt from every known row."""
        return self.final.refit and (self.train.folds <= 1 or self.final.refit_folds)


def default_config() -> ConfigDict:
    """Every key with its default, for a preset to change."""
    # Plain dicts stay plain, so that phases keep their order.
    sections = {
        name: ConfigDict(value, type_safe=False, convert_dict=False) if isinstance(value, dict) else value
        for name, value in asdict(Settings()).items()
    }
    sections["train"].ranking = "last_epoch"  # stored settings without this key mean best_epoch
    sections["search"].cohort = 0
    return ConfigDict(sections, type_safe=False, convert_dict=False)


def with_absolute_paths(data: DataSettings) -> DataSettings:
    """So that a work folder finds its data from anywhere."""
    given = {key: text for key in PATH_KEYS if (text := getattr(data, key))}
    paths: dict[str, Any] = {key: str(Path(text).expanduser().absolute()) for key, text in given.items()}
    return replace(data, **paths)


def plain(value: Any) -> Any:
    """A copy made of dicts, tuples and Python's own numbers."""
    if isinstance(value, Mapping | ConfigDict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(plain, value)) if isinstance(value, list | tuple | range) else value
