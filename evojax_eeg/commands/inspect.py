"""Shows what a config would do, and leaves nothing behind."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from evojax_eeg.commands.estimates import cost_lines, space_lines
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.names import some
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.units import channel_amplitudes
from evojax_eeg.errors import InputError
from evojax_eeg.storage import replacing
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import plan, read_data, workers
from evojax_eeg.study.study import Study
from evojax_eeg.study.summary import data_lines
from evojax_eeg.study.workfolder import WorkFolder


def inspect(settings: Settings, workdir: Path, display: Display, output: Path | None = None) -> None:
    """`output`, if given, gets a page that shows the data."""
    output = output and _page_file(output)
    # Near the work folder, whose disk must hold the data anyway and is the one that a cluster's workers see.
    near = next(parent for parent in workdir.absolute().parents if parent.is_dir())
    with tempfile.TemporaryDirectory(prefix=".inspect-", dir=near) as scratch:
        folder = WorkFolder(Path(scratch))
        study, left_out = plan(settings, read_data(settings, folder.store, display), folder)
        for line in data_lines(study.data):
            display.say(line)
        for warning in study.dataset.warnings:
            display.warn(warning)
        for line in (*_layout_lines(study), f"\nWork folder: {workdir}"):
            display.say(line)
        if output:
            _write_preview(study, output)
            display.say(f"Preview of the data: {output}")
        with workers(settings, folder) as dispatcher:
            for line in cost_lines(study, 1 + len(left_out), dispatcher):
                display.say(line)


def _page_file(output: Path) -> Path:
    from evojax_eeg.report.preview.page import GENERATOR

    output = output.expanduser()
    if output.is_dir() or output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output={output} must be an .html file, for the preview of the data.")
    if output.exists() and GENERATOR.encode() not in output.read_bytes()[:1000]:
        raise InputError(f"--output={output} holds another page than a preview. Choose another file.")
    return output


def _write_preview(study: Study, output: Path) -> None:
    from evojax_eeg.report.preview.page import render_preview

    dataset = study.dataset
    summary = list(data_lines(study.data))
    page = render_preview(dataset.segments, dataset.known_rows, summary, dataset.warnings)
    with replacing(output) as file:
        file.write(page)


def _channel_line(segments: Segments) -> str:
    if segments.row_kind.is_table:
        return f"Features: {some(segments.channel_names, 128)}"
    amplitudes = zip(segments.channel_names, channel_amplitudes(segments.signals), strict=True)
    listed = some((f"{name} {amplitude:.3g}" for name, amplitude in amplitudes), 128)
    return f"Channels, with their typical standard deviation (scalp EEG has 5 to 100 uV): {listed}"


def _layout_lines(study: Study) -> Iterator[str]:
    data = study.data
    yield _channel_line(study.dataset.segments)
    names = data["counts"]["train"]
    width = max(map(len, names)) + 2
    yield f"\n{'':{width}}" + "".join(f"{part:>12}" for part in data["counts"])
    for name in names:
        yield f"{name:{width}}" + "".join(f"{counts[name]:>12,}" for counts in data["counts"].values())
    if phases := study.settings.search.phases:
        lengths = (
            f"{name} ({keys.get('trials') or 'the other'} trials)"
            for name, keys in phases.items()
            if keys.get("select") != 0
        )
        yield f"\nPhases: {', '.join(lengths)}"
    yield from space_lines(study)
