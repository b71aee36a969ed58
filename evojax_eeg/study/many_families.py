"""The search over families, within one budget that leaves time to deliver their blend."""

import math
import time
from dataclasses import replace

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.evolution.declared import describe_space
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.base import Workload, Workspace
from evojax_eeg.learners.families import has_every_pipeline, line_up
from evojax_eeg.report.wording import duration
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.blend_delivery import BlendDelivery
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.method import Invocation, Searched
from evojax_eeg.study.problem import signal_shape
from evojax_eeg.study.search import folds
from evojax_eeg.study.search.family_queue import FamilyQueue
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.workfolder import WorkFolder

_REFIT_SHARE = 0.35  # of the whole time, at most
_SECONDS_BETWEEN_PLANS = 3.0


class ManyFamilies:
    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder) -> None:
        self._settings, self._dataset, self._folder = settings, dataset, folder
        self._known, self._signal = folds.known_rows(dataset), signal_shape(dataset)
        self._seconds = 60 * (settings.minutes or settings.search.max_minutes) or math.inf
        self._folds_file = folder.path / "folds.npz"
        self.rows = Rows.load(self._folds_file) or self._draw_rows()
        names = dataset.segments.channel_names, dataset.segments.class_names
        facts = Workload.of(self.rows, self._signal, *names, settings.train.epochs, self._seconds)
        self.facts = replace(facts, n_views=self.rows.n_views(settings.train.shifts))
        self.lineup = line_up(self.facts, settings.space, settings.search)
        self.ranges = {family.name: describe_space(family.space) for family in self.lineup.families}
        self.unused = self.lineup.unused

    def search(self, invocation: Invocation) -> Searched:
        journal, queue, search = invocation.journal, self._queue(invocation), self._settings.search
        self.rows.write(self._folds_file)
        if invocation.deadline is None:
            return Searched(HostLoop(search, self._settings.seed, queue, journal, invocation.display).run())
        total, planned, reserve = invocation.deadline - time.monotonic() + journal.elapsed, -math.inf, 0.0
        delivery = self._delivery(invocation)
        if not journal.trials:
            self._say_if_short(invocation.display, total, delivery.closing_seconds)

        def seconds() -> float:
            """What the search may take in all, so that the blend of the moment can still be refitted."""
            nonlocal planned, reserve
            if time.monotonic() - planned > _SECONDS_BETWEEN_PLANS:
                needed = delivery.refit_seconds(_REFIT_SHARE * total)
                if needed is not None:
                    planned, reserve = time.monotonic(), needed
            return min(total - reserve - delivery.closing_seconds, 60 * search.max_minutes or math.inf)

        return Searched(HostLoop(search, self._settings.seed, queue, journal, invocation.display, seconds).run())

    def deliver(self, invocation: Invocation) -> Delivery:
        return self._delivery(invocation).deliver(self._folder, invocation.display, invocation.deadline)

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

    def _queue(self, invocation: Invocation) -> FamilyQueue:
        workspace = Workspace(invocation.problem, self._settings.train, self._folder.weights)
        predictions = self._folder.path / "out-of-fold"
        return FamilyQueue(invocation.dispatcher, self.lineup.families, workspace, self._settings.seed, predictions)

    def _delivery(self, invocation: Invocation) -> BlendDelivery:
        settings = self._settings
        return BlendDelivery(
            final=settings.final,
            split=settings.data.split,
            dataset=self._dataset,
            known=self._known,
            facts=self.facts,
            lineup=self.lineup,
            has_textbook_guesses=has_every_pipeline(settings.search, settings.space),
            queue=self._queue(invocation),
            journal=invocation.journal,
        )

    def _say_if_short(self, display: Display, seconds: float, closing_seconds: float) -> None:
        cheapest = min(family.seconds(guess) for family in self.lineup.families for guess in family.guesses)
        n_test = np.count_nonzero(self._dataset.parts == "test")
        needed = cheapest * (2 + n_test / len(self.rows.rows)) + closing_seconds
        if needed > seconds:
            display.warn(
                f"A budget of {duration(self._seconds)} does not cover the reading and one model, so the run will "
                f"take about {duration(needed - seconds + 1)} more, and try almost nothing. Raise --config.minutes."
            )
