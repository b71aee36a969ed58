"""Prints a comparison and writes its page."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

from evojax_eeg.comparison import advice, overview
from evojax_eeg.comparison.runs import Run, read_runs
from evojax_eeg.data.names import some
from evojax_eeg.errors import InputError
from evojax_eeg.report.comparison.page import GENERATOR, render_comparison
from evojax_eeg.report.comparison.parts import escaped, section_lines, table_lines
from evojax_eeg.report.findings import shares_groups, tests_whole_groups
from evojax_eeg.report.wording import ERRORS, SCORE_NAMES
from evojax_eeg.storage import replacing
from evojax_eeg.study.display import Display
from evojax_eeg.study.workfolder import WorkFolder

_DEFAULT_PAGE = Path("comparison.html")
_SMALLEST_DIFFERENCE = 0.0001


def compare(
    paths: Sequence[Path], output: Path | None, metric: str | None, rope: float, difference: float, display: Display
) -> None:
    _check_flags(metric, {"--rope": rope, "--difference": difference})
    output = output and _checked_output(output.expanduser())
    runs = read_runs(paths)
    metric = _checked_metric(runs, metric)
    table = overview.overview(runs, metric)
    display.say("\n".join(table_lines(table)))
    notices = []
    if simulated := [run.name for run in runs if run.result.get("simulated")]:
        notices.append(f"Simulated data: the scores of {some(simulated)} say nothing about real EEG.")
    if leaky := [
        run.name for run in runs if run.setup and shares_groups(run.setup) and not tests_whole_groups(run.setup)
    ]:
        notices.append(
            f"Possible leakage: {some(leaky)} split at random, with one patient or recording on several sides. "
            "Such scores are likely higher than those of a split by group."
        )
    if metric == "accuracy" and (uneven := [run.name for run in runs if overview.has_uneven_classes(run)]):
        notices.append(
            f"Uneven classes: accuracy flatters {some(uneven)}. Compare by --metric=balanced_accuracy or auroc."
        )
    for notice in notices:
        display.say(f"\n{escaped(notice)}")
    sections = advice.sections(runs, metric, rope, difference)
    display.say("\n".join(section_lines(sections)))

    points = overview.points(runs, metric, advice.label_test_sets(runs))
    page = render_comparison(overview.split_for_page(table, runs), points, SCORE_NAMES[metric], sections, notices)
    if problem := _write(page, output):
        remedy = "Name another file with --output."
        if output:
            raise InputError(f"--output={output} cannot be written: {problem}. {remedy}")
        print(f"Warning: {_DEFAULT_PAGE} is not written: {problem}. {remedy}", file=sys.stderr)
    else:
        display.say(f"\nPage: {output or _DEFAULT_PAGE}")


def _checked_metric(runs: Sequence[Run], metric: str | None) -> str:
    if other := next((run for run in runs if run.kind != runs[0].kind), None):
        raise InputError(
            f"Of {runs[0].name} and {other.name}, one predicts classes and the other a number, so they have no score "
            "in common. Compare each kind by itself."
        )
    if metric and metric not in runs[0].metrics:
        raise InputError(f"--metric={metric} is unknown for these runs. Use one of {', '.join(runs[0].metrics)}.")
    return metric or runs[0].metrics[0]


def _check_flags(metric: str | None, differences: dict[str, float]) -> None:
    for flag, value in differences.items():
        if metric in ERRORS:
            if not 0 < value < math.inf:
                raise InputError(f"{flag}={value:g} must be above 0. For {metric}, it is in the target's unit.")
        elif not _SMALLEST_DIFFERENCE <= value < 1:
            raise InputError(
                f"{flag}={value:g} must be at least {_SMALLEST_DIFFERENCE:g} and below 1. "
                f"For one point of accuracy, give {flag}=0.01."
            )


def _checked_output(output: Path) -> Path:
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output={output} must name a page. Give a file such as --output={_DEFAULT_PAGE}.")
    folder = WorkFolder(output.parent)
    if output.name.lower() == folder.report_file.name and folder.run_file.exists():
        raise InputError(f"--output={output} is that work folder's own report. Give another name.")
    return output


def _write(page: str, output: Path | None) -> str | None:
    """What kept the page from being written, if anything did."""
    try:
        if (
            not output
            and _DEFAULT_PAGE.exists()
            and f'content="{GENERATOR}"'.encode() not in _DEFAULT_PAGE.read_bytes()
        ):
            return "another file has that name"
        with replacing(output or _DEFAULT_PAGE, binary=True) as file:
            file.write(page.encode(errors="replace"))  # a folder's name need not be valid UTF-8
    except OSError as error:
        return error.strerror or str(error)
    return None
