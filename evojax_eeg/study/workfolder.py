"""The work folder: where its files are, who may write it, and whether a run belongs in it."""

import csv
import glob
import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from evojax_eeg.config.final import PROTOCOL_KEYS
from evojax_eeg.config.overrides import differing_keys, flat
from evojax_eeg.config.releases import THIS_RELEASE, with_first_defaults
from evojax_eeg.config.settings import PATH_KEYS, Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.preprocessing import READERS
from evojax_eeg.data.splits import PARTS
from evojax_eeg.errors import InputError
from evojax_eeg.storage import FORMAT_VERSION, check_format, read_json, write_json

_RUNS = Path("runs")
_LIBRARIES = (
    "evojax-eeg",
    "jax",
    "flax",
    "optax",
    "orbax-checkpoint",
    "numpy",
    "scipy",
    "kymatio",
    "scikit-learn",
    "mne",
    "PyWavelets",
)

# Budgets and resources, which may change from one start to the next.
RESOURCE_KEYS = ("train.lanes", "train.checkpoint_minutes", "train.cache_gb", "train.micro_batch_mb")
_FREE_KEYS = ("minutes", "search.max_trials", "search.max_minutes", *RESOURCE_KEYS)
# Data may move; its fingerprint says whether it is still the same.
_LOCATIONS = tuple(f"data.{key}" for key in PATH_KEYS)


