"""The search for networks in one space, perhaps after a selection of features; then finalists and an ensemble."""

import time
from dataclasses import replace
from typing import Any

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.evolution.declared import describe_space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.stage import FinalStage
from evojax_eeg.study.method import Invocation, Searched
from evojax_eeg.study.problem import signal_shape
from evojax_eeg.study.search.folds import check_validation, in_folds, known_rows
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.selection import Selection
from evojax_eeg.study.search.training_queue import TrainingQueue
from evojax_eeg.study.summary import selection_line
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.space import SpaceBuilder

_SEARCH_SHARE = 0.55  # of `minutes`


class OneSpace:
    def __init__(self, settings: Settings, dataset: Dataset, folder: WorkFolder) -> None:
        self._settings, self._dataset, self._folder = settings, dataset, folder
        self.rows = known_rows(dataset)
        if settings.train.folds > 1:
            self.rows = in_folds(dataset, self.rows, settings.train.folds, settings.data.split, settings.seed)
        check_validation(self.rows)
        builder, self._selection = self._builder(), None
        if settings.search.selection:
            spec = builder.only_features(settings.data.standardize)
            self._selection = Selection(settings.search, settings.data.split, settings.seed, dataset, self.rows, spec)
            builder = self._builder(features=self._selection.stand_in)
        self.space = builder.space(settings.search.for_networks())
        make_strategy(self.space, settings.search.for_networks(), settings.seed, settings.train.epochs)
        self.ranges = describe_space(self.space) | ({"features": "selected"} if self._selection else {})
        self.unused = builder.unused

    def search(self, invocation: Invocation) -> Searched:
        search, selected = self._settings.search.for_networks(), None
        if invocation.deadline is not None:
            minutes = _SEARCH_SHARE * max(invocation.deadline - time.monotonic() + invocation.journal.elapsed, 1) / 60
            search = replace(search, max_minutes=min(minutes, search.max_minutes or minutes))
        if self._selection:
            selected = self._selection.run(invocation.problem, invocation.dispatcher, self._folder, invocation.display)
            invocation.display.say(selection_line(selected))
            self.space = self._builder(features=tuple(selected["features"])).space(search)
            minutes = search.max_minutes
            search = replace(search, max_minutes=max(minutes - selected["seconds"] / 60, minutes / 2))
        loop = HostLoop(search, self._settings.seed, self._queue(invocation), invocation.journal, invocation.display)
        return Searched(loop.run(), selected)

    def deliver(self, invocation: Invocation) -> Delivery:
        settings = self._settings
        final = replace(settings.final, epochs=settings.final_epochs, refit=settings.refits)
        if invocation.deadline is not None:
            minutes = max(invocation.deadline - time.monotonic(), 1) / 60
            final = replace(final, max_minutes=minutes / 2)
        queue = self._queue(invocation)
        stage = FinalStage(final, settings.data.split, self._dataset, queue, self._folder, invocation.display)
        return stage.run(invocation.journal.ranked())

    def _queue(self, invocation: Invocation) -> TrainingQueue:
        settings, folders = self._settings, (self._folder.progress, self._folder.weights)
        return TrainingQueue(
            invocation.dispatcher, self.space, invocation.problem, settings.train, settings.seed, *folders
        )

    def _builder(self, **pinned: Any) -> SpaceBuilder:
        segments, ranges = self._dataset.segments, {**self._settings.space, **pinned}
        names = segments.class_names, segments.channel_names
        return SpaceBuilder(ranges, signal_shape(self._dataset), self.rows.largest_training_set, *names)
