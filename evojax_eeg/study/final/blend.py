"""The rule that blends each family's best trials, by their out-of-fold outputs and with no new training."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from evojax_eeg.analysis.blend import Blend
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.study.final.finalists import lineage
from evojax_eeg.study.final.leaderboard import leaderboard
from evojax_eeg.study.final.refit_plan import RefitPlan
from evojax_eeg.study.final.rehearsal import needs_rehearsal, rehearsed
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.study.search.leaders import Leaders, OutOfFold
from evojax_eeg.study.search.queue import training_seed

_CHOOSING_COST = 6  # of the thorough choice, in quick ones
_KEPT = 8  # of a family's trials


class BlendRule(Rule):
    keeps_trials, most_share, reference_share = True, 0.35, 0.04

    def seconds(self, most: float) -> float | None:
        start = time.thread_time()
        if not (leaders := self._leaders(quick=True)):
            return None
        shares = leaders.blender.blend(checks=False).shares
        choosing = min(_CHOOSING_COST * (time.thread_time() - start), most / 4)
        return choosing + self._plan(leaders, shares, most - choosing).seconds(self.fitter.queue.dispatcher.n_workers)

    def choose(self, seconds: float) -> Choice | None:
        start = time.monotonic()
        if not (leaders := self._leaders(quick=False)):
            if self.fitter.failures():
                return None
            raise RunError(
                f"The trials' predictions in {self._out_of_fold.folder} are gone. Restore them, or use a new --workdir."
            )
        alone = replace(leaders.blender.blend(single=True), shares={leaders.fittest: 1.0})
        blend = leaders.blender.blend() if self.settings.final.ensemble else alone
        plan = self._plan(leaders, blend.shares, seconds - (time.monotonic() - start))
        model, single = (
            self._recipe(leaders, plan, plan.shares, blend),
            self._recipe(leaders, plan, alone.shares, alone),
        )
        beside = {"best_single": single, "repeat_0": single}
        if (textbook := self._textbook(leaders)) is not None:
            beside["classical"] = self._recipe(leaders, plan, {textbook: 1.0})
        members = [Recipe((member,), temperatures=(1.0,)) for member in model.members]
        overall, of_single, *of_members = (
            self.agreement(self._outputs(leaders, one)) for one in (model, single, *members)
        )
        named = {"model": model} | {name: beside[name] for name in beside.keys() & {"classical"}}
        outputs = {name: self._outputs(leaders, recipe) for name, recipe in named.items()}
        if plan.rehearses:
            tested = beside if len(self.fitter.test_rows) else {}
            model, *others = rehearsed(self.fitter, [model, *tested.values()], partial(self._scores, leaders))
            beside |= dict(zip(tested, others, strict=True))
        board = leaderboard(self.lineup, list(self.journal.trials.values()), leaders, plan.shares, self.workload.target)
        findings = {"families": board, "effective_size": blend.effective_size}
        return Choice(model, overall, of_members, of_single, beside, outputs, findings)

    def tidy(self) -> None:
        """Only the leaders' networks stay. Should a longer search want another, that one is trained again."""
        queue, records, kept = self.fitter.queue, self.journal.trials, set()
        leaders = [leader for its in self._out_of_fold.contenders(self.journal, ()) for leader in its.leaders(_KEPT, 1)]
        for trial in {trial for leader in leaders for trial in leader.fitnesses}:
            kept.add(queue.candidate(self.journal.asked[trial]).file(queue.workspace.folder))
            kept.update(queue.workspace.weights_file(one.trial) for one in lineage(trial, records, self.settings))
        for path in set(queue.workspace.folder.glob("*.npz")) - kept:
            path.unlink()

    @property
    def _out_of_fold(self) -> OutOfFold:
        return cast(OutOfFold, self.fitter.queue.out_of_fold)

    def _leaders(self, quick: bool) -> Leaders | None:
        return self._out_of_fold.leaders(self._out_of_fold.contenders(self.journal, self.fitter.failures()), quick)

    def _textbook(self, leaders: Leaders) -> int | None:
        """The best first guess of a pipeline, if the search has made them all unchanged."""
        is_wanted = self.lineup.has_textbook_guesses and len(self.fitter.test_rows)
        guesses = (trial for trial, leader in leaders.contenders.items() if leader.is_guess and is_wanted)
        return next((trial for trial in guesses if self.journal.trials[trial]["family"] in PIPELINES), None)

    def _plan(self, leaders: Leaders, shares: Mapping[int, float], seconds: float) -> RefitPlan:
        """The networks that checked a leader become members beside it."""
        final, fitter, members = self.settings.final, self.fitter, dict[int, float]()
        for leader, share in shares.items() if final.ensemble else [(leaders.fittest, 1.0)]:
            has_models = final.ensemble and LEARNERS[self.journal.trials[leader]["family"]].keeps_models
            trials = sorted(leaders.contenders[leader].fitnesses) if has_models else [leader]
            members |= dict.fromkeys(trials, share / len(trials))
        n_rows, n_test = len(fitter.known.rows) if final.refit else self.workload.n_rows, len(fitter.test_rows)
        also = {trial for trial in (leaders.fittest, self._textbook(leaders)) if n_test and trial is not None}
        rehearses = needs_rehearsal(fitter, self.settings.train.class_weights)
        plan = RefitPlan(self.workload, self.journal.trials, members, n_rows, n_test, also, rehearses, self.n_rehearsed)
        if not final.refit:
            plan.as_trained |= set(filter(plan.keeps_models, plan.trials))
        plan.shrink(seconds, fitter.queue.dispatcher.n_workers)
        return plan

    def _recipe(
        self, leaders: Leaders, plan: RefitPlan, shares: Mapping[int, float], blend: Blend | None = None
    ) -> Recipe:
        """Without the `blend` that chose them, the members are taken not to have been chosen."""
        of_leaders, blender = defaultdict[int, float](float), leaders.blender
        for trial, share in shares.items():
            of_leaders[self._leader_of(trial)] += share
        coefficients = blender.coefficients(of_leaders, blend.size if blend else 0.0)
        temperatures = tuple(of_leaders[leader] / coefficients[leader] for leader in map(self._leader_of, shares))
        recipe = Recipe(tuple(self._member(trial, plan) for trial in shares), tuple(shares.values()), temperatures)
        scores = recipe.scores([self._scores(leaders, member)[leaders.rows] for member in recipe.members])
        decision = self.workload.target.decision(blender.validation, scores, blend.unseen if blend else scores)
        return replace(recipe, decision=decision)

    def _member(self, trial: int, plan: RefitPlan) -> MemberSpec:
        record, settings = self.journal.trials[trial], self.settings
        genome, n_rows = Genome(record["genome"]), plan.rows_of(trial) * settings.final.refit
        spec = MemberSpec(trial, genome, training_seed(settings.seed, trial), 0, Genome(record["tuned"]), n_rows)
        if not plan.keeps_models(trial):
            return spec
        if n_rows or settings.final.epochs:
            return replace(spec, epochs=settings.final.epochs or epochs_of(genome, settings.train.epochs))
        *ancestors, own = lineage(trial, self.journal.trials, settings)
        return replace(spec, epochs=own.epochs, ancestors=tuple(ancestors), draw=record.get("draw", 0))

    def _leader_of(self, trial: int) -> int:
        return self.journal.trials[trial].get("checks", trial)

    def _scores(self, leaders: Leaders, member: MemberSpec) -> np.ndarray:
        return leaders.scores[self._leader_of(member.trial)]

    def _outputs(self, leaders: Leaders, recipe: Recipe) -> np.ndarray:
        scores = recipe.scores([self._scores(leaders, member) for member in recipe.members])
        return self.validation.likelihood.outputs(scores + np.array(recipe.decision.offsets or 0.0))
