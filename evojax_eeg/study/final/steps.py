"""The steps after the blend, which are fitted on a model's out-of-fold predictions along whole recordings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evojax_eeg.analysis.detector import Detector, tuned_detector
from evojax_eeg.analysis.events import rule_for
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.detection import marked_in
from evojax_eeg.fitting.neighbours import in_context, read_levels, scores_of
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.final.context_fitting import ContextFitting
from evojax_eeg.study.final.rehearsal import out_of_fold
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.targets.base import Target

WITHOUT_CONTEXT = "without_context"  # the name of the model's predictions for each row alone
_MOST_REHEARSED = 20  # times the searched rows
_FITTING_SECONDS, _TUNING_SECONDS = 4.0, 2.0  # for the context, and for the detector
_STRETCHES = 6  # of a lone recording, which are held out in turn


@dataclass(frozen=True)
class Steps:
    """Making one checks that the rows have what the steps need."""

    settings: Settings
    dataset: Dataset
    searched: Rows
    target: Target

    def __post_init__(self) -> None:
        if self._has_context:
            self._context.check()

    @property
    def are_wanted(self) -> bool:
        return self._has_context or self._detects

    @property
    def seconds(self) -> float:
        """That the host needs to fit them."""
        return _FITTING_SECONDS * self._has_context + _TUNING_SECONDS * self._detects

    @property
    def warnings(self) -> list[str]:
        return self._context.warnings if self._has_context else []

    @cached_property
    def timeline(self) -> Timeline:
        """Of every row in the store."""
        return self.dataset.segments.whole_timeline

    @cached_property
    def rows_to_label(self) -> np.ndarray:
        """The test rows, and after them the rows of their recordings that have no label."""
        tested, n_labelled = self.dataset.test_rows, len(self.dataset.parts)
        is_beside = np.isin(self.timeline.recordings[n_labelled:], self.timeline.recordings[tested])
        return np.r_[tested, n_labelled + np.flatnonzero(is_beside)]

    @cached_property
    def rehearsed_rows(self) -> np.ndarray:
        """Whole recordings for stand-ins to label, of as many groups as may be. None if the search saw every row."""
        known, segments = self.dataset.known_rows, self.dataset.segments
        if not self.are_wanted or len(known) == len(self.searched.rows):
            return known[:0]
        _, firsts, members, sizes = np.unique(segments.recordings[known], True, True, True)
        groups = segments.groups[known[firsts]]
        turns = [np.sum(groups[:index] == group) for index, group in enumerate(groups)]
        is_eventless = self._detects & (np.bincount(members, segments.labels[known]) == 0)
        order = np.lexsort((turns, is_eventless))
        has_room = np.cumsum(sizes[order]) - sizes[order] < _MOST_REHEARSED * len(self.searched.rows)
        return known[np.isin(members, order[has_room])]

    def fitted(self, rule: Rule, choice: Choice) -> tuple[dict[str, Recipe], dict[str, Any]]:
        """The model's recipe, and the classical one if there is one, with their steps; and entries of result.json."""
        recipes = {name: choice.beside.get(name, choice.recipe) for name in choice.outputs}
        recipes = recipes if self._has_context else {"model": choice.recipe}
        rows = self.searched.rows[self.searched.folds >= 0]
        scores = [self.target.likelihood.scores(choice.outputs[name].astype(float)) for name in recipes]
        if not self.are_wanted:
            return recipes, self._context.advice(rows, scores[0])
        if len(self.rehearsed_rows):
            rows, units = self.rehearsed_rows, self._units()
            scores = [scores_of(self.target, its) for its in out_of_fold(rule.fitter, [*recipes.values()], rows, units)]
        final, findings = scores[0], dict[str, Any]()
        if self._has_context:
            levels = read_levels(self.dataset.segments.signals, rows)
            fits = [self._context.fit(self.settings.train.context, rows, its, levels) for its in scores]
            pairs = zip(recipes.items(), fits, strict=True)
            recipes = {name: replace(recipe, context=self._context.with_margin(fit)) for (name, recipe), fit in pairs}
            findings["context"], context = self._context.findings(fits[0], final), fits[0].context
            final = context(final, levels, self.timeline.take(rows)) if context.weights else final
        if self._detects:
            detector = self._detector(rows, self.target.likelihood.outputs(final))
            recipes["model"], findings["detector"] = replace(recipes["model"], detector=detector), detector.to_json()
        return recipes, findings

    def applied(self, recipes: Mapping[str, Recipe], predictions: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """From each model's predictions for `rows_to_label`, its final ones for the test rows.

        A model without steps of its own gets those of the delivered one.
        """
        rows, n_tested = self.rows_to_label, len(self.dataset.test_rows)
        if not (self._has_context and n_tested):
            return dict(predictions)
        inputs = read_levels(np.load(self.dataset.signals_file, mmap_mode="r"), rows), self.timeline.take(rows)
        final = {
            name: in_context(recipes.get(name, recipes["model"]).context, self.target, its, *inputs)
            for name, its in predictions.items()
        }
        return {name: its[:n_tested] for name, its in (final | {WITHOUT_CONTEXT: predictions["model"]}).items()}

    @cached_property
    def _context(self) -> ContextFitting:
        return ContextFitting(self.settings, self.dataset, self.timeline, self.target)

    @property
    def _has_context(self) -> bool:
        return self.settings.train.context != "none"

    @property
    def _detects(self) -> bool:
        return self.dataset.segments.marked is not None

    def _detector(self, rows: np.ndarray, probabilities: np.ndarray) -> Detector:
        segments = self.dataset.segments
        seen, known = marked_in(segments, rows), marked_in(segments, self.dataset.known_rows)
        untuned, adapts = Detector(known.step, rule_for(known.events.lengths)), self.settings.train.context != "past"
        windows = segments.recordings[rows], segments.centres[rows], probabilities
        return tuned_detector(*windows, seen.events, untuned, adapts, seen.rate / known.rate)

    def _units(self) -> np.ndarray:
        """What is held out together: groups, or else recordings, or else stretches of time.

        Those with events come first, and so fall into different turns: a stand-in must have some to learn from.
        """
        segments, rows = self.dataset.segments, self.rehearsed_rows
        edges = np.quantile(segments.onsets[rows], np.arange(1, _STRETCHES) / _STRETCHES)
        telling = rows[segments.labels[rows] > 0] if self._detects else rows
        for names in (segments.groups, segments.recordings, np.searchsorted(edges, segments.onsets)):
            if len(np.unique(names[telling])) > 1:
                break
        return np.unique(names, return_inverse=True)[1] + len(names) * ~np.isin(names, names[telling])
