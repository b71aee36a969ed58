"""Scores a folder's test predictions, pooled over its parts if it has any, and writes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evojax_eeg.data.dataset import source_name
from evojax_eeg.report.findings import chance_warnings, group_noun
from evojax_eeg.storage import write_json
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.scoring import score_all, write_predictions
from evojax_eeg.study.protocols.plan import Plan
from evojax_eeg.study.search.journal import total_joules


class Tested(NamedTuple):
    rows: np.ndarray
    probabilities: dict[str, np.ndarray]  # of each model, for those rows
    examples: dict[str, np.ndarray]
    description: dict[str, Any]
    result: dict[str, Any]


def conclude(plan: Plan, delivery: Delivery | None, of_parts: Sequence[Tested]) -> Tested:
    """`delivery` is None where the parts deliver, and `of_parts` is what this function gave for each of them."""
    study, segments, folder = plan.study, plan.study.dataset.segments, plan.study.folder
    description = delivery.description if delivery else _description_of_parts(plan, of_parts)
    rows, probabilities = study.test_rows, delivery.probabilities if delivery else {}
    if of_parts:
        places = [part.rows[tested.rows] for (part, _), tested in zip(plan.parts, of_parts, strict=True)]
        rows, probabilities = np.concatenate(places), _pooled(of_parts)
        description = description | {"baselines": _pooled_baselines(of_parts)}
        if not delivery:  # a part's segments share a model, so they are one piece of evidence
            names = np.empty(len(segments), object)
            for part, _ in plan.parts:
                names[part.rows] = part.name
            segments = replace(segments, groups=names.astype(str))
    result: dict[str, Any] = {"source": study.dataset.source, "simulated": study.dataset.simulated}
    if test_path := study.settings.data.test_path:
        result["test_source"] = source_name(test_path, "")
    result |= {"split": study.settings.data.split, "data_warnings": list(study.dataset.warnings)}
    result |= score_all(description, probabilities, segments, rows, study.settings.seed)
    if plan.protocol:
        result["outer"] = {"unit": plan.protocol.unit, "groups": _part_results(plan, of_parts)}
    if result["deliveries"] > 1:
        again = f"This folder's test set has now scored {result['deliveries']} models. Report this last one, or all."
        result["warnings"] = [*result["warnings"], again]
    could_test_more = not (of_parts or plan.name or study.settings.data.test_path)
    result["warnings"] = [*result["warnings"], *chance_warnings(result["test"], group_noun(result), could_test_more)]
    write_predictions(folder.predictions_file, segments, rows, probabilities["model"])
    # The first tested model's explanation goes with these labels, since its test rows come first.
    examples = (of_parts[0].examples if of_parts else {}) | (delivery.examples if delivery else {})
    if delivery:
        curves = {"labels": segments.labels[rows], "probabilities": probabilities["model"]}
        kept = {key: value for key, value in delivery.description.items() if key != "permutation_test"}
        replace(delivery, description=kept, examples=examples | curves).save(folder.delivery_file)
    write_json(folder.result_file, result)
    return Tested(rows, probabilities, examples, description, result)


def _pooled(of_parts: Sequence[Tested]) -> dict[str, np.ndarray]:
    names = [name for name in of_parts[0].probabilities if all(name in tested.probabilities for tested in of_parts)]
    return {name: np.concatenate([tested.probabilities[name] for tested in of_parts]) for name in names}


def _pooled_baselines(of_parts: Sequence[Tested]) -> dict[str, Any]:
    """A baseline that failed in any part keeps that error, and one that differs among the parts is named so."""
    baselines: dict[str, Any] = {}
    names: dict[str, dict[str, None]] = {}
    for tested in of_parts:
        for role, entry in tested.description["baselines"].items():
            names.setdefault(role, {})[entry["name"]] = None
            name = " or ".join(names[role]) if len(names[role]) < 3 else "a standard pipeline, chosen anew each time"
            baselines[role] = baselines.get(role, {}) | entry | {"name": name}
    for role, baseline in baselines.items():
        if not all(role in tested.probabilities for tested in of_parts):
            baseline.setdefault("error", "not every part had it.")
    return baselines


def _description_of_parts(plan: Plan, of_parts: Sequence[Tested]) -> dict[str, Any]:
    descriptions = {part.name: tested.description for (part, _), tested in zip(plan.parts, of_parts, strict=True)}
    costs = [description["cost"] for description in descriptions.values()]
    cost = {key: sum(one[key] for one in costs) for key in ("search_seconds", "final_seconds")}
    cost |= {"joules": total_joules(*(one["joules"] for one in costs))}
    cost |= {key: costs[-1][key] for key in ("energy", "workers")}
    warnings = [f"{name}: {text}" for name, facts in descriptions.items() for text in facts["warnings"]]
    for name, facts in descriptions.items():
        if error := facts.get("permutation_test", {}).get("error"):
            warnings.append(f"{name} has no permutation test: {error}.")
    return {
        "best": None,
        "model": None,
        "cost": cost,
        "aligned": plan.study.settings.train.align,
        "deliveries": max(description["deliveries"] for description in descriptions.values()),
        "warnings": warnings,
    }


def _part_results(plan: Plan, of_parts: Sequence[Tested]) -> list[dict[str, Any]]:
    return [
        {
            "group": part.name,
            "folder": part.folder.path.relative_to(plan.study.folder.path).as_posix(),
            "trial": tested.result["best"]["trial"],
            "test": {key: value for key, value in tested.result["test"].items() if key != "by_group"},
            "cost": tested.result["cost"],
        }
        | {key: tested.result[key] for key in ["permutation_test"] if key in tested.result}
        for (part, _), tested in zip(plan.parts, of_parts, strict=True)
    ]
