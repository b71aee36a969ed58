"""The rule that blends each family's best trials, by their out-of-fold outputs and with no new training."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from evojax_eeg.analysis.blend import calibrate
from evojax_eeg.analysis.calibration import segment_weights
from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.study.final.leaderboard import leaderboard
from evojax_eeg.study.final.leaders import Leaders
from evojax_eeg.study.final.refit_plan import RefitPlan
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.study.search.queue import training_seed


class BlendRule(Rule):
    keeps_trials, most_share, reference_share = True, 0.35, 0.04

    def seconds(self, most: float) -> float | None:
        if not (leaders := self._leaders()).records:
            return None
        return self._plan(leaders, most).seconds(self.fitter.queue.dispatcher.n_workers)

    def choose(self, seconds: float) -> Choice | None:
        leaders, queue = self._leaders(), self.fitter.queue
        if not leaders.records:
            if self.fitter.failures():
                return None
            raise RunError(
                f"The trials' predictions in {queue.outputs} are gone. Restore them, or use a new --workdir."
            )
        plan = self._plan(leaders, seconds)
        blend, single = leaders.calibrated(plan.shares), self._recipe({leaders.best: 1.0}, leaders, plan)
        beside = {"best_single": single, "repeat_0": single}
        if (textbook := self._textbook()) is not None:
            beside["classical"] = self._recipe({textbook: 1.0}, leaders, plan)
        board = leaderboard(self.lineup, list(self.journal.trials.values()), leaders, blend.shares)

        def kappa_of(logits: np.ndarray) -> float:
            return kappa(leaders.labels, logits.argmax(axis=1), logits.shape[1])

        return Choice(
            self._recipe(plan.shares, leaders, plan),
            kappa_of(blend.logits(leaders.logits)),
            [kappa_of(leaders.logits[trial]) for trial in plan.shares],
            kappa_of(leaders.logits[leaders.best]),
            beside,
            {"families": board},
        )

    def tidy(self) -> None:
        """Only the leaders' networks stay. Should a longer search want another, that one is trained again."""
        queue, folder = self.fitter.queue, self.fitter.queue.workspace.folder
        kept = {queue.candidate(self.journal.asked[trial]).file(folder) for trial in self._leaders().records}
        for path in set(folder.glob("*.npz")) - kept:
            path.unlink()

    def _leaders(self) -> Leaders:
        queue, failed = self.fitter.queue, self.fitter.failures()
        labels = queue.workspace.problem.rows.validation_labels
        ranked = [record for record in self.journal.ranked() if record["trial"] not in failed]
        return Leaders.of(ranked, queue.logits, labels, segment_weights(labels, self.settings.train.class_weights))

    def _textbook(self) -> int | None:
        """The best first guess of a pipeline, if the search has made them all unchanged."""
        ranked = self.journal.ranked() if self.lineup.has_textbook_guesses and len(self.fitter.test_rows) else []
        guesses = (one["trial"] for one in ranked if one["origin"] == "seed" and one["family"] in PIPELINES)
        return next((trial for trial in guesses if self.fitter.queue.logits(trial) is not None), None)

    def _plan(self, leaders: Leaders, seconds: float) -> RefitPlan:
        final, n_test = self.settings.final, len(self.fitter.test_rows)
        also = {trial for trial in (leaders.best, self._textbook()) if n_test and trial is not None}
        n_rows = len(self.fitter.known.rows) if final.refit else self.workload.n_rows
        plan = RefitPlan(self.workload, self.journal.trials, leaders.blend(final.ensemble).shares, n_rows, n_test, also)
        if not final.refit:
            plan.as_trained |= set(filter(plan.keeps_models, plan.trials))
        plan.shrink(seconds, self.fitter.queue.dispatcher.n_workers)
        return plan

    def _recipe(self, shares: Mapping[int, float], leaders: Leaders, plan: RefitPlan) -> Recipe:
        logits = {trial: np.asarray(self.fitter.queue.logits(trial)) for trial in shares}
        blend = calibrate(shares, logits, leaders.labels, leaders.weights)
        members = tuple(self._member(trial, plan) for trial in shares)
        return Recipe(members, tuple(blend.shares.values()), tuple(blend.temperatures.values()))

    def _member(self, trial: int, plan: RefitPlan) -> MemberSpec:
        record, settings = self.journal.trials[trial], self.settings
        genome, n_rows = Genome(record["genome"]), plan.rows_of(trial) * settings.final.refit
        spec = MemberSpec(trial, genome, training_seed(settings.seed, trial), 0, Genome(record["tuned"]), n_rows)
        if not plan.keeps_models(trial):
            return spec
        return replace(spec, epochs=settings.final.epochs or epochs_of(genome, settings.train.epochs))
