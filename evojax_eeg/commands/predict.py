"""Labels new segments or recordings, and writes each batch out as it goes."""

from collections import Counter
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
from evojax_eeg.storage import write_table
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.scoring import probability_cells, probability_columns
from evojax_eeg.study.workfolder import WorkFolder

# These described the labelled data. The checkpoint brings the channels, the length and the filters.
_TRAINING_ONLY = ("test_path", "events", "classes", "channels", "window")
_EVENT_COLUMNS = ["onset", "duration", "trial_type", "channel", "probability"]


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
        path.expanduser().resolve() for path in (Path(data), folder.predictions_file, folder.split_file)
    }:
        raise InputError(f"--output={output} would overwrite the data or the search's results. Choose another file.")
    if as_events and output.exists() and not output.read_bytes().startswith("\t".join(_EVENT_COLUMNS).encode()):
        raise InputError(
            f"--output={output} holds events that no model wrote, perhaps your labels. Choose another file."
        )
    run, classifier = folder.read_run(), saved_model(folder)
    inherited = {key: value for key, value in run["config"]["data"].items() if key not in _TRAINING_ONLY}
    settings = Settings.of(overridden({"data": inherited | {"path": data}}, overrides)).data
    names, seconds = classifier.class_names, classifier.n_times / classifier.sfreq
    counts: Counter[str] = Counter()
    slid = False

    def labelled() -> Iterator[tuple[WindowBatch, int, np.ndarray]]:
        nonlocal slid
        windows = partial(windows_to_label, settings, classifier.interface.preprocessing, step)
        for batch, of_batch in classifier.classify_windows(windows, display.warn):
            slid = slid or max(batch.onsets) >= seconds
            for row, probabilities in enumerate(of_batch):
                counts[names[probabilities.argmax()]] += 1
                yield batch, row, probabilities
            show(counts.total(), 0)

    def table_lines() -> Iterator[list[Any]]:
        for batch, row, probabilities in labelled():
            place = [batch.ids[row], batch.recordings[row], round(batch.onsets[row], 6), batch.channels[row]]
            yield [*place, *probability_cells(names, probabilities)]

    def event_lines() -> Iterator[list[Any]]:
        recording = None
        for batch, row, probabilities in labelled():
            recording = recording or batch.recordings[row]
            if batch.recordings[row] != recording:
                raise InputError(
                    f"An events file describes one recording, but {data} holds more. Write a .csv instead."
                )
            label, channel = names[probabilities.argmax()], batch.channels[row] or "n/a"
            yield [round(batch.onsets[row], 6), round(seconds, 6), label, channel, probabilities.max()]

    with display.counting("Labelling") as show:
        if as_events:
            write_table(output, _EVENT_COLUMNS, event_lines(), "\t")
        else:
            header = ["segment", "recording", "onset", "channel", *probability_columns(names)]
            write_table(output, header, table_lines())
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
    tally = ", ".join(f"{name} {counts[name]:,}" for name in names)
    display.say(f"Labelled {counts.total():,} {what}: {tally}\nPredictions: {output}")
