"""Arranges scores as methods by blocks for the paired tests. A block is a data set, a split or a left-out group."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evojax_eeg.comparison.runs import Run, grouped, metric_of
from evojax_eeg.report.findings import group_noun
from evojax_eeg.report.wording import SCORE_NAMES, Json, listing

_OF_SEGMENTS = ("accuracy", "pixel_f1")  # the other scores weigh the classes against each other


@dataclass(frozen=True)
class Grid:
    title: str
    block: str  # what a block is, as a noun
    scores: dict[str, np.ndarray]  # of each method in each block; empty if there are gaps
    gaps: list[str]
    notes: list[str]
    test_to_train: float = 0.0  # the ratio of the parts' sizes, if the blocks' training sets overlap


class _Score(NamedTuple):
    method: str
    block: Hashable
    place: str  # the test set or the group. Every method needs every place, and a block is the mean of its places
    value: float | None


def grids(methods: Mapping[Run, str], labels: Mapping[Run, str], metric: str) -> Iterator[Grid]:
    """From the design that says most about methods in general to the one that says least."""
    runs = [run for run in methods if run.fingerprint and run.segments]

    def rivals(these: Iterable[Run]) -> bool:
        return len({methods[run] for run in these}) > 1

    data_sets = list(grouped(runs, lambda run: run.fingerprint).values())
    if len(data_sets) > 1 and rivals(runs):
        scores = [_Score(methods[run], run.fingerprint, labels[run], run.score(metric)) for run in runs]
        yield Grid("Methods over data sets", "data set", *_arrange(scores, metric), _data_set_notes(data_sets, methods))
    in_parts = (run for run in runs if run.left_out_groups)
    for outer in grouped(in_parts, lambda run: (run.fingerprint, run.segments, group_noun(run.result))).values():
        if rivals(outer) and all(_can_score_groups(run, metric) for run in outer):
            unit = group_noun(outer[0].result)
            scores = [
                _Score(methods[run], part["group"], f"{unit} {part['group']}", metric_of(part["test"], metric))
                for run in outer
                for part in run.left_out_groups
            ]
            note = "The training sets of left-out groups overlap. Only the corrected t-test allows for that."
            title = f"Methods over the {unit}s of {outer[0].source}"
            overlap = 1 / (len(outer[0].left_out_groups) - 1) if unit == "group" else 0.0
            yield Grid(title, unit, *_arrange(scores, metric), [note] * bool(overlap), overlap)
    for same_data in data_sets:
        split = [run for run in same_data if not run.result.get("outer")]
        if rivals(split) and len({run.segments for run in split}) > 1:
            scores = [_Score(methods[run], run.segments, labels[run], run.score(metric)) for run in split]
            share = float(np.mean([run.result["test"]["n"] / (run.setup or {})["data"]["n_segments"] for run in split]))
            note = "Splits of one data set share segments. Only the corrected t-test allows for that."
            title = f"Methods over the splits of {split[0].source}"
            yield Grid(title, "split", *_arrange(scores, metric), [note], share / (1 - share))


def _can_score_groups(run: Run, metric: str) -> bool:
    """On a group that lacks a class, a mean over classes rewards never naming it. The pooled predictions do not."""

    def classes(test: Json) -> set[str]:
        return {name for name, scores in test.get("per_class", {}).items() if scores["support"]}

    if any(metric_of(part["test"], metric) is None for part in run.left_out_groups) and run.kind == "number":
        return False  # a person with one age has no R²
    each = [classes(part["test"]) for part in run.left_out_groups]
    return metric in _OF_SEGMENTS or all(found == each[0] for found in each)


def _arrange(scores: Sequence[_Score], metric: str) -> tuple[dict[str, np.ndarray], list[str]]:
    cells: dict[tuple[str, str], list[float | None]] = {}
    blocks: dict[Hashable, dict[str, None]] = {}
    for score in scores:
        cells.setdefault((score.method, score.place), []).append(score.value)
        blocks.setdefault(score.block, {})[score.place] = None
    methods, places = dict.fromkeys(method for method, _ in cells), dict.fromkeys(place for _, place in cells)
    gaps = []
    for method in methods:
        if absent := [place for place in places if (method, place) not in cells]:
            gaps.append(f"{method} has no run on {listing(absent)}.")
        if undefined := [place for place in places if None in cells.get((method, place), [])]:
            gaps.append(f"{method} has no {SCORE_NAMES[metric]} on {listing(undefined)}; choose another --metric.")
    if gaps:
        return {}, gaps
    means = {cell: np.array(values).mean() for cell, values in cells.items()}
    return {
        method: np.array([np.mean([means[method, place] for place in these]) for these in blocks.values()])
        for method in methods
    }, []


def _data_set_notes(data_sets: Sequence[Sequence[Run]], methods: Mapping[Run, str]) -> list[str]:
    notes = []
    if any(len({methods[run] for run in runs}) < len(runs) for runs in data_sets):
        notes.append("A method's runs on one data set are averaged, since they are not independent evidence.")
    for path, alike in grouped((runs[0] for runs in data_sets), lambda run: run.config["data"].get("path")).items():
        if path and len(alike) > 1:
            notes.append(
                f"{len(alike)} of the data sets were read from {alike[0].source}. If they hold the same recordings, "
                "they are not independent, and the p-values are too small."
            )
    return notes
