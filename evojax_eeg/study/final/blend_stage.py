"""The final stage of a search over families: refits the blend's members, saves them, and predicts the test rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evojax_eeg.analysis.blend import Blend
from evojax_eeg.analysis.calibration import softmax
from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.tasks import Made, Refit
from evojax_eeg.study.final.blending import Leaders, RefitPlan
from evojax_eeg.study.final.requests import Requests
from evojax_eeg.study.search.family_queue import FamilyQueue
from evojax_eeg.study.search.journal import Record


@dataclass(frozen=True)
class BlendStage:
    queue: FamilyQueue
    requests: Requests
    leaders: Leaders
    plan: RefitPlan
    whole: Problem  # the rows to refit on
    test_rows: np.ndarray
    epochs: int  # of refitted networks; 0 is each one's own

    def refit(self) -> dict[int, Made]:
        trials = self.plan.trials
        for trial in trials:
            self.requests.add(f"trial {trial}", self.task(self.plan.records[trial]))
        self.requests.wait("Refitting", *(f"trial {trial}" for trial in trials))
        return {trial: made for trial in trials if (made := self.requests.answers.pop(f"trial {trial}", None))}

    def task(self, record: Record) -> Refit:
        candidate = self.queue.candidate(record["trial"], Genome(record["genome"]))
        whole = None if record["trial"] in self.plan.as_trained else self.whole
        candidate = replace(candidate, epochs=self.epochs or candidate.epochs)
        return Refit(self.queue.workspace, candidate, record["tuned"], whole, self.test_rows)

    def deliver(self, made: dict[int, Made]) -> tuple[Blend, Classifier]:
        """A member whose refit failed is left out."""
        shares = {trial: share for trial, share in self.plan.shares.items() if trial in made}
        if not shares:
            cause = self.requests.errors[f"trial {next(iter(self.plan.shares))}"]
            raise RunError(f"No member of the model could be refitted. The first cause: {cause}")
        blend = self.leaders.calibrated(shares)
        members: list[Any] = [
            replace(member, share=share * member.share, temperature=blend.temperatures[trial])  # type: ignore[type-var]
            for trial, share in blend.shares.items()
            for member in made[trial].members
        ]
        return blend, Classifier(replace(self.whole.interface, pools_logits=True), tuple(members))

    def probabilities(self, blend: Blend, made: dict[int, Made]) -> dict[str, np.ndarray]:
        logits = {
            "model": blend.logits({trial: made[trial].logits for trial in blend.shares}),
            "before_refit": blend.logits({trial: made[trial].first_fold_logits for trial in blend.shares}),
        }
        if (best := self.leaders.best) in made:
            logits["best_single"] = logits["repeat_0"] = self.leaders.calibrated({best: 1}).logits(
                {best: made[best].logits}
            )
        return {name: softmax(each).astype(np.float32) for name, each in logits.items()}

    def describe(self, blend: Blend, made: dict[int, Made]) -> dict[str, Any]:
        searched, refitted = self.queue.workspace.problem.rows, self.whole.rows
        members = [
            self._member(trial) | {"weight": share, "rows": made[trial].n_rows} for trial, share in blend.shares.items()
        ]
        model = {
            "kind": "blend" if len(members) > 1 else "single",
            "validation_kappa": self._kappa(blend.logits(self.leaders.logits)),
            "inherited": False,
            "members": sorted(members, key=lambda member: -member["weight"]),
            "folds": searched.n_folds,
            "refit": bool(refitted.for_training.all()),
            "refit_rows": max(member["rows"] for member in members),
        }
        if len(searched.rows) < len(refitted.rows):
            model["search_rows"] = len(searched.rows)
        return {"model": model, "best_single": self._member(self.leaders.best)}

    def _member(self, trial: int) -> dict[str, Any]:
        record = self.leaders.records[trial]
        candidate = self.task(record).candidate
        facts = {key: record[key] for key in ("trial", "family", "genome", "tuned", "n_params")}
        epochs = candidate.epochs if LEARNERS[record["family"]].keeps_models else 0
        return facts | {
            "seed": candidate.seed,
            "epochs": epochs,
            "validation_kappa": self._kappa(self.leaders.logits[trial]),
        }

    def _kappa(self, logits: np.ndarray) -> float:
        return kappa(self.leaders.labels, logits.argmax(axis=1), logits.shape[1])
