"""Chooses the delivered model among the final trainings, on validation data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.analysis.ensemble import choose_by_pixel, choose_ensemble
from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.training.genes import targets_of, tunes_pixels_apart


@dataclass(frozen=True)
class Chosen:
    shares: list[tuple[Trained, float]]
    validation_kappa: float
    owners: tuple[int, ...] = ()  # where each pixel comes from one member: its position in `shares`

    def describe(self, problem: Problem) -> dict[str, Any]:
        members = []
        for trained, share in self.shares:
            member = describe_member(trained, problem) | {"weight": share, "genome": trained.candidate.genome.to_json()}
            members.append(member | {"n_params": round(share * trained.n_params)} if self.owners else member)
        return {
            "kind": "single" if len(members) == 1 else "by_pixel" if self.owners else "ensemble",
            "validation_kappa": self.validation_kappa,
            "inherited": any(trained.candidate.starts_from for trained, _ in self.shares),
            "members": members,
        }


def choose(scored: Sequence[Trained], single: Trained, problem: Problem, ensemble: bool, fitness: str) -> Chosen:
    if not ensemble:
        return Chosen([(single, 1.0)], _kappa(_probabilities(single, problem), problem))
    if all(tunes_pixels_apart(trained.candidate.genome) for trained in scored):
        return _by_pixel(scored, problem)
    probabilities = np.array([_probabilities(trained, problem) for trained in scored])
    weights = choose_ensemble(probabilities, problem.rows.validation_labels, fitness)
    shares = [(trained, float(share)) for trained, share in zip(scored, weights, strict=True) if share]
    return Chosen(shares, _kappa(np.tensordot(weights, probabilities, 1), problem))


def describe_member(trained: Trained, problem: Problem) -> dict[str, Any]:
    candidate = trained.candidate
    facts = {"trial": candidate.trial, "seed": candidate.seed, "epochs": candidate.epochs}
    return facts | {"n_params": trained.n_params, "validation_kappa": _kappa(_probabilities(trained, problem), problem)}


def _by_pixel(scored: Sequence[Trained], problem: Problem) -> Chosen:
    targets, outputs = (
        targets_of(scored[0].candidate.genome, problem.interface.class_names),
        np.array([trained.probabilities for trained in scored]),
    )
    best = choose_by_pixel(outputs, targets.codes[problem.rows.validation_labels])
    used, owners, counts = np.unique(best, return_inverse=True, return_counts=True)
    spliced = np.take_along_axis(outputs, best[None, None], axis=0)[0]
    shares = [(scored[index], count / len(best)) for index, count in zip(used, counts.tolist(), strict=True)]
    return Chosen(shares, _kappa(targets.class_probabilities(spliced), problem), tuple(owners.tolist()))


def _probabilities(trained: Trained, problem: Problem) -> np.ndarray:
    return targets_of(trained.candidate.genome, problem.interface.class_names).class_probabilities(
        np.asarray(trained.probabilities)
    )


def _kappa(probabilities: np.ndarray, problem: Problem) -> float:
    return kappa(problem.rows.validation_labels, probabilities.argmax(axis=1), problem.interface.n_classes)
