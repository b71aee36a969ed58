"""The final stage: a rule chooses the recipe, which is fitted, saved, explained, and run on the test rows."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from evojax_eeg.errors import RunError
from evojax_eeg.evolution.trials import LONGER
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.tasks import Explain, ProfileClasses, Reliance, Save
from evojax_eeg.storage import FORMAT_VERSION, write_json
from evojax_eeg.study.budget import Budget
from evojax_eeg.study.final.baselines import Baselines
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.fitter import FittedModel, Fitter
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.study.final.steps import Steps
from evojax_eeg.study.workfolder import WorkFolder

_SAVING_SECONDS = 2.5
_RELIANCE_SHARE, _RELIANCE_SECONDS = 1 / 50, (1.0, 8.0)
_SECONDS_BETWEEN_PLANS, _PLANNING_SHARE = 3.0, 0.03  # of the host's time, at most
_PICTURES = ("reliance", "profiles", "explanation")


def save(fitter: Fitter, recipe: Recipe, classifier: Classifier, folder: WorkFolder) -> None:
    """Also waits for all that was requested before."""
    fitter.requests.add("checkpoint", Save(classifier, folder.checkpoint))
    fitter.requests.wait("Saving")
    if "checkpoint" in fitter.requests.errors:
        raise RunError(f"The model could not be saved: {fitter.requests.errors['checkpoint']}")
    write_json(folder.recipe_file, {"format_version": FORMAT_VERSION, **recipe.to_json()})


class FinalStage:
    def __init__(self, rule: Rule, steps: Steps, folder: WorkFolder, budget: Budget) -> None:
        self._rule, self._fitter, self._folder = rule, rule.fitter, folder
        self._baselines, self._steps, self._budget = Baselines(rule, steps.dataset), steps, budget
        self._total = budget.left + rule.journal.elapsed
        self._reserve, self._next_plan = 0.0, -math.inf

    @property
    def closing_seconds(self) -> float:
        """After the fitting. Two workers save and explain side by side."""
        return max(_SAVING_SECONDS, self._reliance_seconds) + self._steps.seconds

    def seconds(self) -> float:
        """What the search must leave, so that the choice of the moment can still be delivered."""
        if self._total < math.inf and (start := time.monotonic()) > self._next_plan:
            needed = self._rule.seconds(self._rule.most_share * self._total - self._baseline_seconds)
            if needed is not None:
                self._reserve = needed + self._baseline_seconds
                self._next_plan = start + max(_SECONDS_BETWEEN_PLANS, (time.monotonic() - start) / _PLANNING_SHARE)
        return self._reserve + self.closing_seconds

    def deliver(self) -> Delivery:
        fitter, requests = self._fitter, self._fitter.requests
        choice, beside, model = self._fit_the_choice()
        self._request_pictures(model.classifier)
        recipes, findings = self._steps.fitted(self._rule, choice)
        model = fitter.fit(recipes["model"]) if self._steps.are_wanted else model
        save(fitter, recipes["model"], model.classifier, self._folder)
        baselines, probabilities = self._baselines.collect(choice)
        for name, recipe in beside.items():
            with suppress(RunError):  # the warnings name it
                probabilities[name] = fitter.fit(recipe).predictions
        warnings = [f"Fitting trial {trial} again failed: {cause}" for trial, cause in fitter.failures().items()]
        warnings += [
            f"The report's {name} failed: {requests.errors[name]}" for name in _PICTURES & requests.errors.keys()
        ]
        examples = {key: array for name in _PICTURES for key, array in requests.answers.get(name, {}).items()}
        description = {
            "model": self._describe(choice),
            "best_single": self._member(choice.beside["best_single"].members[0], choice.best_single_agreement),
            **choice.findings,
            **findings,
            "baselines": baselines,
            "warnings": warnings,
        }
        self._rule.tidy()
        return Delivery(
            description, self._steps.applied(recipes, probabilities | {"model": model.predictions}), examples
        )

    @property
    def _agreement_key(self) -> str:
        return f"validation_{self._rule.workload.target.agreement}"

    @property
    def _baseline_seconds(self) -> float:
        return self._baselines.seconds / self._fitter.queue.dispatcher.n_workers

    @property
    def _reliance_seconds(self) -> float:
        planned = self._rule.workload.seconds
        seconds = planned if planned < math.inf else self._rule.journal.elapsed
        return float(np.clip(_RELIANCE_SHARE * seconds, *_RELIANCE_SECONDS))

    def _fit_the_choice(self) -> tuple[Choice, dict[str, Recipe], FittedModel]:
        """With the recipes that are tested beside it. If a member fails, the rule chooses again without it."""
        fitter, reserve = self._fitter, self.closing_seconds - _SAVING_SECONDS + self._baseline_seconds
        seconds, has_baselines = self._budget.for_final(self._rule.journal.elapsed, reserve), False
        while choice := self._rule.choose(seconds):
            beside = dict(choice.beside) if len(fitter.test_rows) else {}
            if beside and self._rule.workload.n_folds == 1 and any(spec.rows for spec in choice.recipe.members):
                beside["before_refit"] = choice.recipe.on_rows(0)
            if not has_baselines:
                self._baselines.request(choice)
                has_baselines = True
            fitter.request(spec for recipe in (choice.recipe, *beside.values()) for spec in recipe.members)
            fitter.requests.wait("Fitting the model", choice.recipe.members)
            if not fitter.requests.errors.keys() & set(choice.recipe.members):
                return choice, beside, fitter.fit(choice.recipe)
        cause = next(iter(fitter.failures().values()))
        raise RunError(f"No member of the model could be fitted. The first cause: {cause}")

    def _request_pictures(self, classifier: Classifier) -> None:
        fitter, problem = self._fitter, self._fitter.queue.workspace.problem
        if len(rows := self._steps.dataset.test_rows):
            fitter.requests.add("reliance", Reliance(classifier, problem.signals_file, rows, self._reliance_seconds))
            fitter.requests.add("profiles", ProfileClasses(problem))
            if classifier.class_names and not classifier.interface.pools_logits:  # a blend has no one network to show
                fitter.requests.add("explanation", Explain(classifier, problem, rows))

    def _describe(self, choice: Choice) -> dict[str, Any]:
        recipe, searched, known = choice.recipe, self._fitter.queue.workspace.problem.rows, self._fitter.known
        members = []
        for spec, share, agreement in zip(recipe.members, recipe.shares, choice.member_agreements, strict=True):
            member = self._member(spec, agreement) | {"weight": share, "rows": self._fitter.made(spec).n_rows}
            members.append(member | {"n_params": round(share * member["n_params"])} if recipe.owners else member)
        model = {
            "kind": recipe.kind,
            self._agreement_key: choice.agreement,
            "inherited": self._rule.settings.search.inherits,
            "calibrated": bool(recipe.temperatures),
            "offsets": list(recipe.decision.offsets),
            "members": sorted(members, key=lambda member: -member["weight"]),
            "folds": searched.n_folds,
            "folds_by_group": len(set(zip(searched.groups, searched.folds, strict=True))) == len(set(searched.groups)),
            "refit": any(member["refitted"] for member in members),
            "refit_rows": max(member["rows"] for member in members),
        }
        return model | ({"search_rows": len(searched.rows)} if len(searched.rows) < len(known.rows) else {})

    def _member(self, spec: MemberSpec, agreement: float) -> dict[str, Any]:
        record = self._rule.journal.trials[spec.trial]
        # A pipeline is fitted once on all folds together, where networks stay one for each fold.
        is_refitted = bool(spec.rows or (not spec.epochs and self._rule.workload.n_folds > 1))
        own = {key: value for key, value in spec.to_json().items() if key not in ("rows", "ancestors", "draw")}
        facts = {"family": spec.genome["model"], "n_params": record["n_params"], self._agreement_key: agreement}
        facts["epochs"] = spec.epochs + sum(one.epochs for one in spec.ancestors) * (record.get("origin") == LONGER)
        return own | facts | {"refitted": is_refitted}
