"""Reads the folders that are compared, and works out which of them were scored on the same test set."""

import json
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.subjects import mean_of
from evojax_eeg.comparison.predictions import Predictions, read_predictions
from evojax_eeg.errors import InputError
from evojax_eeg.report.findings import outer_unit
from evojax_eeg.report.targets.classes import balanced_accuracy
from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.wording import Json
from evojax_eeg.storage import read_json
from evojax_eeg.study.workfolder import WorkFolder

# For each kind of target: the scores of the first table, of which the first is tested by default; and the others.
_METRICS = {
    "classes": (("accuracy", "kappa", "macro_f1", "auroc", "auprc"), ("balanced_accuracy", "pixel_f1")),
    "number": (("r2", "mae", "rmse", "pearson"), ()),
}
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    result: Json
    setup: Json | None  # run.json, which an evaluation lacks
    predictions: Predictions | None  # None if predictions.csv is unusable

    @property
    def segments(self) -> str | None:
        return self.predictions.digest if self.predictions else None

    @property
    def source(self) -> str:
        source = self.result["source"]
        return f"{source} (simulated)" if self.result.get("simulated") and "simulated" not in source else source

    @property
    def kind(self) -> str:
        return words_of_scores(self.result["test"]).name

    @property
    def usual_metrics(self) -> tuple[str, ...]:
        return _METRICS[self.kind][0]

    @property
    def metrics(self) -> tuple[str, ...]:
        return sum(_METRICS[self.kind], ())

    @property
    def fingerprint(self) -> str | None:
        return self.setup["data"].get("fingerprint") if self.setup else None

    @property
    def config(self) -> Json:
        return self.setup["config"] if self.setup else {}

    @property
    def left_out_groups(self) -> list[Json]:
        """Or subjects. Folds are not among them: they follow the seed, so their names do not pair two runs."""
        return [] if outer_unit(self.result) in (None, "fold") else self.result["outer"]["groups"]

    @property
    def pooling(self) -> Pooling:
        """From the protocol, which results of earlier releases name too."""
        unit = outer_unit(self.result)
        return Pooling.ONE_MODEL if not unit else Pooling.BY_SUBJECT if unit == "subject" else Pooling.IN_TURN

    def score(self, metric: str) -> float | None:
        if self.pooling is Pooling.BY_SUBJECT:  # format 2 holds the score of the pooled segments
            return mean_of([metric_of(part["test"], metric) for part in self.left_out_groups])
        return metric_of(self.result["test"], metric)


def metric_of(scores: Json, metric: str) -> float | None:
    if metric == "balanced_accuracy" and "confusion" in scores:
        return balanced_accuracy(scores)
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
    alike = grouped(runs, lambda run: (json.dumps([run.result, run.setup]), run.segments, _answers(run)))
    return {run: copies[0] for copies in alike.values() for run in copies}


def by_test_set(runs: Sequence[Run]) -> list[list[Run]]:
    """An evaluation has no fingerprint, so it goes by its data's name, unless several data sets bear that name."""

    def identity(run: Run) -> Hashable:
        if run.segments is None:
            return run
        alike = {one.fingerprint for one in runs if (one.source, one.segments) == (run.source, run.segments)} - {None}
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
    return Run(name, result, setup, read_predictions(folder, result["test"]))


def _answers(run: Run) -> bytes:
    return run.predictions.predicted.tobytes() if run.predictions else b""
