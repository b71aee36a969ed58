"""The search over families, within one budget; then their blend."""

import math
import time
from dataclasses import replace

import numpy as np

from evojax_eeg.analysis.calibration import segment_weights
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.declared import describe_space
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.learners.base import Facts, Workshop
from evojax_eeg.learners.families import LEARNERS, has_every_pipeline, line_up
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.learners.tasks import Profiles, Reliance, Save
from evojax_eeg.report.wording import duration
from evojax_eeg.study.final.blend_stage import BlendStage
from evojax_eeg.study.final.blending import Leaders, RefitPlan
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.requests import Requests
from evojax_eeg.study.final.rivals import Rivals
from evojax_eeg.study.leaderboard import leaderboard
from evojax_eeg.study.method import Searched, Session
from evojax_eeg.study.problem import signal_shape
from evojax_eeg.study.search import folds
from evojax_eeg.study.search.family_queue import FamilyQueue
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.problem import Rows

_REFIT_SHARE = 0.35  # of the whole time, at most
_LEAST_REFIT_SHARE = 0.1  # of the time searched, which a late or stopped run still gets for its refits
_SAVING_SECONDS = 2.5
_RELIANCE_SHARE, _RELIANCE_SECONDS = 1 / 50, (1.0, 8.0)
_SECONDS_BETWEEN_PLANS = 3.0


