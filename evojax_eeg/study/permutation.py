"""`final.permutations`: whether the delivered model's pipelines do better than they do on shuffled labels."""

import shutil
from dataclasses import replace
from typing import Any

from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.learners.permuted import TRUE_LABELS, PermutedFits
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.storage import read_json
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.scoring import score_permutations
from evojax_eeg.study.final.stored_recipe import stored_recipe
from evojax_eeg.study.requests import Requests
from evojax_eeg.study.study import Study

TIME_SHARE = 1 / 3  # of a study's part of `minutes`


def permutation_test(study: Study, dispatcher: Dispatcher, display: Display, seconds: float) -> dict[str, Any]:
    """The entry of result.json. It has an `error` in place of a p-value if there is no test."""
    settings, segments = study.settings, study.dataset.segments
    request = {"requested": settings.final.permutations, "minutes": settings.minutes, "shuffle": "runs"}
    # result.json goes when its model does, so what it holds is of this delivery.
    earlier = read_json(study.folder.result_file).get("permutation_test") if study.folder.result_file.exists() else None
    if earlier and "p_value" in earlier and request.items() <= earlier.items():
        return earlier
    recipe = stored_recipe(study.folder).on_rows(0)
    kept = [index for index, member in enumerate(recipe.members) if member.genome["model"] in PIPELINES]
    if not kept:
        return request | {"error": "the model has only networks, which are too slow to train so often"}
    keys = "members", "shares", "temperatures"
    parts: dict[str, Any] = {key: tuple(getattr(recipe, key)[index] for index in kept) for key in keys}
    recipe = replace(recipe, **parts)
    workspace, requests, n_workers = study.workspace(), Requests(dispatcher, display), dispatcher.n_workers
    workspace = replace(workspace, problem=workspace.problem.without_validation())
    numbers = range(settings.final.permutations + 1)
    for first in numbers[:n_workers]:
        its_numbers = numbers[first::n_workers]
        requests.add(first, PermutedFits(workspace, recipe, study.test_rows, settings.seed, its_numbers, seconds))
    requests.wait("Permuting labels")
    shutil.rmtree(study.folder.scratch, ignore_errors=True)
    if requests.errors:
        return request | {"error": f"it failed ({next(iter(requests.errors.values()))})"}
    permuted = {number: labels for answer in requests.answers.values() for number, labels in answer.items()}
    true = permuted.pop(TRUE_LABELS)
    if len(permuted) < min(settings.final.permutations, 1 / ALPHA):  # then no outcome could be significant
        return request | {"error": f"there was time for only {len(permuted)} refits; raise --config.minutes"}
    facts = {"n_pipelines": len(kept), "share": sum(recipe.shares)}
    return request | facts | score_permutations(segments, study.test_rows, true, permuted, settings.seed)
