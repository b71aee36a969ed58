"""report.html: one page that needs no network and no JavaScript."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.report import findings, wording
from evojax_eeg.report import trials as journal
from evojax_eeg.report.canvas import embed, load_fonts
from evojax_eeg.report.methods.paragraph import methods_paragraph, used_parts
from evojax_eeg.report.model import explanation as explanation_figures
from evojax_eeg.report.model import figures as model_figures
from evojax_eeg.report.model.errors import predicted_against_true
from evojax_eeg.report.recipe import limit_words
from evojax_eeg.report.scores import score_parts
from evojax_eeg.report.search import families
from evojax_eeg.report.search import figures as search_figures
from evojax_eeg.report.signals.scalp import directions
from evojax_eeg.report.signals.sections import signal_sections
from evojax_eeg.report.targets.table import words_of_run
from evojax_eeg.report.templating import environment, template
from evojax_eeg.report.timelines.events import event_section
from evojax_eeg.report.timelines.labels import label_section
from evojax_eeg.report.wording import Json
from evojax_eeg.row_kind import RowKind
from evojax_eeg.targets.table import target_of

_PATTERNS_SHOWN, _TRIALS_SHOWN = 3, 12
_IMPORTED_LATE = (
    "matplotlib.backends.backend_svg",
    "matplotlib.pyplot",
    "mne.channels.layout",
    "mne.viz.topomap",
    "scipy.interpolate",
)


def warm_up() -> None:
    """The slow part of a first report: imports, fonts, the montage and the templates.

    It draws nothing and changes no setting of Matplotlib's, so a thread may run it beside anything else.
    """
    for module in _IMPORTED_LATE:
        import_module(module)
    load_fonts()
    directions()
    for name in environment().list_templates():
        template(name)


def render_report(
    run: Json,
    trials: Sequence[Json],
    result: Json | None = None,
    examples: Mapping[str, Any] | None = None,
    network: list[list[str]] | None = None,
) -> str:
    """The page for run.json, the lines of trials.jsonl and, once the run has ended, result.json.

    `examples` may hold the test set's `labels` and `probabilities`, and for each class one segment's `signals` and
    `features`, with the bands' `frequencies`; and the arrays of an explanation, of the class profiles and of the
    model's reliance. `network` lists stages, each the labels of boxes that lie side by side.
    """
    by_family = families.family_section(run, trials, result)
    alike = by_family["leader"].trials  # whose genes can be compared
    searched, top = journal.is_search(run), journal.ranked(alike)[:5]
    fitness = wording.fitness_name(run)
    timed = run["config"]["search"].get("objective") == "time"
    arrays = {key: np.asarray(value) for key, value in (examples or {}).items() if value is not None}
    figures = _model_figures(run["data"], result, arrays, network)
    if searched:
        figures |= _search_figures(trials, alike, by_family["board"], f"Validation {fitness}")
    if result and "selection" in result:
        figures["selection"] = embed(search_figures.selection, result["selection"]["curve"])
    return template("report.html").render(
        run=run,
        data=run["data"],
        row_kind=RowKind.of(run["data"]["n_times"]),
        target=target_of(run["data"]["class_names"]),
        words=words_of_run(run),
        result=result,
        limit=limit_words(result) if result else "",
        trials=trials,
        searched=searched,
        summary=findings.summary(run, trials, result),
        warnings=findings.warnings(run, result),
        **score_parts(run, result),
        top=top,
        genomes=_genome_table([trial["genome"] for trial in top]),
        timed=timed,
        fitness=fitness,
        n_projected=len(arrays.get("points", ())),
        front=journal.front(trials, journal.training_seconds if timed else journal.parameters),
        failures=journal.failures(trials),
        methods=methods_paragraph(run, trials, result),
        figures=figures,
        in_time=label_section(run["data"]["class_names"], arrays),
        events=event_section(run["data"]["class_names"], result, arrays),
        aligned=journal.is_aligned(run, result),
        parts=used_parts(run, result),
        **by_family,
        **signal_sections(run, arrays),
    )


def _genome_table(genomes: list[Json]) -> dict[str, list[str]]:
    """A row for each gene and each block of an architecture, with a cell for each genome."""
    rows: dict[str, list[str]] = defaultdict(lambda: [wording.MISSING] * len(genomes))
    for gene in dict.fromkeys(gene for genome in genomes for gene in genome):
        for column, value in enumerate(genome.get(gene) for genome in genomes):
            if isinstance(value, list | tuple):
                for part, lines in wording.gene_parts(value).items():
                    rows[part or gene][column] = wording.shorten(lines[0], 40) if not part else "\n".join(lines)
            elif value is not None:
                rows[gene][column] = wording.gene_value(value)
    return rows


def _search_figures(
    trials: Sequence[Json], alike: Sequence[Json], board: list[families.Standing], fitness: str
) -> dict[str, str]:
    figures = {}
    tried = [standing for standing in board if journal.with_status(standing.trials, "complete", "pruned")]
    if tried and len(board) > 1:
        figures["families"] = embed(families.trials_by_family, tried, fitness)
    elif tried:
        figures["convergence"] = embed(search_figures.convergence, trials, fitness)
    if len(journal.with_status(trials, "complete")) > 1:
        figures["cost"] = embed(search_figures.cost, trials, fitness)
    if effects := journal.gene_effects(alike):
        figures["genes"] = embed(search_figures.genes, effects, fitness)
    return figures


def _model_figures(
    data: Json, result: Json | None, arrays: Mapping[str, np.ndarray], network: list[list[str]] | None
) -> dict[str, str]:
    figures, names = {}, data["class_names"]
    patterns = patterns_of(names)  # these are too many for a row or a curve each
    n_shown = len(names) if patterns is None else _PATTERNS_SHOWN
    if not names:
        if "labels" in arrays:
            figures["errors"] = embed(predicted_against_true, arrays["labels"], arrays["probabilities"])
    elif patterns is not None and "labels" in arrays:
        trials = np.unique(np.linspace(0, len(arrays["labels"]) - 1, _TRIALS_SHOWN).astype(int))
        true, predicted = arrays["labels"][trials], arrays["probabilities"][trials].argmax(axis=1)
        figures["patterns"] = embed(model_figures.patterns, patterns[true], patterns[predicted])
    elif result:
        figures["confusion"] = embed(model_figures.confusion, result["test"]["confusion"], names)
        if len(np.unique(arrays.get("labels", []))) > 1:
            figures["curves"] = embed(model_figures.curves, arrays["labels"], arrays["probabilities"], names)
    if "signals" in arrays:
        shown = arrays["signals"][:n_shown], arrays["features"][:n_shown], arrays.get("frequencies")
        figures["examples"] = embed(model_figures.examples, *shown, data["sfreq"], names[: len(shown[0])])
    if len(arrays.get("projection", [])):
        labels = arrays["labels"][arrays["points"]]
        figures["projection"] = embed(explanation_figures.projection, arrays["projection"], labels, names)
    if "cases" in arrays:
        figures["attribution"] = embed(explanation_figures.attribution, arrays, data)
    if network:
        figures["network"] = embed(model_figures.network, network)
    return figures
