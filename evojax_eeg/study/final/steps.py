"""The steps after the blend, which are fitted on a model's out-of-fold predictions along whole recordings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evojax_eeg.analysis.context import ContextFit, ContextStep, fit_context, is_block_design
from evojax_eeg.analysis.detector import Detector, tuned_detector
from evojax_eeg.analysis.events import rule_for
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.detection import marked_in
from evojax_eeg.errors import InputError
from evojax_eeg.fitting.neighbours import in_context, read_levels, scores_of
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.final.rehearsal import out_of_fold
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.targets.base import Target

WITHOUT_CONTEXT = "without_context"  # the name of the model's predictions for each row alone
_MOST_REHEARSED = 20  # times the searched rows
_ADVICE_ROWS, _ADVICE_CLASSES = 1500, 12
_FITTING_SECONDS, _TUNING_SECONDS = 4.0, 2.0  # for the context, and for the detector
_STRETCHES = 6  # of a lone recording, which are held out in turn
_BLOCKS = (
    "Neighbouring rows share their label by construction here, as in a block design, so train.context flatters the "
    "score: it averages over a block, and says little of how soon a change is noticed. Report the score without it."
)


@dataclass(frozen=True)
class Steps:
    """Making one checks that the rows have what the steps need."""

    settings: Settings
    dataset: Dataset
    searched: Rows
    target: Target

    def __post_init__(self) -> None:
        if not self._has_context:
            return
        timeline, is_tested = self.dataset.segments.timeline, self.dataset.parts == "test"
        self.timeline.check(self.dataset.source)
        if np.isnan(timeline.take(~is_tested).spacing):
            raise InputError(
                f"train.context has nothing to use, since each recording of {self.dataset.source} has a single row. "
                "Cut them with --config.data.window, or unset it."
            )
        if len(divided := np.intersect1d(timeline.recordings[is_tested], timeline.recordings[~is_tested])):
            raise InputError(
                f"train.context needs whole recordings to test on, but {divided[0]} is partly tested and partly learnt "
                "from. Split by groups that hold whole recordings (data.split=group), or unset it."
            )

    @property
    def are_wanted(self) -> bool:
        return self._has_context or self._detects

    @property
    def seconds(self) -> float:
        """That the host needs to fit them."""
        return _FITTING_SECONDS * self._has_context + _TUNING_SECONDS * self._detects

    @property
    def warnings(self) -> list[str]:
        return [_BLOCKS] * (self._has_context and self._is_block_design)

    @cached_property
    def timeline(self) -> Timeline:
        """Of every row in the store."""
        return self.dataset.segments.whole_timeline

    @cached_property
    def rows_to_label(self) -> np.ndarray:
        """The test rows, and after them the rows of their recordings that have no label."""
        tested, n_labelled = np.flatnonzero(self.dataset.parts == "test"), len(self.dataset.parts)
        is_beside = np.isin(self.timeline.recordings[n_labelled:], self.timeline.recordings[tested])
        return np.r_[tested, n_labelled + np.flatnonzero(is_beside)]

    @cached_property
    def rehearsed_rows(self) -> np.ndarray:
        """Whole recordings for stand-ins to label, of as many groups as may be. None if the search saw every row."""
        known, segments = np.flatnonzero(self.dataset.parts != "test"), self.dataset.segments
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
            return recipes, self._advice(rows, scores[0])
        if len(self.rehearsed_rows):
            rows, units = self.rehearsed_rows, self._units()
            scores = [scores_of(self.target, its) for its in out_of_fold(rule.fitter, [*recipes.values()], rows, units)]
        final, findings = scores[0], dict[str, Any]()
        if self._has_context:
            levels = read_levels(self.dataset.segments.signals, rows)
            fits = [self._fit(self.settings.train.context, rows, its, levels) for its in scores]
            pairs = zip(recipes.items(), fits, strict=True)
            recipes = {name: replace(recipe, context=self._with_margin(fit)) for (name, recipe), fit in pairs}
            findings["context"], context = self._findings(fits[0], final), fits[0].context
            final = context(final, levels, self.timeline.take(rows)) if context.weights else final
        if self._detects:
            detector = self._detector(rows, self.target.likelihood.outputs(final))
            recipes["model"], findings["detector"] = replace(recipes["model"], detector=detector), detector.to_json()
        return recipes, findings

    def applied(self, recipes: Mapping[str, Recipe], predictions: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """From each model's predictions for `rows_to_label`, its final ones for the test rows.

        A model without steps of its own gets those of the delivered one.
        """
        rows, n_tested = self.rows_to_label, np.count_nonzero(self.dataset.parts == "test")
        if not (self._has_context and n_tested):
            return dict(predictions)
        inputs = read_levels(np.load(self.dataset.signals_file, mmap_mode="r"), rows), self.timeline.take(rows)
        final = {
            name: in_context(recipes.get(name, recipes["model"]).context, self.target, its, *inputs)
            for name, its in predictions.items()
        }
        return {name: its[:n_tested] for name, its in (final | {WITHOUT_CONTEXT: predictions["model"]}).items()}

    @property
    def _has_context(self) -> bool:
        return self.settings.train.context != "none"

    @property
    def _detects(self) -> bool:
        return self.dataset.segments.marked is not None

    def _detector(self, rows: np.ndarray, probabilities: np.ndarray) -> Detector:
        segments = self.dataset.segments
        seen, known = marked_in(segments, rows), marked_in(segments, np.flatnonzero(self.dataset.parts != "test"))
        untuned, adapts = Detector(known.step, rule_for(known.events.lengths)), self.settings.train.context != "past"
        windows = segments.recordings[rows], segments.centres[rows], probabilities
        return tuned_detector(*windows, seen.events, untuned, adapts, seen.rate / known.rate)

    @cached_property
    def _is_block_design(self) -> bool:
        segments, known = self.dataset.segments, np.flatnonzero(self.dataset.parts != "test")
        return not self._detects and is_block_design(segments.labels[known], segments.timeline.take(known))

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

    def _fit(self, mode: str, rows: np.ndarray, scores: np.ndarray, levels: np.ndarray, **limits: int) -> ContextFit:
        segments = self.dataset.segments
        labels, groups = self.target.encoded(segments.labels[rows]), np.unique(segments.groups[rows], False, True)[1]
        validation = self.target.validation(labels, groups, self.settings.train.class_weights)
        return fit_context(mode, scores, levels, self.timeline.take(rows), validation, **limits)

    def _with_margin(self, fit: ContextFit) -> ContextStep:
        return replace(fit.context, margin=self.target.decision(fit.validation, fit.unseen, fit.unseen).margin)

    def _findings(self, fit: ContextFit, scores: np.ndarray) -> dict[str, Any]:
        alone, unseen = (fit.validation.likelihood.outputs(each) for each in (scores[fit.rows], fit.unseen))
        agreement, labels = self.target.fitness(self.target.agreement), fit.validation.labels
        return {
            "mode": self.settings.train.context,
            "helps": bool(fit.context.weights),
            "scales": bool(fit.context.floors),
            "block_design": self._is_block_design,
            "validation": {
                "name": agreement.name,
                "alone": agreement.of(labels, alone),
                "with": agreement.of(labels, unseen),
            },
        }

    def _advice(self, rows: np.ndarray, scores: np.ndarray) -> dict[str, Any]:
        """From the search's own rows, however thin they lie, and only if context would clearly and fairly help."""
        timeline = self.timeline.take(rows)
        if not timeline.is_orderly or np.isnan(timeline.spacing) or self._is_block_design:
            return {}
        if self.settings.train.align or self.settings.data.split != "group" or self.target.width > _ADVICE_CLASSES:
            return {}
        fit = self._fit("both", rows, scores, np.zeros((len(rows), 0)), most=_ADVICE_ROWS)
        return {"context": self._findings(fit, scores)} if fit.is_clear else {}
