"""Fits the context step to a study's rows, and says whether it helps and is fair."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evojax_eeg.analysis.context import ContextFit, ContextStep, fit_context, is_block_design
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError
from evojax_eeg.targets.base import Target

_ADVICE_ROWS, _ADVICE_CLASSES = 1500, 12
_BLOCKS = (
    "Neighbouring rows share their label by construction here, as in a block design, so train.context flatters the "
    "score: it averages over a block, and says little of how soon a change is noticed. Report the score without it."
)


@dataclass(frozen=True)
class ContextFitting:
    settings: Settings
    dataset: Dataset
    timeline: Timeline  # of every row in the store
    target: Target

    def check(self) -> None:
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
    def warnings(self) -> list[str]:
        return [_BLOCKS] * self._is_block_design

    def fit(self, mode: str, rows: np.ndarray, scores: np.ndarray, levels: np.ndarray, **limits: int) -> ContextFit:
        segments = self.dataset.segments
        labels, groups = self.target.encoded(segments.labels[rows]), np.unique(segments.groups[rows], False, True)[1]
        validation = self.target.validation(labels, groups, self.settings.train.class_weights)
        return fit_context(mode, scores, levels, self.timeline.take(rows), validation, **limits)

    def with_margin(self, fit: ContextFit) -> ContextStep:
        return replace(fit.context, margin=self.target.decision(fit.validation, fit.unseen, fit.unseen).margin)

    def findings(self, fit: ContextFit, scores: np.ndarray) -> dict[str, Any]:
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

    def advice(self, rows: np.ndarray, scores: np.ndarray) -> dict[str, Any]:
        """From the search's own rows, however thin they lie, and only if context would clearly and fairly help."""
        timeline = self.timeline.take(rows)
        if not timeline.is_orderly or np.isnan(timeline.spacing) or self._is_block_design:
            return {}
        if self.settings.train.align or self.settings.data.split != "group" or self.target.width > _ADVICE_CLASSES:
            return {}
        fit = self.fit("both", rows, scores, np.zeros((len(rows), 0)), most=_ADVICE_ROWS)
        return {"context": self.findings(fit, scores)} if fit.is_clear else {}

    @cached_property
    def _is_block_design(self) -> bool:
        segments, known = self.dataset.segments, self.dataset.known_rows
        return segments.marked is None and is_block_design(segments.labels[known], segments.timeline.take(known))
