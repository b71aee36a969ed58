"""The one way from a recipe to a model, for the final stage and for `refit`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from evojax_eeg.errors import RunError
from evojax_eeg.fitting.members import pooled
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.assembly import assemble
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.tasks import Classify, Made, Refit
from evojax_eeg.study.requests import Requests
from evojax_eeg.study.search.queue import TrialQueue


class FittedModel(NamedTuple):
    classifier: Classifier
    predictions: np.ndarray  # for the test rows


class Fitter:
    """Each member is fitted once, however many recipes hold it."""

    def __init__(self, queue: TrialQueue, requests: Requests, known: Rows, test_rows: np.ndarray) -> None:
        """`known` are all but the test rows."""
        self.queue, self.requests, self.known, self.test_rows = queue, requests, known, test_rows

    def fit(self, recipe: Recipe) -> FittedModel:
        """Raises RunError if a member fails."""
        self.request(recipe.members)
        self.requests.wait("Fitting the model", recipe.members)
        for spec in recipe.members:
            if spec in self.requests.errors:
                raise RunError(f"Trial {spec.trial} could not be fitted: {self.requests.errors[spec]}")
        problem, made = self.queue.workspace.problem, list(map(self.made, recipe.members))
        classifier = assemble(recipe, problem.interface, [one.members for one in made])
        if not recipe.owners:
            each = np.concatenate([one.outputs for one in made])
            return FittedModel(classifier, pooled(classifier.interface, classifier.members, each))
        self.requests.add(recipe, Classify(classifier, problem.signals_file, self.test_rows))
        self.requests.wait("Testing", [recipe])
        if recipe in self.requests.errors:
            raise RunError(f"The model could not be run: {self.requests.errors[recipe]}")
        return FittedModel(classifier, self.requests.answers[recipe])

    def request(self, specs: Iterable[MemberSpec]) -> None:
        """Have the workers begin with these, in cohorts, the slowest first so that all end together."""
        new, cohorts = [spec for spec in dict.fromkeys(specs) if spec not in self.requests.names], []
        for n_rows in {spec.rows for spec in new}:
            alike, whole = [spec for spec in new if spec.rows == n_rows], self.problem(n_rows) if n_rows else None
            for family, positions in self.queue.cohorts([spec.genome for spec in alike]):
                task = Refit(self.queue.workspace, tuple(alike[n] for n in positions), whole, self.test_rows)
                cohorts.append((family.cohort_seconds([spec.genome for spec in task.candidates], 1), family, task))
        for _, family, task in sorted(cohorts, key=lambda cohort: -cohort[0]):
            self.requests.add_cohort(task, family.in_lanes)

    def made(self, spec: MemberSpec) -> Made:
        return self.requests.answers[spec]

    def failures(self) -> dict[int, str]:
        """By trial. A baseline has none."""
        errors = self.requests.errors.items()
        return {name.trial: cause for name, cause in errors if isinstance(name, MemberSpec) and name.trial >= 0}

    def problem(self, n_rows: int) -> Problem:
        """The search's rows and others, up to so many, without validation. For 0, the search's own problem."""
        searched = self.queue.workspace.problem
        if not n_rows:
            return searched
        return searched.with_rows(self.known.at_most(n_rows, searched.rows, self.queue.seed).without_validation())
