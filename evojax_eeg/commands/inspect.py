"""Shows what a config would do, and leaves nothing behind."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.names import some
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.units import channel_amplitudes
from evojax_eeg.errors import InputError
from evojax_eeg.report.wording import count, duration
from evojax_eeg.storage import replacing
from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import plan, read_data, workers
from evojax_eeg.study.study import Study
from evojax_eeg.study.summary import data_lines
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.probe import Cost, Probe

_PROBES = 4


def inspect(settings: Settings, workdir: Path, display: Display, output: Path | None = None) -> None:
    """`output`, if given, gets a page that shows the data."""
    output = output and _page_file(output)
    # Near the work folder, whose disk must hold the data anyway and is the one that a cluster's workers see.
    near = next(parent for parent in workdir.absolute().parents if parent.is_dir())
    with tempfile.TemporaryDirectory(prefix=".inspect-", dir=near) as scratch:
        folder = WorkFolder(Path(scratch))
        study, left_out = plan(settings, read_data(settings, folder.store, display), folder)
        for line in (*data_lines(study.data), *_layout_lines(study), f"\nWork folder: {workdir}"):
            display.say(line)
        if output:
            _write_preview(study, output)
            display.say(f"Preview of the data: {output}")
        with workers(settings, folder) as dispatcher:
            for line in _cost_lines(study, 1 + len(left_out), dispatcher):
                display.say(line)


def _page_file(output: Path) -> Path:
    from evojax_eeg.report.preview_page import GENERATOR

    output = output.expanduser()
    if output.is_dir() or output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output={output} must be an .html file, for the preview of the data.")
    if output.exists() and GENERATOR.encode() not in output.read_bytes()[:1000]:
        raise InputError(f"--output={output} holds another page than a preview. Choose another file.")
    return output


def _write_preview(study: Study, output: Path) -> None:
    from evojax_eeg.report.preview_page import render_preview

    dataset = study.dataset
    summary = [line for line in data_lines(study.data) if not line.startswith("Warning")]
    page = render_preview(dataset.segments, np.flatnonzero(dataset.parts != "test"), summary, dataset.warnings)
    with replacing(output) as file:
        file.write(page)


def _channel_line(segments: Segments) -> str:
    if not segments.row_kind.has_time:
        return f"Features: {some(segments.channel_names, 128)}"
    amplitudes = zip(segments.channel_names, channel_amplitudes(segments.signals), strict=True)
    listed = some((f"{name} {amplitude:.3g}" for name, amplitude in amplitudes), 128)
    return f"Channels, with their typical standard deviation (scalp EEG has 5 to 100 uV): {listed}"


def _layout_lines(study: Study) -> Iterator[str]:
    data = study.data
    yield _channel_line(study.dataset.segments)
    width = max(map(len, data["class_names"])) + 2
    yield f"\n{'':{width}}" + "".join(f"{part:>12}" for part in data["counts"])
    for name in data["class_names"]:
        yield f"{name:{width}}" + "".join(f"{counts[name]:>12,}" for counts in data["counts"].values())
    if phases := study.settings.search.phases:
        lengths = (
            f"{name} ({keys.get('trials') or 'the other'} trials)"
            for name, keys in phases.items()
            if keys.get("select") != 0
        )
        yield f"\nPhases: {', '.join(lengths)}"
    yield "\nSpace:"
    for name, options in study.ranges.items():
        yield f"  {name}: {options if isinstance(options, str) else ', '.join(map(str, options))}"


def _cost_lines(study: Study, n_searches: int, dispatcher: Dispatcher) -> Iterator[str]:
    settings, problem, rng = study.settings, study.queue(dispatcher).problem, np.random.default_rng(study.settings.seed)
    costs: list[Cost] = []
    errors: list[str] = []
    for genome in {study.space.sample(rng) for _ in range(_PROBES)}:
        probe = Probe(problem, settings.train, genome)
        dispatcher.add(Job(probe, lambda cost, _: costs.append(cost), lambda _, cause: errors.append(cause)))
    dispatcher.drain()
    yield from (f"Warning: a random candidate failed: {error}" for error in errors)
    if not costs:
        return
    n_workers, trial = dispatcher.n_workers, float(np.mean([cost.seconds for cost in costs]))
    search, final = (n_searches * seconds for seconds in _stage_seconds(study, trial, n_workers))
    yield f"Estimates from a few steps of {count(len(costs), 'random candidate')}; searches favour cheaper ones:"
    yield f"  Time: {duration(trial)} a trial; on {count(n_workers, 'worker')}, {duration(search)} to search"
    yield f"        and {duration(final)} for the final trainings"
    if settings.search.selection:
        yield "        The selection of features comes first, and is not in this estimate."
    yield f"  Memory: {max(cost.worker_bytes for cost in costs) / 1e9:.1f} GB for each worker"
    features = max(cost.feature_bytes for cost in costs) / 1e9
    signals = study.dataset.segments.signals.nbytes / 1e9
    yield f"  Disk: {signals:.2f} GB of signals, and up to {features:.2f} GB for each setting of the features"


def _stage_seconds(study: Study, trial: float, n_workers: int) -> tuple[float, float]:
    """Of the search and of the final stage. A time limit stops neither the first trial nor the repeats."""
    settings, final = study.settings, study.settings.final
    whole_search = trial * math.ceil(min(settings.search.max_trials, study.space.size()) / n_workers)
    training = trial * settings.final_epochs / settings.train.epochs * (1 + settings.refits)
    certain = final.repeats + final.reference
    least, most = (training * math.ceil(n / n_workers) for n in (certain, certain + final.finalists - 1))
    return (
        max(trial, min(whole_search, 60 * settings.search.max_minutes or math.inf)),
        max(least, min(most, 60 * final.max_minutes or math.inf)),
    )
