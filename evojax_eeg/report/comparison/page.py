"""The page of a comparison. Like the report, it needs no network and no JavaScript."""

from collections.abc import Sequence

from evojax_eeg.report.canvas import embed
from evojax_eeg.report.comparison import figures as comparison_figures
from evojax_eeg.report.comparison.parts import Point, Section, Table
from evojax_eeg.report.templating import template

GENERATOR = "evojax-eeg compare"  # named in the page's head, so that a later comparison knows what it may replace


def render_comparison(
    overview: Sequence[Table], points: Sequence[Point], metric: str, sections: Sequence[Section], notices: Sequence[str]
) -> str:
    has_costs = comparison_figures.known_costs(points)
    return template("comparison.html").render(
        generator=GENERATOR,
        overview=overview,
        metric=metric,
        notices=notices,
        cost_figure=embed(comparison_figures.score_against_cost, points, metric) if has_costs else None,
        sections=[
            (section, section.triangles and embed(comparison_figures.triangles, section.triangles))
            for section in sections
        ],
    )
