"""The task of a permutation test: a recipe of pipelines, measured once and fitted many times to shuffled labels."""

import time
from dataclasses import dataclass

import numpy as np

from evojax_eeg.fitting.members import Shared, pooled
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.learners.assembly import assemble
from evojax_eeg.learners.base import Heartbeat, Workspace
from evojax_eeg.learners.pipeline import MeasuredPipeline

TRUE_LABELS = 0  # the number of the permutation that changes nothing
_MOST_BYTES = 2**30  # of all the pipelines' measurements together


@dataclass(frozen=True)
class PermutedFits:
    """Gives what is predicted for `rows` under each of the numbered permutations, as far as `seconds` go."""

    workspace: Workspace  # whose rows are all for training
    recipe: Recipe
    rows: np.ndarray
    seed: int
    numbers: range
    seconds: float

    def __call__(self, heartbeat: Heartbeat) -> dict[int, np.ndarray]:
        deadline, problem = time.monotonic() + self.seconds, self.workspace.problem
        tested, shared, pipelines = np.load(problem.signals_file, mmap_mode="r")[self.rows], Shared(), []
        for spec in self.recipe.members:
            pipelines.append(MeasuredPipeline(self.workspace, spec, None, heartbeat))
            if sum(pipeline.measured.nbytes for pipeline in pipelines) > _MOST_BYTES:
                raise MemoryError("the pipelines' features are too large to keep for refitting")
        predicted, target = {}, problem.interface.target
        for number in self.numbers:
            labels = problem.rows.labels
            if number != TRUE_LABELS:
                labels = target.shuffled(labels, problem.rows.groups, (self.seed, number))
            model = assemble(self.recipe, problem.interface, [[pipeline.fit(labels)] for pipeline in pipelines])
            each = np.array([member.outputs(model.interface, tested, shared) for member in model.members])
            predicted[number] = target.predicted(pooled(model.interface, model.members, each))
            heartbeat()
            if time.monotonic() > deadline:
                break
        return predicted
