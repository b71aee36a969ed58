"""Fits stand-ins for a model's members without some of the known rows, to see what the model will say of new ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.errors import RunError
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.study.final.fitter import Fitter
from evojax_eeg.study.final.refit_plan import TURNS

_NOTICEABLE = 0.1  # a rise in unevenness


class Rehearsal:
    """Learns from the known rows that are not held, and labels `rows`. Each `turn` has stand-ins of its own."""

    def __init__(self, fitter: Fitter, is_held: np.ndarray, rows: np.ndarray, turn: int = 0) -> None:
        self.fitter = Fitter(fitter.queue, fitter.requests, fitter.known.take(np.flatnonzero(~is_held)), rows)
        self._share, self._turn = 1 - is_held.mean(), turn

    def stand_in(self, member: MemberSpec) -> MemberSpec:
        n_rows = max(1, int((member.rows or len(self.fitter.queue.workspace.problem.rows.rows)) * self._share))
        epochs = member.epochs + sum(ancestor.stopped_after for ancestor in member.ancestors)
        # Its ancestors have seen the held rows, so it starts anew.
        return replace(member, rows=n_rows, seed=member.seed ^ (1 + self._turn), epochs=epochs, ancestors=(), draw=0)


def out_of_fold(fitter: Fitter, recipes: Sequence[Recipe], rows: np.ndarray, units: np.ndarray) -> list[np.ndarray]:
    """Each recipe's predictions for `rows` of the store, of which the search may have seen only some.

    `units` numbers the rows of the store. No row is labelled by a stand-in that has learnt from its unit.
    """
    names = np.unique(units[rows])
    if len(names) < 2:
        raise RunError("A model cannot be tried on rows that it has not learnt from, since all belong together.")
    turns = []
    for turn, held in enumerate(names[first::TURNS] for first in range(min(TURNS, len(names)))):
        places = np.flatnonzero(np.isin(units[rows], held))
        rehearsal = Rehearsal(fitter, np.isin(units[fitter.known.rows], held), rows[places], 1 + turn)
        stand_ins = [replace(one, members=tuple(map(rehearsal.stand_in, one.members))) for one in recipes]
        rehearsal.fitter.request(member for recipe in stand_ins for member in recipe.members)
        turns.append((places, rehearsal.fitter, stand_ins))
    order = np.argsort(np.concatenate([places for places, *_ in turns]))
    by_turn = [[its.fit(recipe).predictions for recipe in stand_ins] for _, its, stand_ins in turns]
    return [np.concatenate(parts)[order] for parts in zip(*by_turn, strict=True)]


def needs_rehearsal(fitter: Fitter, balanced: bool) -> bool:
    problem = fitter.queue.workspace.problem
    searched, known = (
        problem.interface.target.validation(rows.labels, rows.groups, balanced) for rows in (problem.rows, fitter.known)
    )
    return known.unevenness > searched.unevenness + _NOTICEABLE


def rehearsed(fitter: Fitter, recipes: Sequence[Recipe], scores_of: Callable[[MemberSpec], np.ndarray]) -> list[Recipe]:
    """With their offsets carried over from a search on balanced rows to a refit on uneven ones.

    A head that nearly interpolates leans to the common class, whatever the weights. One fold shows how far the scores
    move from the search's, which `scores_of` gives.
    """
    problem, known = fitter.queue.workspace.problem, fitter.known
    searched, target = problem.rows, problem.interface.target
    is_held, groups = searched.folds == 0, known.groups[np.searchsorted(known.rows, searched.rows)]
    is_near = np.isin(known.rows, searched.rows[is_held]) | np.isin(
        known.groups, np.setdiff1d(groups[is_held], groups[~is_held])
    )
    rehearsal = Rehearsal(fitter, is_near, searched.rows[is_held])
    members = (member for recipe in recipes for member in recipe.members if member.rows > len(searched.rows))
    stand_ins, trial = {member: rehearsal.stand_in(member) for member in members}, rehearsal.fitter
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
        decision = replace(recipe.decision, offsets=tuple(offsets.tolist()))
        return replace(recipe, decision=decision, searched_decision=recipe.decision)

    return list(map(moved, recipes)) if stand_ins else list(recipes)
