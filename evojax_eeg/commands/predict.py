"""Labels new segments or recordings, and writes each batch out as it goes."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.commands.evaluate import check_reading_keys, saved_model
from evojax_eeg.config.overrides import overridden
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.unlabelled import WindowBatch, windows_to_label
from evojax_eeg.errors import InputError
from evojax_eeg.learners.detection import detected_events
from evojax_eeg.report.wording import count
from evojax_eeg.storage import write_table
from evojax_eeg.study.display import Display
from evojax_eeg.study.workfolder import WorkFolder

# These described the labelled data. The checkpoint brings the channels, the length and the filters.
_TRAINING_ONLY = ("test_path", "events", "classes", "channels", "window")
_PLACE = "segment", "recording", "onset", "channel"


def predict(
    folder: WorkFolder, data: str, output: Path, step: float | None, overrides: Mapping[str, Any], display: Display
) -> None:
    """A .csv gets probabilities; a .tsv is a BIDS events file."""
    check_reading_keys(overrides)
    output = output.expanduser()
    as_events = output.suffix.lower() == ".tsv"
    if output.is_dir() or not (as_events or output.suffix.lower() == ".csv"):
        raise InputError(f"--output={output} must be a .csv file, for probabilities, or a .tsv file, for BIDS events.")
    if output.resolve() in {
        path.expanduser().resolve()
        for path in (Path(data), folder.predictions_file, folder.split_file, folder.events_file)
    }:
        raise InputError(f"--output={output} would overwrite the data or the search's results. Choose another file.")
    run, classifier = folder.read_run(), saved_model(folder)
    target, seconds = classifier.interface.target, classifier.n_times / classifier.sfreq
    columns_of, nothing = target.event_columns if as_events else target.columns, np.zeros((0, target.n_predictions))
    first, *others = columns_of(nothing)
    header = ["onset", "duration", first, "channel", *others] if as_events else [*_PLACE, first, *others]
    if detector := classifier.interface.detector:
        step = detector.step if step is None else step
        header = ["onset", "duration", first, *others] if as_events else header
    if as_events and output.exists() and not output.read_bytes().startswith("\t".join(header).encode()):
        raise InputError(
            f"--output={output} holds events that no model wrote, perhaps your labels. Choose another file."
        )
    inherited = {key: value for key, value in run["config"]["data"].items() if key not in _TRAINING_ONLY}
    settings = Settings.of(overridden({"data": inherited | {"path": data}}, overrides)).data
    predicted, slid, n_windows = list[np.ndarray](), False, 0

    def batches() -> Iterator[tuple[WindowBatch, np.ndarray]]:
        nonlocal n_windows
        windows = partial(windows_to_label, settings, classifier.interface.preprocessing, step)
        for batch, predictions in classifier.predict_windows(windows, display.warn):
            yield batch, predictions
            n_windows += len(batch)
            show(n_windows, 0)

    def labelled() -> Iterator[tuple[WindowBatch, int, tuple[Any, ...]]]:
        nonlocal slid
        for batch, predictions in batches():
            slid = slid or max(batch.starts) >= seconds
            predicted.append((columns := columns_of(predictions))[first])
            yield from ((batch, row, cells) for row, cells in enumerate(zip(*columns.values(), strict=True)))

    def table_lines() -> Iterator[list[Any]]:
        for batch, row, cells in labelled():
            yield [batch.ids[row], batch.recordings[row], _onset(batch, row), batch.channels[row], *cells]

    def event_lines() -> Iterator[list[Any]]:
        recording = None
        for batch, row, cells in labelled():
            recording = recording or batch.recordings[row]
            if batch.recordings[row] != recording:
                raise InputError(
                    f"An events file describes one recording, but {data} holds more. Write a .csv instead."
                )
            yield [_onset(batch, row), round(seconds, 6), cells[0], batch.channels[row] or "n/a", *cells[1:]]

    with display.counting("Labelling") as show:
        if detector and as_events:
            found = detected_events(batches(), classifier.interface, detector, step)
            write_table(output, list(found), zip(*found.values(), strict=True), "\t")
            overview = ", ".join(f"{name} {np.sum(found[first] == name):,}" for name in target.class_names[1:])
            overview = f"found {count(len(found[first]), 'event')} ({overview})"
        else:
            write_table(output, header, event_lines() if as_events else table_lines(), "\t" if as_events else ",")
            overview = target.overview(np.concatenate(predicted))
    if output.name.lower() == f"{Path(data).stem}_events.tsv".lower():
        display.warn(
            f"Beside its recording, {output.name} is read as its true labels. Move it before you train or test."
        )
    if run["data"]["simulated"]:
        display.warn(f"This model learnt from {run['data']['source']}, so its labels say nothing about real data.")
    if settings.tmax is not None and slid:
        display.warn(
            "This model learnt from segments around events, but predict slides over whole recordings. For a "
            "prediction at each event, use evaluate --data."
        )
    what = "rows" if classifier.interface.preprocessing.row_kind.is_table else f"windows of {seconds:.3g} s"
    display.say(f"Labelled {n_windows:,} {what}: {overview}\nPredictions: {output}")


def _onset(batch: WindowBatch, row: int) -> float:
    """A row that has no place in time counts from its own start."""
    return round(float(batch.starts[row] if np.isnan(batch.onsets[row]) else batch.onsets[row]), 6)
