"""Scores a folder's test predictions, pooled over its parts if it has any, and writes them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evojax_eeg.analysis.detector import Detector
from evojax_eeg.analysis.event_scores import TestedRecording, score_events
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.data.dataset import source_name
from evojax_eeg.data.segments import Segments
from evojax_eeg.report.findings import group_noun, warnings_on_scores
from evojax_eeg.storage import write_json
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.event_scoring import event_examples, tested_recordings, write_found
from evojax_eeg.study.final.scoring import score_all, write_predictions
from evojax_eeg.study.final.steps import WITHOUT_CONTEXT
from evojax_eeg.study.protocols.plan import Plan
from evojax_eeg.study.search.folds import fitted_target
from evojax_eeg.study.search.journal import total_joules
from evojax_eeg.study.workfolder import WorkFolder


class Tested(NamedTuple):
    segments: Segments  # whose groups are the units of evidence
    rows: np.ndarray
    probabilities: dict[str, np.ndarray]  # of each model, for those rows
    guesses: np.ndarray  # the `Target.guess` of each row's model
    examples: dict[str, np.ndarray]
    description: dict[str, Any]
    result: dict[str, Any]
    recordings: list[TestedRecording]  # of a detector


def conclude(plan: Plan, delivery: Delivery | None, of_parts: Sequence[Tested], n_scored: int = 0) -> Tested:
    """`delivery` is None where the parts deliver, and `of_parts` is what this function gave for each of them.

    `n_scored` counts the models that the test set has scored, where other folders share it.
    """
    study, segments = plan.study, plan.study.dataset.segments
    description = delivery.description if delivery else _description_of_parts(plan, of_parts)
    rows, probabilities = study.test_rows, delivery.probabilities if delivery else {}
    guesses = np.full(len(rows), fitted_target(study.dataset).guess)
    if of_parts:
        places = [part.rows[tested.rows] for (part, _), tested in zip(plan.parts, of_parts, strict=True)]
        rows, probabilities = np.concatenate(places), _pooled(of_parts)
        guesses = np.concatenate([tested.guesses for tested in of_parts])
        description = _with_tested_models(description, plan, of_parts)
    if plan.pooling is Pooling.BY_SUBJECT:  # a part's segments share a model, so they are one piece of evidence
        names = np.empty(len(segments), object)
        for part, _ in plan.parts:
            names[part.rows] = part.name
        segments = replace(segments, groups=names.astype(str))
    result: dict[str, Any] = {"source": study.dataset.source, "simulated": study.dataset.simulated}
    if test_path := study.settings.data.test_path:
        result["test_source"] = source_name(test_path, "")
    result |= {"split": study.settings.data.split, "data_warnings": list(study.dataset.warnings)}
    result |= score_all(description, probabilities, guesses, segments, rows, study.settings.seed, plan.pooling)
    recordings, traces = _tested_recordings(plan, description, probabilities["model"], of_parts), {}
    if recordings:
        rule = Counter(recording.detector.rule for recording in recordings).most_common(1)[0][0]
        labels, inflation = segments.class_names[1:], plan.pooling.inflation
        result["test"]["events"] = score_events(recordings, rule, labels, study.settings.seed, inflation)
        traces = event_examples(segments, recordings, rule)
    if plan.protocol:
        result["outer"] = {"unit": plan.protocol.unit, "groups": _part_results(plan, of_parts)}
    result["deliveries"] = n_scored = max(n_scored, result["deliveries"])
    again = f"The test set has now scored {n_scored} models. Report the last one or all of them, never the best."
    could_test_more = not (of_parts or plan.name or study.settings.data.test_path)
    doubts = warnings_on_scores(result["test"], group_noun(result), could_test_more)
    result["warnings"] = [*result["warnings"], *[again] * (n_scored > 1), *doubts]
    # The first tested model's explanation goes with these labels, since its test rows come first.
    examples = (of_parts[0].examples if of_parts else {}) | (delivery.examples if delivery else {})
    examples = {key: array for key, array in examples.items() if not key.startswith("event_")} | traces
    return Tested(segments, rows, probabilities, guesses, examples, description, result, recordings)


def _tested_recordings(
    plan: Plan, description: Mapping[str, Any], probabilities: np.ndarray, of_parts: Sequence[Tested]
) -> list[TestedRecording]:
    """None unless the models detect events."""
    if plan.pooling is Pooling.BY_SUBJECT:
        pairs = zip(plan.parts, of_parts, strict=True)
        return [replace(one, group=part.name) for (part, _), tested in pairs for one in tested.recordings]
    if of_parts or "detector" not in description:
        return [recording for tested in of_parts for recording in tested.recordings]
    detector = Detector.from_json(description["detector"])
    return tested_recordings(plan.study.dataset.segments, plan.study.test_rows, probabilities, detector)


def write_scores(folder: WorkFolder, tested: Tested, delivery: Delivery | None) -> None:
    segments, rows, model = tested.segments, tested.rows, tested.probabilities["model"]
    write_predictions(folder.predictions_file, segments, rows, model)
    if tested.recordings:
        write_found(folder.events_file, tested.recordings, segments.class_names)
    if delivery:
        curves = {"labels": segments.labels[rows], "probabilities": model}
        if tested.result.keys() & {"context", WITHOUT_CONTEXT}:
            curves |= {"recordings": segments.recordings[rows], "onsets": segments.onsets[rows]}
        kept = {key: value for key, value in delivery.description.items() if key != "permutation_test"}
        replace(delivery, description=kept, examples=tested.examples | curves).save(folder.delivery_file)
    write_json(folder.result_file, tested.result)


def withdraw_pooled_scores(whole: Plan) -> None:
    """Before any part can deliver another model. They are made again from the parts' deliveries, with no training."""
    for folder in (plan.study.folder for plan in whole.in_order() if plan.parts):
        for file in (folder.result_file, folder.predictions_file, folder.events_file, folder.report_file):
            file.unlink(missing_ok=True)