class WorkFolder:
    def __init__(self, path: Path) -> None:
        self.path = path = path.expanduser().absolute()
        self.run_file, self.split_file = path / "run.json", path / "split.csv"
        self.result_file, self.predictions_file = path / "result.json", path / "predictions.csv"
        self.delivery_file, self.report_file = path / "delivery.npz", path / "report.html"
        self.checkpoint, self.recipe_file = path / "checkpoints" / "model", path / "recipe.json"
        self.events_file = path / "events.tsv"
        self.folds_file, self.outputs = path / "folds.npz", path / "out-of-fold"
        self.selection, self.selection_file, self.weights = (
            path / "selection",
            path / "selection.json",
            path / "weights",
        )
        self.store, self.logs, self.scratch = path / "store", path / "logs", path / "in-progress"
        self.features, self.progress = self.scratch / "features", self.scratch / "candidates"

    def create(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"The folder {self.path} cannot be made ({error.strerror}). Choose another.") from error

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only host. A new folder is removed again if no run comes about in it."""
        is_new = not self.path.exists()
        self.create()
        try:
            lock = FileLock(self.path / "host.lock").acquire(timeout=0)
        except Timeout as error:
            raise InputError(f"Another search is running in {self.path}. Stop it, or use another --workdir.") from error
        with lock:
            try:
                yield
            except InputError:
                if is_new and not self.run_file.exists():
                    shutil.rmtree(self.path, ignore_errors=True)
                raise

    def read_run(self) -> dict[str, Any]:
        if not self.run_file.is_file():
            raise InputError(f"{self.path} holds no run.json, so it is no work folder. Give a search's --workdir.")
        run = read_json(self.run_file)
        if missing := {"format_version", "config", "data", "space"} - run.keys():
            raise InputError(f"{self.run_file} lacks {', '.join(sorted(missing))}. Restore it from a backup.")
        check_format(run, self.run_file)
        # The first two releases did not name themselves, but each had readers of its own number.
        readers = run.setdefault("readers", 1)
        return {"release": readers} | run | {"config": with_first_defaults(run["config"])}

    def read_settings(self) -> Settings:
        return Settings.of(self.read_run()["config"])

    def refuse_a_refit(self) -> None:
        if origin := self.read_run().get("refit_of"):
            raise InputError(
                f"{self.path} holds a refitted model, which has no search and no score of its own. Give the folder of "
                f"its search, {origin}, or score it on other data with evaluate --data."
            )

    def check_settings(self, settings: Settings) -> None:
        if self.run_file.exists():
            self.refuse_a_refit()
            before, now = _definition(self.read_settings()), _definition(settings)
            self._refuse_differences(
                *({k: v for k, v in keys.items() if k not in _LOCATIONS} for keys in (before, now))
            )

    def with_stored_split(self, dataset: Dataset) -> Dataset:
        """Refuse other data than the folder's own, and keep the split that its trials were scored on."""
        if not self.run_file.exists():
            return dataset
        segments, run = dataset.segments, self.read_run()
        before = run["data"]
        if run["readers"] < READERS and before["fingerprint"] != dataset.fingerprint:
            raise InputError(
                f"{self.path} was made by an earlier release, and the files now give other data than it was made with: "
                "the readers have been corrected since, or the files have changed. Its model still predicts, and "
                "evaluate --data still scores it. To search on the corrected data, use a new --workdir."
            )
        now = {
            "n_segments": len(segments),
            "class_names": list(segments.class_names),
            "fingerprint": dataset.fingerprint,
        }
        self._refuse_differences(*({f"the data's {key}": side[key] for key in now} for side in (before, now)))
        if not self.split_file.exists():
            return dataset
        with self.split_file.open(encoding="utf-8", errors="replace", newline="") as file:
            parts = [line[-1] for line in csv.reader(file) if line][1:]
        if len(parts) != len(segments) or not set(parts) <= set(PARTS):
            raise InputError(f"{self.split_file} is damaged. Delete it, and the split is drawn again from the seed.")
        return replace(dataset, parts=np.array(parts, PARTS.dtype))

    def prune_store(self, dataset: Dataset) -> None:
        """Data that has moved is ingested again; its earlier copy goes."""
        for signals in self.store.glob(f"{'[0-9a-f]' * 16}/{dataset.signals_file.name}"):
            if signals != dataset.signals_file:
                shutil.rmtree(signals.parent)

    def write_run(self, preset: str, settings: Settings, facts: Mapping[str, Any]) -> None:
        versions = {}
        for name in _LIBRARIES:
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
        run = {"format_version": FORMAT_VERSION, "preset": preset, "config": settings.to_json()}
        begun = self.read_run() if self.run_file.exists() else {"release": THIS_RELEASE, "readers": READERS}
        run |= {key: begun[key] for key in ("release", "readers")}
        write_json(self.run_file, {**run, **facts, "versions": versions})

    def _refuse_differences(self, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
        if changed := differing_keys(before, now):
            named = "; ".join(f"{key} was {before.get(key)!r} and is now {now.get(key)!r}" for key in changed[:4])
            raise InputError(f"{self.path} holds a different run: {named}. Change it back, or use another --workdir.")


def default_workdir(preset: str, settings: Settings) -> Path:
    # Keys at their first defaults are left out, so that neither a new key nor a new default moves the folder.
    defaults = _definition(Settings.of(with_first_defaults({})))
    changed = {key: value for key, value in _definition(settings).items() if defaults.get(key) != value}
    # The first release counted this key among those that name a folder.
    earlier = _folder_name(preset, changed | {"train.micro_batch_mb": settings.train.micro_batch_mb})
    return earlier if earlier.exists() else _folder_name(preset, changed)


def default_workdirs(preset: str) -> list[Path]:
    """Those that the preset has so far, under whatever settings."""
    return sorted(_RUNS.glob(f"{glob.escape(preset)}-{'[0-9a-f]' * 8}"))


def _folder_name(preset: str, keys: Mapping[str, Any]) -> Path:
    return _RUNS / f"{preset}-{hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:8]}"


def _definition(settings: Settings) -> dict[str, Any]:
    """The keys that decide what the trials mean."""
    config = settings.to_json()
    config |= {"workers": {}, "final": {key: config["final"][key] for key in PROTOCOL_KEYS}}
    phases = [*list(settings.search.for_networks().phases)[-1:], *filter(None, [settings.search.selection])]
    budgets = [f"search.phases.{name}.trials" for name in phases]
    return {key: value for key, value in flat(config).items() if key not in (*_FREE_KEYS, *budgets)}
