"""Sets the results of several runs or evaluations side by side, as a Markdown table."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.report.wording import METRIC_NAMES, MISSING, decimal, duration, integer, p_value
from evojax_eeg.storage import read_json
from evojax_eeg.study.workfolder import WorkFolder


def comparison_lines(paths: Sequence[Path]) -> Iterator[str]:
    folders = [WorkFolder(path) for path in paths]
    for folder in folders:
        if not folder.result_file.is_file():
            raise InputError(f"{folder.path} holds no result.json. Give a finished search's or evaluation's folder.")
    base = os.path.commonpath([folder.path.parent for folder in folders])
    header = ["Run", "Test data", "Trainings", *METRIC_NAMES.values(), "Parameters", "Time", "McNemar, reference"]
    rows = [[str(own.path.relative_to(base)), *_cells(read_json(own.result_file))] for own in folders]
    for row in (header, ["---"] * len(header), *rows):
        yield "| " + " | ".join(re.sub(r"([|<\\])", r"\\\1", cell) for cell in row) + " |"


def _cells(result: Mapping[str, Any]) -> list[str]:
    """The delivered model's scores, with the mean and spread of the repeats where there are several."""
    repeats, cost = result.get("repeats") or {"n": 1}, result.get("cost")
    scores = [decimal(result["test"][metric]) for metric in METRIC_NAMES]
    if repeats["n"] > 1:
        spreads = (f"({decimal(repeats['mean'][key])} ± {decimal(repeats['std'][key])})" for key in METRIC_NAMES)
        scores = [f"{score} {spread}" for score, spread in zip(scores, spreads, strict=True)]
    model = result["model"]
    test = result.get("baselines", {}).get("reference", {}).get("mcnemar")
    return [
        result["source"],
        str(repeats["n"]),
        *scores,
        integer(model and model.get("folds", 1) * sum(member["n_params"] for member in model["members"])),
        duration(cost and cost["search_seconds"] + cost["final_seconds"]),
        f"{test['only_model']} to {test['only_other']}, {p_value(test['p_value'])}" if test else MISSING,
    ]
