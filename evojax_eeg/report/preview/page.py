"""A page that shows the data before a search. Like the report, it needs no network and no JavaScript."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.data.segments import Segments
from evojax_eeg.report.canvas import embed
from evojax_eeg.report.preview import figures as preview_figures
from evojax_eeg.report.templating import template

GENERATOR = "evojax-eeg inspect"  # named in the page's head, so that a later preview knows what it may replace


def render_preview(segments: Segments, rows: np.ndarray, summary: Sequence[str], warnings: Sequence[str]) -> str:
    """Only `rows` are drawn, so that a look at the page is no look at the test set."""
    target, strata = segments.target, np.zeros(len(segments), int)
    strata[rows] = target.strata(segments.labels[rows], len(target.shown_strata))
    segments = replace(segments, labels=strata, class_names=target.shown_strata)
    names = ("traces", "spectra", "amplitudes", "timeline") if segments.row_kind.has_time else ("amplitudes",)
    figures = {name: embed(getattr(preview_figures, name), segments, rows) for name in names}
    return template("preview.html").render(
        target=target,
        generator=GENERATOR,
        summary=summary,
        warnings=warnings,
        figures=figures,
        has_time=segments.row_kind.has_time,
    )