class ManyFamilies:
    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder) -> None:
        self._settings, self._dataset, self._folder = settings, dataset, folder
        self._known, self._signal = folds.known_rows(dataset), signal_shape(dataset)
        self._seconds = 60 * (settings.minutes or settings.search.max_minutes) or math.inf
        self._reliance_seconds = float(np.clip(_RELIANCE_SHARE * self._seconds, *_RELIANCE_SECONDS))
        self._closing_seconds = max(_SAVING_SECONDS, self._reliance_seconds)  # two workers do these side by side
        self._folds_file = folder.path / "folds.npz"
        self.rows = Rows.load(self._folds_file) or self._draw_rows()
        self._test_rows = np.flatnonzero(dataset.parts == "test")
        names = dataset.segments.channel_names, dataset.segments.class_names
        self.facts = Facts.of(self.rows, self._signal, *names, settings.train.epochs, self._seconds)
        self.lineup = line_up(self.facts, settings.space, settings.search)
        self.ranges = {family.name: describe_space(family.space) for family in self.lineup.families}
        self.unused = self.lineup.unused
        self.titles = {name: LEARNERS[name].title for name in (*self.ranges, *self.lineup.skipped)}

    def search(self, session: Session) -> Searched:
        journal, queue, search = session.journal, self._queue(session), self._settings.search
        self.rows.write(self._folds_file)
        if session.deadline is None:
            return Searched(HostLoop(search, self._settings.seed, queue, journal, session.display).run())
        total, planned, reserve = session.deadline - time.monotonic() + journal.elapsed, -math.inf, 0.0
        if not journal.trials:
            self._say_if_short(session, total)

        def seconds() -> float:
            """What the search may take in all, so that the blend of the moment can still be refitted."""
            nonlocal planned, reserve
            if time.monotonic() - planned > _SECONDS_BETWEEN_PLANS and (leaders := self._leaders(session)).records:
                planned, n_workers = time.monotonic(), session.dispatcher.n_workers
                plan = self._plan(leaders, session, _REFIT_SHARE * total)
                reserve = plan.seconds(n_workers) + self._rivals(session).seconds / n_workers
            return min(total - reserve - self._closing_seconds, 60 * search.max_minutes or math.inf)

        return Searched(HostLoop(search, self._settings.seed, queue, journal, session.display, seconds).run())

    def deliver(self, session: Session) -> Delivery:
        settings, queue, leaders = self._settings, self._queue(session), self._leaders(session)
        if not leaders.records:
            raise RunError(
                f"The trials' predictions in {queue.predictions} are gone. Restore them, or use a new --workdir."
            )
        seconds = 60 * settings.final.max_minutes or math.inf
        if session.deadline is not None:
            left = session.deadline - time.monotonic() - self._closing_seconds
            seconds = max(left + _SAVING_SECONDS, _LEAST_REFIT_SHARE * session.journal.elapsed)
        plan, requests = self._plan(leaders, session, seconds), Requests(session.dispatcher, session.display)
        interface = replace(session.interface, pools_logits=True)
        whole = session.problem.with_rows(self._refit_rows(plan.n_rows))
        stage = BlendStage(queue, requests, interface, leaders, plan, whole, self._test_rows, settings.final.epochs)
        rivals = self._rivals(session)
        rivals.request(stage, self._folder.progress)
        made = stage.refit()
        blend, classifier = stage.deliver(made)
        requests.add("checkpoint", Save(classifier, self._folder.checkpoint))
        if len(self._test_rows):
            requests.add(
                "reliance", Reliance(classifier, session.problem.signals_file, self._test_rows, self._reliance_seconds)
            )
            requests.add("profiles", Profiles(whole))
        session.dispatcher.step(0)
        families = leaderboard(
            self.titles, self.lineup.skipped, list(session.journal.trials.values()), leaders, blend.shares
        )
        requests.wait("Saving and explaining")
        if "checkpoint" in requests.errors:
            raise RunError(f"The delivered model could not be saved: {requests.errors['checkpoint']}")
        baselines, probabilities = rivals.collect(stage, made)
        probabilities |= stage.probabilities(blend, made)
        failures = (
            f"The final stage's {name} failed: {cause}"
            for name, cause in requests.errors.items()
            if name not in baselines
        )
        description = stage.describe(blend) | {"families": families, "baselines": baselines, "warnings": list(failures)}
        groups = self._dataset.segments.groups[self.rows.rows]
        description["model"]["folds_by_group"] = len(set(zip(groups, self.rows.folds, strict=True))) == len(set(groups))
        self._drop_weights(queue, leaders)
        return Delivery(
            description, probabilities, requests.answers.get("reliance", {}) | requests.answers.get("profiles", {})
        )

    def _draw_rows(self) -> Rows:
        settings, signal = self._settings, self._signal
        most = settings.search.max_segments or folds.usual_most_segments(
            signal.n_chans * signal.n_times, self._seconds / 60 if self._seconds < math.inf else 0
        )
        rows = folds.subsample(self._known, most, settings.train.class_weights, settings.seed)
        if not settings.train.folds:
            rows = folds.in_usual_folds(self._dataset, rows, settings.data.split, settings.seed)
        elif settings.train.folds > 1:
            rows = folds.in_folds(self._dataset, rows, settings.train.folds, settings.data.split, settings.seed)
        return folds.check_validation(rows)

    def _refit_rows(self, n_rows: int) -> Rows:
        """The search's own, and as many of the others as there is time for."""
        if not self._settings.final.refit:
            return self.rows
        is_searched = np.isin(self._known.rows, self.rows.rows)
        order = np.lexsort((np.random.default_rng(self._settings.seed).random(len(is_searched)), ~is_searched))
        rows = self._known.take(np.sort(order[:n_rows]))
        return replace(rows, folds=np.full_like(rows.folds, -1))

    def _queue(self, session: Session) -> FamilyQueue:
        workshop = Workshop(session.problem, self._settings.train, self._folder.weights)
        predictions = self._folder.path / "out-of-fold"
        return FamilyQueue(session.dispatcher, self.lineup.families, workshop, self._settings.seed, predictions)

    def _leaders(self, session: Session) -> Leaders:
        labels = self.rows.validation_labels
        weights = segment_weights(labels, self._settings.train.class_weights)
        return Leaders.of(session.journal.ranked(), self._queue(session).logits, labels, weights)

    def _plan(self, leaders: Leaders, session: Session, seconds: float) -> RefitPlan:
        final, shares = self._settings.final, leaders.blend(self._settings.final.ensemble).shares
        rivals, n_workers = self._rivals(session), session.dispatcher.n_workers
        also = (
            {leaders.best, (rivals.textbook or leaders.records[leaders.best])["trial"]}
            if len(self._test_rows)
            else set()
        )
        n_rows = len(self._known.rows if final.refit else self.rows.rows)
        plan = RefitPlan(self.facts, session.journal.trials, shares, n_rows, len(self._test_rows), also)
        plan.shrink(seconds - rivals.seconds / n_workers, n_workers)
        if not final.refit:
            plan.as_trained |= {trial for trial in plan.trials if LEARNERS[plan.records[trial]["family"]].keeps_models}
        return plan

    def _say_if_short(self, session: Session, seconds: float) -> None:
        cheapest = min(family.seconds(guess) for family in self.lineup.families for guess in family.guesses)
        needed = cheapest * (2 + len(self._test_rows) / len(self.rows.rows)) + self._closing_seconds
        if needed > seconds:
            session.display.warn(
                f"A budget of {duration(self._seconds)} does not cover the reading and one model, so the run will "
                f"take about {duration(needed - seconds + 1)} more, and try almost nothing. Raise --config.minutes."
            )

    def _rivals(self, session: Session) -> Rivals:
        """The search's own first guesses serve as standard pipelines, if it made those of every pipeline unchanged."""
        is_whole = has_every_pipeline(self._settings.search, self._settings.space)
        guesses = (record for record in session.journal.ranked() if is_whole and record["origin"] == "seed")
        textbook = next((record for record in guesses if record["family"] in PIPELINES), None)
        return Rivals(self._settings, self._dataset, self.facts, self._seconds, textbook)

    def _drop_weights(self, queue: FamilyQueue, leaders: Leaders) -> None:
        """All but the leaders'. Should a longer search want another, that one is trained again."""
        kept = {
            queue.candidate(trial, Genome(record["genome"])).file(self._folder.weights)
            for trial, record in leaders.records.items()
        }
        for path in set(self._folder.weights.glob("*.npz")) - kept:
            path.unlink()