def _pooled(of_parts: Sequence[Tested]) -> dict[str, np.ndarray]:
    names = [name for name in of_parts[0].probabilities if all(name in tested.probabilities for tested in of_parts)]
    return {name: np.concatenate([tested.probabilities[name] for tested in of_parts]) for name in names}


def _with_tested_models(description: dict[str, Any], plan: Plan, of_parts: Sequence[Tested]) -> dict[str, Any]:
    """Whatever stands beside a pooled score describes the parts' models, which earned it."""
    named = {part.name: tested.description for (part, _), tested in zip(plan.parts, of_parts, strict=True)}
    warnings = [f"{name}: {text}" for name, facts in named.items() for text in facts["warnings"]]
    for name, facts in named.items():
        if error := facts.get("permutation_test", {}).get("error"):
            warnings.append(f"{name} has no permutation test: {error}.")
    singles = [facts.get("best_single") for facts in named.values()]
    return description | {
        "best_single": _agreed(singles) | {"trial": None} if description.get("best_single") and all(singles) else None,
        "baselines": _pooled_baselines(of_parts),
        "deliveries": max(facts["deliveries"] for facts in named.values()),
        "warnings": [*warnings, *description["warnings"]],
    }


def _agreed(entries: Sequence[Any]) -> dict[str, Any]:
    """Every key of these mappings, with None where they differ."""
    merged = {key: value for entry in entries for key, value in entry.items()}
    return {key: value if all(entry.get(key) == value for entry in entries) else None for key, value in merged.items()}


def _pooled_baselines(of_parts: Sequence[Tested]) -> dict[str, Any]:
    """A baseline that failed in any part keeps that error, and one that differs among the parts is named so."""
    entries: dict[str, list[Mapping[str, Any]]] = {}
    for tested in of_parts:
        for role, entry in tested.description["baselines"].items():
            entries.setdefault(role, []).append(entry)
    baselines = {}
    for role, its in entries.items():
        names = list(dict.fromkeys(entry["name"] for entry in its))
        name = " or ".join(names) if len(names) < 3 else "a standard pipeline, chosen anew each time"
        baselines[role] = _agreed(its) | {"name": name}
        if not all(role in tested.probabilities for tested in of_parts):
            baselines[role] |= next((entry for entry in its if "error" in entry), {"error": "not every part had it."})
    return baselines


def _description_of_parts(plan: Plan, of_parts: Sequence[Tested]) -> dict[str, Any]:
    costs = [tested.description["cost"] for tested in of_parts]
    cost = {key: sum(one[key] for one in costs) for key in ("search_seconds", "final_seconds")}
    cost |= {"joules": total_joules(*(one["joules"] for one in costs))}
    cost |= {key: costs[-1][key] for key in ("energy", "workers")}
    return {"best": None, "model": None, "cost": cost, "aligned": plan.study.settings.train.align, "warnings": []}


def _part_results(plan: Plan, of_parts: Sequence[Tested]) -> list[dict[str, Any]]:
    return [
        {
            "group": part.name,
            "folder": part.folder.path.relative_to(plan.study.folder.path).as_posix(),
            "trial": None if its_plan.parts else tested.result["best"]["trial"],
            "test": {key: value for key, value in tested.result["test"].items() if key != "by_group"},
            "cost": tested.result["cost"],
        }
        | {key: tested.result[key] for key in ["permutation_test"] if key in tested.result}
        for (part, its_plan), tested in zip(plan.parts, of_parts, strict=True)
    ]
