"""What a delivered model is compared with: a standard pipeline, and the published reference network."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evojax_eeg.config import published
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.baseline import Baseline, describe_baseline, standard_pipelines
from evojax_eeg.learners.network import training_seconds
from evojax_eeg.learners.tasks import Refit
from evojax_eeg.report.wording import duration
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.study.search.folds import in_usual_folds, subsample, usual_most_segments
from evojax_eeg.study.search.queue import training_seed
from evojax_eeg.training.space import SpaceBuilder

_TITLES = {"classical": "the standard pipeline", "reference": "the reference CNN-GRU"}
_SECONDS_A_SEGMENT, _MOST_SECONDS, _CHOOSING_SHARE = 0.01, 8.0, 0.03  # for choosing the standard pipeline
_MOST_CHOOSING_ROWS = 2000


@dataclass(frozen=True)
class Baselines:
    """Both are offered the rows that the model learns from. A run without a test set has none."""

    rule: Rule
    dataset: Dataset

    @property
    def seconds(self) -> float:
        """That they should take on one worker."""
        if not len(self.rule.fitter.test_rows):
            return 0.0
        return self._reference[1] + self._choosing_seconds * (not self.rule.lineup.has_textbook_guesses)

    def request(self, choice: Choice) -> None:
        fitter, reference = self.rule.fitter, self._reference[0]
        if not len(fitter.test_rows):
            return
        specs = (spec for recipe in (choice.recipe, *choice.beside.values()) for spec in recipe.members)
        n_rows = max(self.rule.workload.n_rows, *(spec.rows for spec in specs)) * self.rule.settings.final.refit
        whole = fitter.problem(n_rows)
        if isinstance(reference, MemberSpec):
            workspace = replace(fitter.queue.workspace, folder=whole.rows_file.with_suffix(""))
            task = Refit(workspace, (reference,), whole if n_rows else None, fitter.test_rows)
            fitter.requests.add_cohort(task, wants_gpu=True)
        if "classical" not in choice.beside:
            fitter.requests.add("classical", self._standard_pipeline(n_rows))

    def collect(self, choice: Choice) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Their descriptions, and their probabilities on the test rows."""
        fitter, reference, probabilities = self.rule.fitter, self._reference[0], {}
        if not len(fitter.test_rows):
            return {}, {}
        answers, errors = fitter.requests.answers, fitter.requests.errors
        classical = choice.beside["classical"].members[0] if "classical" in choice.beside else "classical"
        described: dict[str, Any] = {}
        if classical == "classical" and classical in answers:
            described["classical"], probabilities["classical"] = answers["classical"]
        elif isinstance(classical, MemberSpec) and classical in answers:
            described["classical"] = describe_baseline(classical.genome, fitter.made(classical).n_rows)
        if isinstance(reference, str):
            described["reference"] = {"name": _TITLES["reference"], "error": reference, "skipped": True}
        elif reference and reference in answers:
            facts = {"genome": reference.genome.to_json(), "epochs": reference.epochs}
            described["reference"] = {"name": _TITLES["reference"], **facts}
            probabilities["reference"] = fitter.fit(Recipe((reference,))).predictions
        for role, name in (("classical", classical), ("reference", reference)):
            if name in errors:
                described[role] = {"name": _TITLES[role], "error": errors[name]}
        return dict(sorted(described.items())), probabilities

    @property
    def _choosing_seconds(self) -> float:
        return min(_MOST_SECONDS, _CHOOSING_SHARE * self.rule.workload.seconds)

    def _standard_pipeline(self, n_rows: int) -> Baseline:
        settings, fitter = self.rule.settings, self.rule.fitter
        problem, train = fitter.problem(n_rows), replace(settings.train, fitness="balanced_loss")
        known = problem.rows.take(np.flatnonzero(problem.rows.for_training)).without_validation()
        most = min(usual_most_segments(self.dataset.segments.signals[0].size, 1), _MOST_CHOOSING_ROWS)
        rows = subsample(known, problem.interface.target, most, False, settings.seed)
        rows = in_usual_folds(self.dataset, rows, settings.data.split, settings.seed)
        workload = Workload.of(rows, problem.interface, train, self._choosing_seconds)
        genomes = standard_pipelines(workload, min(workload.seconds, _SECONDS_A_SEGMENT * len(known.rows)))
        choosing = replace(fitter.queue.workspace, problem=problem.with_rows(rows), settings=train)
        return Baseline(choosing, genomes, problem.with_rows(known), fitter.test_rows)

    @cached_property
    def _reference(self) -> tuple[MemberSpec | str | None, float]:
        """The reference network, or why it is left out; and the time that it should take."""
        settings, workload = self.rule.settings, replace(self.rule.workload, n_views=1)
        if not settings.final.reference or workload.signal.row_kind.is_table:
            return None, 0.0
        if settings.final.refit:
            n_rows = len(self.rule.fitter.known.rows)
            workload = replace(workload, n_rows=n_rows, n_train=n_rows, n_folds=1)
        try:
            ranges = published.reference_for(workload.signal.n_times)
            genome = SpaceBuilder(ranges, workload.signal, workload.n_train, workload.target).only_genome()
        except InputError as error:
            return str(error), 0.0
        # Without validation rows it cannot keep its best epoch, and gets more of them.
        epochs = min(published.EPOCHS * (1 + settings.final.refit), settings.final_epochs)
        seconds = training_seconds(replace(workload, most_epochs=epochs), genome)
        if seconds > self.rule.reference_share * workload.seconds:
            return f"it would take about {duration(seconds)}, too much of the budget", 0.0
        return MemberSpec(-1, genome, training_seed(settings.seed, 0), epochs), seconds
