"""A finished run's test predictions, read back in the order of the segments' names."""

import csv
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.report.wording import Json
from evojax_eeg.study.final.scoring import GROUPS_FILE
from evojax_eeg.study.workfolder import WorkFolder


@dataclass(frozen=True, eq=False)
class Predictions:
    digest: str  # of the test segments' names and labels
    labels: np.ndarray  # as the file spells them
    predicted: np.ndarray
    probabilities: dict[str, np.ndarray]  # by class name; empty if the file has none that can be read
    groups: np.ndarray | None


def read_predictions(folder: WorkFolder, test: Json) -> Predictions | None:
    """None if predictions.csv is missing or damaged, or does not go with the scores in `test`."""
    lines = _lines(folder.predictions_file, "segment", "label", "predicted")
    if not lines or len(lines) != test.get("n"):
        return None
    lines.sort(key=lambda line: (line["segment"], line["label"]))
    segments, labels, predicted = ([line[key] for line in lines] for key in ("segment", "label", "predicted"))
    digest = hashlib.sha256(json.dumps([segments, labels]).encode()).hexdigest()
    try:
        columns = {key[2:]: np.array([line[key] for line in lines], float) for key in lines[0] if key[:2] == "p_"}
    except (ValueError, TypeError):
        columns = {}
    return Predictions(digest, np.array(labels), np.array(predicted), columns, _groups(folder, segments, test))


def _groups(folder: WorkFolder, segments: list[str], test: Json) -> np.ndarray | None:
    """The first release wrote no file of groups. Its searches have them in the split, and its evaluations nowhere."""
    for path in (folder.path / GROUPS_FILE, folder.split_file):
        known = {line["segment"]: line["group"] for line in _lines(path, "segment", "group")}
        if known.keys() >= set(segments):
            return np.array([known[segment] for segment in segments])
    return np.array(segments) if test.get("n_groups") == len(segments) else None


def _lines(path: Path, *needed: str) -> list[dict[str, str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file, restkey="", restval="")
            return list(reader) if set(needed) <= set(reader.fieldnames or ()) else []
    except (OSError, UnicodeError, csv.Error):
        return []
