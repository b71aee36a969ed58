"""From the trials of a search over families to its delivery: plans the refits, has them made, and saves the blend."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.analysis.calibration import segment_weights
from evojax_eeg.config.final import FinalSettings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.families import LEARNERS, Lineup
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.learners.tasks import ProfileClasses, Reliance, Save
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.blend_stage import BlendStage
from evojax_eeg.study.final.blending import Leaders, RefitPlan
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.leaderboard import leaderboard
from evojax_eeg.study.final.requests import Requests
from evojax_eeg.study.final.rivals import Rivals
from evojax_eeg.study.search.family_queue import FamilyQueue
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.workfolder import WorkFolder

_LEAST_REFIT_SHARE = 0.1  # of the time searched, which a late or stopped run still gets for its refits
_SAVING_SECONDS = 2.5
_RELIANCE_SHARE, _RELIANCE_SECONDS = 1 / 50, (1.0, 8.0)


@dataclass(frozen=True)
class BlendDelivery:
    final: FinalSettings
    split: str
    dataset: Dataset
    known: Rows  # all but the test rows
    facts: Workload
    lineup: Lineup
    has_textbook_guesses: bool  # whether the search makes every pipeline's first guesses unchanged
    queue: FamilyQueue
    journal: Journal

    @property
    def closing_seconds(self) -> float:
        """After the refits. Two workers save and explain side by side."""
        return max(_SAVING_SECONDS, self._reliance_seconds)

    def refit_seconds(self, most: float) -> float | None:
        """What the blend of the moment and its rivals would take, cut to about `most`. None before any result."""
        if not (leaders := self._leaders()).records:
            return None
        rivals, n_workers = self._rivals(), self.queue.dispatcher.n_workers
        return self._plan(leaders, rivals, most).seconds(n_workers) + rivals.seconds / n_workers

    def deliver(self, folder: WorkFolder, display: Display, deadline: float | None) -> Delivery:
        queue, leaders, rivals, test_rows = self.queue, self._leaders(), self._rivals(), self._test_rows
        if not leaders.records:
            raise RunError(
                f"The trials' predictions in {queue.predictions} are gone. Restore them, or use a new --workdir."
            )
        problem, plan = queue.workspace.problem, self._plan(leaders, rivals, self._seconds_until(deadline))
        requests, whole = Requests(queue.dispatcher, display), problem.with_rows(self._refit_rows(plan.n_rows))
        stage = BlendStage(queue, requests, leaders, plan, whole, test_rows, self.final.epochs)
        rivals.request(stage, folder.progress)
        made = stage.refit()
        blend, classifier = stage.deliver(made)
        requests.add("checkpoint", Save(classifier, folder.checkpoint))
        if len(test_rows):
            requests.add("reliance", Reliance(classifier, problem.signals_file, test_rows, self._reliance_seconds))
            requests.add("profiles", ProfileClasses(whole))
        queue.dispatcher.step(0)
        trials = list(self.journal.trials.values())
        families = leaderboard(self.lineup.titles, self.lineup.skipped, trials, leaders, blend.shares)
        requests.wait("Saving and explaining")
        if "checkpoint" in requests.errors:
            raise RunError(f"The delivered model could not be saved: {requests.errors['checkpoint']}")
        baselines, probabilities = rivals.collect(stage, made)
        probabilities |= stage.probabilities(blend, made)
        warnings = _failures(requests.errors, baselines)
        description = stage.describe(blend, made)
        description.update(families=families, baselines=baselines, warnings=warnings)
        description["model"]["folds_by_group"] = self._folds_keep_groups_whole()
        self._drop_weights(leaders)
        examples = requests.answers.get("reliance", {}) | requests.answers.get("profiles", {})
        return Delivery(description, probabilities, examples)

    @property
    def _searched(self) -> Rows:
        return self.queue.workspace.problem.rows

    @property
    def _test_rows(self) -> np.ndarray:
        return np.flatnonzero(self.dataset.parts == "test")

    @property
    def _reliance_seconds(self) -> float:
        return float(np.clip(_RELIANCE_SHARE * self.facts.seconds, *_RELIANCE_SECONDS))

    def _seconds_until(self, deadline: float | None) -> float:
        if deadline is None:
            return 60 * self.final.max_minutes or math.inf
        left = deadline - time.monotonic() - self.closing_seconds
        return max(left + _SAVING_SECONDS, _LEAST_REFIT_SHARE * self.journal.elapsed)

    def _leaders(self) -> Leaders:
        labels = self._searched.validation_labels
        weights = segment_weights(labels, self.queue.workspace.settings.class_weights)
        return Leaders.of(self.journal.ranked(), self.queue.logits, labels, weights)

    def _plan(self, leaders: Leaders, rivals: Rivals, seconds: float) -> RefitPlan:
        final, shares = self.final, leaders.blend(self.final.ensemble).shares
        n_workers, n_test = self.queue.dispatcher.n_workers, len(self._test_rows)
        also = {leaders.best, (rivals.textbook or leaders.records[leaders.best])["trial"]} if n_test else set()
        n_rows = len((self.known if final.refit else self._searched).rows)
        plan = RefitPlan(self.facts, self.journal.trials, shares, n_rows, n_test, also)
        if not final.refit:
            plan.as_trained |= {trial for trial in plan.trials if LEARNERS[plan.records[trial]["family"]].keeps_models}
        plan.shrink(seconds - rivals.seconds / n_workers, n_workers)
        return plan

    def _rivals(self) -> Rivals:
        ranked = self.journal.ranked() if self.has_textbook_guesses else []
        guesses = (record for record in ranked if record["origin"] == "seed" and record["family"] in PIPELINES)
        return Rivals(self.final, self.split, self.queue.seed, self.dataset, self.facts, next(guesses, None))

    def _refit_rows(self, n_rows: int) -> Rows:
        """The search's own, and as many of the others as there is time for."""
        if not self.final.refit:
            return self._searched
        return self.known.at_most(n_rows, self._searched, self.queue.seed).without_validation()

    def _folds_keep_groups_whole(self) -> bool:
        groups = self.dataset.segments.groups[self._searched.rows]
        return len(set(zip(groups, self._searched.folds, strict=True))) == len(set(groups))

    def _drop_weights(self, leaders: Leaders) -> None:
        """All but the leaders'. Should a longer search want another, that one is trained again."""
        folder = self.queue.workspace.folder
        kept = {
            self.queue.candidate(trial, Genome(record["genome"])).file(folder)
            for trial, record in leaders.records.items()
        }
        for path in set(folder.glob("*.npz")) - kept:
            path.unlink()


def _failures(errors: Mapping[str, str], baselines: Mapping[str, Any]) -> list[str]:
    """A baseline's failure stands in its own entry."""
    return [f"The final stage's {name} failed: {cause}" for name, cause in errors.items() if name not in baselines]
