"""What a delivered model is compared with: a standard pipeline, and the published reference network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.calibration import softmax
from evojax_eeg.config import published
from evojax_eeg.config.final import FinalSettings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.genes import SignalShape
from evojax_eeg.learners.base import Workload, Workspace
from evojax_eeg.learners.baseline import Baseline, standard_pipelines
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.network import training_seconds
from evojax_eeg.learners.network_defaults import NetworkDefaults
from evojax_eeg.learners.tasks import Made, Refit
from evojax_eeg.report.wording import duration
from evojax_eeg.study.final.blend_stage import BlendStage
from evojax_eeg.study.final.blending import Leaders
from evojax_eeg.study.search.folds import in_usual_folds, subsample, usual_most_segments
from evojax_eeg.study.search.journal import Record
from evojax_eeg.study.search.training_queue import training_seed
from evojax_eeg.training.space import SpaceBuilder

REFERENCE_TITLE = "the reference CNN-GRU"
_SECONDS_A_SEGMENT, _MOST_SECONDS = 0.01, 8.0  # for choosing the standard pipeline
_BASELINE_SHARE, _REFERENCE_SHARE = 0.03, 0.04  # of a budget
_REFERENCE_DEFAULTS = NetworkDefaults(REFERENCE_TITLE)
_REFERENCE_EPOCHS = 2 * published.EPOCHS


def reference_genome(signal: SignalShape, n_train: int) -> Genome:
    """Raises InputError if the signals are too short for it."""
    return SpaceBuilder(published.reference_for(signal.n_times), signal, n_train).only_genome()


def standard_baseline(
    dataset: Dataset, workspace: Workspace, split: str, seed: int, seconds: float = _MOST_SECONDS
) -> Baseline:
    """A task that learns from the rows that the workspace's networks do."""
    problem, interface = workspace.problem, workspace.problem.interface
    known = problem.rows.take(np.flatnonzero(problem.rows.for_training)).without_validation()
    most = usual_most_segments(interface.signal.n_chans * interface.signal.n_times, 1)
    rows = in_usual_folds(dataset, subsample(known, min(most, 2000), False, seed), split, seed)
    facts = Workload.of(rows, interface.signal, interface.channel_names, interface.class_names, 1, seconds)
    genomes = standard_pipelines(facts, min(seconds, _SECONDS_A_SEGMENT * len(known.rows)))
    choosing = replace(
        workspace, problem=problem.with_rows(rows), settings=replace(workspace.settings, fitness="balanced_loss")
    )
    return Baseline(choosing, genomes, problem.with_rows(known), np.flatnonzero(dataset.parts == "test"))


@dataclass
class Rivals:
    """Of a blend. Both are offered the rows that it is refitted on."""

    final: FinalSettings
    split: str
    seed: int
    dataset: Dataset
    facts: Workload
    textbook: Record | None  # the best first guess of a pipeline, if the search made them all

    @property
    def seconds(self) -> float:
        """That they should take on one worker."""
        if not self._has_test:
            return 0.0
        return self._reference[1] + (0.0 if self.textbook else self._choosing_seconds)

    def request(self, stage: BlendStage, folder: Path) -> None:
        if not self._has_test:
            return
        workspace, reference = replace(stage.queue.workspace, problem=stage.whole, folder=folder), self._reference[0]
        if isinstance(reference, Candidate):
            stage.requests.add("reference", Refit(workspace, reference, {}, None, stage.test_rows))
        if not self.textbook:  # which the stage refits itself
            division = self.split, self.seed
            task = standard_baseline(self.dataset, workspace, *division, self._choosing_seconds)
            stage.requests.add("classical", task)

    def collect(self, stage: BlendStage, made: Mapping[int, Made]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Their descriptions and their probabilities on the test rows."""
        if not self._has_test:
            return {}, {}
        answers, reference, probabilities = stage.requests.answers, self._reference[0], {}
        described: dict[str, Any] = {"classical": {"name": "the standard pipeline"}}
        if "classical" in answers:
            described["classical"], probabilities["classical"] = answers["classical"]
        elif self.textbook and (trial := self.textbook["trial"]) in made:
            described["classical"], probabilities["classical"] = _classical(stage, self.textbook, made[trial])
        elif self.textbook:
            described["classical"]["error"] = stage.requests.errors[f"trial {self.textbook['trial']}"]
        if isinstance(reference, Candidate):
            described["reference"] = {
                "name": REFERENCE_TITLE,
                "genome": reference.genome.to_json(),
                "epochs": reference.epochs,
            }
        elif reference:
            described["reference"] = {"name": REFERENCE_TITLE, "error": reference, "skipped": True}
        if "reference" in answers:
            probabilities["reference"] = softmax(answers["reference"].logits)
        for name in described.keys() & stage.requests.errors.keys():
            described[name]["error"] = stage.requests.errors[name]
        return described, probabilities

    @property
    def _has_test(self) -> bool:
        return "test" in self.dataset.parts

    @property
    def _choosing_seconds(self) -> float:
        return min(_MOST_SECONDS, _BASELINE_SHARE * self.facts.seconds)

    @cached_property
    def _reference(self) -> tuple[Candidate | str | None, float]:
        """The reference network, or why it is left out; and the time that it should take."""
        final, n_rows = self.final, int(np.count_nonzero(self.dataset.parts != "test"))
        if not final.reference or self.facts.signal.row_kind.is_table:
            return None, 0.0
        try:
            genome = reference_genome(self.facts.signal, n_rows)
        except InputError as error:
            return str(error), 0.0
        epochs = final.epochs or min(_REFERENCE_EPOCHS, self.facts.most_epochs)
        seconds = training_seconds(
            replace(self.facts, n_rows=n_rows, n_train=n_rows, n_folds=1, most_epochs=epochs),
            genome,
            _REFERENCE_DEFAULTS,
        )
        if seconds > _REFERENCE_SHARE * self.facts.seconds:
            return f"it would take about {duration(seconds)}, too much of the budget", 0.0
        return Candidate(-1, genome, training_seed(self.seed, 0), epochs, keep=True), seconds


def _classical(stage: BlendStage, record: Record, made: Made) -> tuple[dict[str, Any], np.ndarray]:
    alone = Leaders.of([record], stage.queue.logits, stage.leaders.labels, stage.leaders.weights)
    logits = alone.calibrated({alone.best: 1}).logits({alone.best: made.logits}) if alone.records else made.logits
    return {"name": LEARNERS[record["family"]].title, "genome": record["genome"], "rows": made.n_rows}, softmax(logits)
