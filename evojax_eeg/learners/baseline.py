"""The baseline: the pipeline with textbook settings that cross-validation prefers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.members import pooled
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.learners.assembly import assemble
from evojax_eeg.learners.base import Heartbeat, Workload, Workspace
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.lineup import line_up
from evojax_eeg.learners.tasks import Refit


def standard_pipelines(workload: Workload, seconds: float) -> list[Genome]:
    """Each pipeline's first guesses, cheapest first, as far as `seconds` go."""
    families = line_up(workload, {}, SearchSettings(families="pipelines")).families
    costs = sorted(
        ((family.seconds(guess), guess) for family in families for guess in family.guesses), key=lambda pair: pair[0]
    )
    totals = np.cumsum([cost for cost, _ in costs])
    n = max(1, int(np.searchsorted(totals, seconds)))
    return [genome for _, genome in costs[:n]]


@dataclass(frozen=True)
class Baseline:
    """Gives its description, and its predictions for some rows after learning from `whole`."""

    workspace: Workspace
    genomes: Sequence[Genome]
    whole: Problem
    rows: np.ndarray

    def __call__(self, heartbeat: Heartbeat) -> tuple[dict[str, Any], np.ndarray]:
        candidates = (Candidate(-1, genome, 0, 1) for genome in self.genomes)
        trials = (LEARNERS[one.genome["model"]].trial(self.workspace, (one,))(heartbeat)[0] for one in candidates)
        best = max(trials, key=lambda trained: max(trained.curve, default=-math.inf))
        if best.outputs is None:
            raise ArithmeticError(best.error)
        problem, genome = self.workspace.problem, best.candidate.genome
        target = problem.interface.target
        validation = problem.rows.validation(target, self.workspace.settings.class_weights)
        scores = target.likelihood.scores(best.outputs)
        scale, spec = validation.scale(validation.centred(scores)), MemberSpec(-1, genome, tuned=Genome(best.tuned))
        decision = target.decision(validation, scale * scores, scale * scores)
        made = Refit(self.workspace, (spec,), self.whole, self.rows)(heartbeat)[spec]
        model = assemble(Recipe((spec,), (1.0,), (1 / scale,), decision=decision), problem.interface, [made.members])
        return describe_baseline(genome, made.n_rows), pooled(model.interface, model.members, made.outputs)


def describe_baseline(genome: Genome, n_rows: int) -> dict[str, Any]:
    return {"name": LEARNERS[genome["model"]].title, "genome": genome.to_json(), "rows": n_rows}
