"""Carries a decision over from a search on balanced rows to a refit on uneven ones.

A head that nearly interpolates leans to the common class, whatever the weights. So the refit is first tried without
one fold, whose rows then show how far its scores have moved from those of the search.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.study.final.fitter import Fitter

_NOTICEABLE = 0.1  # a rise in unevenness


def needs_rehearsal(fitter: Fitter, balanced: bool) -> bool:
    problem = fitter.queue.workspace.problem
    searched, known = (
        problem.interface.target.validation(rows.labels, rows.groups, balanced) for rows in (problem.rows, fitter.known)
    )
    return known.unevenness > searched.unevenness + _NOTICEABLE


def rehearsed(fitter: Fitter, recipes: Sequence[Recipe], scores_of: Callable[[MemberSpec], np.ndarray]) -> list[Recipe]:
    """With their offsets moved. `scores_of` gives a member's out of fold."""
    problem, known = fitter.queue.workspace.problem, fitter.known
    searched, target = problem.rows, problem.interface.target
    is_held, groups = searched.folds == 0, known.groups[np.searchsorted(known.rows, searched.rows)]
    is_near = np.isin(known.rows, searched.rows[is_held]) | np.isin(
        known.groups, np.setdiff1d(groups[is_held], groups[~is_held])
    )
    trial = Fitter(fitter.queue, fitter.requests, known.take(np.flatnonzero(~is_near)), searched.rows[is_held])
    members = (member for recipe in recipes for member in recipe.members if member.rows > len(searched.rows))
    stand_ins = {member: replace(member, rows=int(member.rows * (1 - is_near.mean()))) for member in members}
    trial.request(stand_ins.values())
    trial.requests.wait("Rehearsing the refit", list(stand_ins.values()))
    weights = target.weights(searched.labels[is_held], balanced=True)

    def shift(member: MemberSpec) -> np.ndarray:
        if stand_ins.get(member) not in trial.requests.answers:
            return np.zeros(target.width)
        scores = target.likelihood.scores(trial.made(stand_ins[member]).outputs.mean(axis=0))
        return weights @ (scores - scores_of(member)[is_held[searched.folds >= 0]])

    def moved(recipe: Recipe) -> Recipe:
        offsets = np.array(recipe.decision.offsets or 0.0) - recipe.scores(list(map(shift, recipe.members)))
        return replace(recipe, decision=replace(recipe.decision, offsets=tuple(offsets.tolist())))

    return list(map(moved, recipes)) if stand_ins else list(recipes)
