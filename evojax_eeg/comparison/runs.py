"""Reads the folders that are compared, and works out which of them were scored on the same test set."""

import csv
import hashlib
import json
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.report.wording import METRIC_NAMES, Json
from evojax_eeg.storage import read_json
from evojax_eeg.study.workfolder import WorkFolder

METRICS = METRIC_NAMES | {"pixel_f1": "Pixel F1"}
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    result: Json
    setup: Json | None  # run.json, which an evaluation lacks
    segments: str | None  # a digest of the test segments' names and labels; None if predictions.csv is unusable
    right: np.ndarray  # for each test segment, in the order of their names

    @property
    def source(self) -> str:
        source = self.result["source"]
        return f"{source} (simulated)" if self.result.get("simulated") and "simulated" not in source else source

    @property
    def fingerprint(self) -> str | None:
        return self.setup["data"].get("fingerprint") if self.setup else None

    @property
    def config(self) -> Json:
        return self.setup["config"] if self.setup else {}

    @property
    def left_out_groups(self) -> list[Json]:
        return (self.result.get("outer") or {}).get("groups", [])

    def score(self, metric: str) -> float | None:
        return metric_of(self.result["test"], metric)


def metric_of(scores: Json, metric: str) -> float | None:
    return scores.get(metric, (scores.get("patterns") or {}).get(metric))


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups: dict[Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def read_runs(paths: Sequence[Path]) -> list[Run]:
    folders = [WorkFolder(path) for path in paths]
    base = os.path.commonpath([folder.path.parent for folder in folders])
    return [_read(folder, str(folder.path.relative_to(base))) for folder in folders]


def originals(runs: Sequence[Run]) -> dict[Run, Run]:
    """For each run, the first that has the very same results: itself, unless a folder is given twice or is a copy."""
    alike = grouped(runs, lambda run: (json.dumps([run.result, run.setup]), run.segments, run.right.tobytes()))
    return {run: copies[0] for copies in alike.values() for run in copies}


def by_test_set(runs: Sequence[Run]) -> list[list[Run]]:
    """An evaluation has no fingerprint, so it goes by its data's name, unless several data sets bear that name."""

    def identity(run: Run) -> Hashable:
        if run.segments is None:
            return run
        alike = {own.fingerprint for own in runs if (own.source, own.segments) == (run.source, run.segments)} - {None}
        return run.segments, run.fingerprint or (alike.pop() if len(alike) == 1 else ("named", run.source))

    return list(grouped(runs, identity).values())


def _read(folder: WorkFolder, name: str) -> Run:
    if not folder.result_file.is_file():
        raise InputError(f"{folder.path} holds no result.json. Give a finished search's or evaluation's folder.")
    result = read_json(folder.result_file)
    if missing := {"source", "test"} - result.keys():
        raise InputError(
            f"{folder.result_file} lacks {', '.join(sorted(missing))}. Give a folder that evojax-eeg wrote."
        )
    # The table needs result.json alone. Without the other files, a run only takes part in fewer tests.
    try:
        setup = folder.read_run()
    except (InputError, OSError):
        setup = None
    lines = _predictions(folder.predictions_file)
    if not lines or len(lines) != result["test"].get("n"):
        return Run(name, result, setup, None, np.zeros(0, bool))
    digest = hashlib.sha256(json.dumps([line[:2] for line in lines]).encode()).hexdigest()
    return Run(name, result, setup, digest, np.array([label == predicted for _, label, predicted in lines]))


def _predictions(path: Path) -> list[tuple[str, str, str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = [(line["segment"], line["label"], line["predicted"]) for line in csv.DictReader(file, restval="")]
    except (OSError, UnicodeError, csv.Error, KeyError):
        return []
    return sorted(lines, key=lambda line: line[:2])
