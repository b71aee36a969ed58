"""The learner for families that are fitted in closed form."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.declared import first_values, gene_of
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.features.preparation import BAND_GENES, PREPARATION_GENES, Preparation, preparation_ranges
from evojax_eeg.fitting.candidate import Candidate, Divisible, Trained
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import Member, Shared
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import MemberSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.learners.base import Heartbeat, Refitted, Unsuited, Workload, Workspace, guessed_genomes
from evojax_eeg.learners.pipelines.base import Cost, Pipeline
from evojax_eeg.learners.pipelines.fitting import ConfiguredPipeline, Fitted
from evojax_eeg.learners.pipelines.heads import HEAD_GENES, head_genes, head_seconds, penalties_of
from evojax_eeg.learners.pipelines.table import PIPELINES

_PREPARING_SECONDS = 8e-9  # for each sample
_CHECKS = 3
_CALL_SECONDS = 8e-4
_MOST_FLOATS = 2**26  # that a refit measures, which keeps memory flat


@dataclass(frozen=True)
class PipelineMember:
    genome: Genome
    share: float
    pipeline: Pipeline
    fitted: Fitted
    temperature: float = 1.0

    def arrays(self, interface: Interface) -> Fitted:
        return {step: arrays for step, arrays in self.fitted.items() if arrays}

    def outputs(self, interface: Interface, signals: np.ndarray, shared: Shared) -> np.ndarray:
        steps = configured(self.pipeline, self.genome, interface)
        if self.genome not in shared:
            shared[self.genome] = steps.measure(signals, np.arange(len(signals)), lambda: None)
        return interface.target.likelihood.outputs(steps.scores(self.fitted, shared[self.genome])[:, 0].astype(float))


@dataclass(frozen=True)
class PipelineLearner:
    pipeline: Pipeline
    keeps_models = False

    @property
    def title(self) -> str:
        return self.pipeline.title

    @property
    def gene_names(self) -> Collection[str]:
        return {*PREPARATION_GENES, *BAND_GENES, *HEAD_GENES, *self.pipeline.genes}

    def family(self, name: str, workload: Workload, ranges: Mapping[str, Any], search: SearchSettings) -> Family:
        pipeline, signal = self.pipeline, workload.signal
        self._check(signal)
        if not isinstance(workload.target, pipeline.targets):
            raise Unsuited(f"it needs {'a number' if workload.target.class_names else 'classes'} to predict")
        declared = {**({} if pipeline.reads_tables else PREPARATION_GENES | BAND_GENES), **HEAD_GENES, **pipeline.genes}
        ranges = {**preparation_ranges(signal, workload.channel_names), **pipeline.ranges, **ranges}
        genes = [Choice("model", (name,)), *(gene_of(gene, spec, ranges, signal) for gene, spec in declared.items())]
        seconds = lru_cache(maxsize=4096)(partial(self._seconds, workload))
        try:
            space = Space(genes, partial(self._repair, workload), seconds)
        except InputError as error:
            raise Unsuited("no setting of its genes fits these signals") from error
        guesses = guessed_genomes(space, first_values(declared, ranges, signal), pipeline.guesses(signal))
        return Family(name, space, seconds, guesses, n_checks=min(_CHECKS, workload.n_draws))

    def trial(self, workspace: Workspace, candidates: tuple[Candidate, ...]) -> Callable[[Heartbeat], list[Trained]]:
        return _Trials(self.pipeline, workspace, candidates)

    def labelling_seconds(self, genome: Genome, workload: Workload) -> float:
        cost, measuring = self._cost(workload, genome)
        return _CALL_SECONDS + 2 * measuring + 1e-6 * (cost.calling + 2 * cost.mapping)

    def refit_seconds(
        self, genome: Genome, trial_seconds: float, workload: Workload, n_rows: int, n_test: int
    ) -> float:
        work = self._work(workload, genome, n_rows + n_test, [(n_rows, n_test)])
        return work * trial_seconds / self._seconds(workload, genome)

    def refit(
        self, workspace: Workspace, specs: Sequence[MemberSpec], whole: Problem | None, heartbeat: Heartbeat
    ) -> list[Refitted]:
        fits = (MeasuredPipeline(workspace, spec, whole, heartbeat) for spec in specs)
        return [Refitted([measured.fit(measured.rows.labels)], len(measured.rows.rows)) for measured in fits]

    def restore(self, genome: Genome, arrays: Mapping[str, Any], interface: Interface) -> Member:
        return PipelineMember(genome, 1.0, self.pipeline, dict(arrays))

    def _check(self, signal: SignalShape) -> None:
        pipeline = self.pipeline
        if pipeline.reads_tables != signal.row_kind.is_table:
            raise Unsuited("it needs a table of ready features" if pipeline.reads_tables else "it needs signals")
        if signal.n_chans < pipeline.fewest_channels:
            raise Unsuited(f"it needs {pipeline.fewest_channels} channels or more")
        if signal.n_times < pipeline.fewest_samples:
            raise Unsuited(f"it needs segments of {pipeline.fewest_samples} samples or more")

    def _repair(self, workload: Workload, genes: dict[str, Any]) -> dict[str, Any] | None:
        try:
            preparation = Preparation.of(genes, workload.signal, False, workload.channel_names)
            self._check(preparation.shape)
            prepared = {name: value for name, value in preparation.genes.items() if name in genes}
            particular = self.pipeline.canonical(genes | prepared, preparation.shape)
        except (InputError, Unsuited):
            return None
        return {"model": genes["model"], **prepared, **particular, **head_genes(genes)}

    def _seconds(self, workload: Workload, genome: Genome) -> float:
        return self._work(
            workload,
            genome,
            workload.n_rows,
            [(workload.n_train, workload.n_rows - workload.n_train)] * workload.n_folds,
        )

    def _cost(self, workload: Workload, genome: Genome) -> tuple[Cost, float]:
        """Also the seconds to prepare and measure one segment."""
        shape = Preparation.of(genome, workload.signal, False, workload.channel_names).shape
        cost = self.pipeline.cost(genome, shape, workload.target.width)
        return cost, _PREPARING_SECONDS * workload.signal.n_chans * workload.signal.n_times + 1e-6 * cost.measuring

    def _work(self, workload: Workload, genome: Genome, n_measured: int, fits: list[tuple[int, int]]) -> float:
        """In seconds. Each fit learns from so many rows and labels so many."""
        cost, measuring = self._cost(workload, genome)
        fitting = sum(1e-6 * cost.mapping * sum(fit) + head_seconds(genome, fit[0], cost.width) for fit in fits)
        return self.pipeline.setup_seconds + n_measured * measuring + fitting


@lru_cache(maxsize=256)
def configured(pipeline: Pipeline, genome: Genome, interface: Interface) -> ConfiguredPipeline:
    preparation = Preparation.of(genome, interface.signal, interface.standardize, interface.channel_names)
    return ConfiguredPipeline(pipeline, genome, preparation)


class MeasuredPipeline:
    """A member's rows, measured once. A permutation test fits them again and again."""

    def __init__(self, workspace: Workspace, spec: MemberSpec, whole: Problem | None, heartbeat: Heartbeat) -> None:
        problem, searched = workspace.problem, workspace.problem.rows
        self._workspace, self._spec = workspace, spec
        self._steps = steps = configured(PIPELINES[spec.genome["model"]], spec.genome, problem.interface)
        signals, known = np.load(problem.signals_file, mmap_mode="r"), (whole or problem).rows
        most = max(len(searched.rows), _MOST_FLOATS // steps.measure(signals, known.rows[:1], heartbeat).size)
        self.rows = known.take(np.flatnonzero(known.for_training)).at_most(most, searched, seed=0)
        self.measured = steps.measure(signals, self.rows.rows, heartbeat)

    def fit(self, labels: np.ndarray) -> PipelineMember:
        target, balanced = self._workspace.problem.interface.target, self._workspace.settings.class_weights
        fitted = self._steps.fit(self.measured, labels, target, balanced, [self._spec.tuned["penalty"]])
        return PipelineMember(self._spec.genome, 1.0, self._steps.pipeline, fitted)


@dataclass(frozen=True)
class _Trials(Divisible):
    pipeline: Pipeline
    workspace: Workspace
    candidates: tuple[Candidate, ...]

    def __call__(self, heartbeat: Heartbeat) -> list[Trained]:
        return [self._tried(candidate, heartbeat) for candidate in self.candidates]

    def _tried(self, candidate: Candidate, heartbeat: Heartbeat) -> Trained:
        start = time.perf_counter()
        try:
            trained = self._cross_validate(candidate, heartbeat)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            trained = Trained(candidate, "failed", error=f"{type(error).__name__}: {error}")
        return replace(trained, seconds=time.perf_counter() - start)

    def _cross_validate(self, candidate: Candidate, heartbeat: Heartbeat) -> Trained:
        problem, settings = self.workspace.problem, self.workspace.settings
        rows, penalties = problem.rows, penalties_of(candidate.genome)
        steps = configured(self.pipeline, candidate.genome, problem.interface)
        measured = steps.measure(np.load(problem.signals_file, mmap_mode="r"), rows.rows, heartbeat)
        target, folds = problem.interface.target, rows.folds_of(candidate.draw)
        scores = np.zeros((len(penalties), len(measured), target.width))
        for fold in range(rows.n_folds):
            held = folds == fold
            fitted = steps.fit(measured[~held], rows.labels[~held], target, settings.class_weights, penalties)
            scores[:, held] = steps.scores(fitted, measured[held]).swapaxes(0, 1)
            heartbeat()
        if not np.isfinite(scores).all():
            raise FloatingPointError("its scores are not finite")
        scores, labels, outputs_of = scores[:, folds >= 0], rows.validation_labels, target.likelihood.outputs
        validation = target.validation(labels, np.arange(len(labels)), settings.class_weights)
        best = int(np.argmin(list(map(validation.calibrated_loss, scores))))
        fitness = target.fitness(settings.fitness).of(labels, outputs_of(validation.calibrated(scores[best])))
        n_params = sum(array.size for arrays in fitted.values() for name, array in arrays.items() if name != "slopes")
        n_params += fitted["head"].get("slopes", np.zeros(0)).size // len(penalties)
        outcome: dict[str, Any] = {"outputs": outputs_of(scores[best]), "tuned": {"penalty": penalties[best]}}
        return Trained(candidate, "complete", (fitness,), n_params=n_params, **outcome)
