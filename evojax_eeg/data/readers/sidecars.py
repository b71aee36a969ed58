"""Labels in a file beside the recording: an events table, a hypnogram, TUH's or NSRR's scoring, a CHB-MIT summary."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path

from evojax_eeg.data.readers.edf_file import EdfFile
from evojax_eeg.data.readers.events import events_of
from evojax_eeg.data.readers.nsrr import is_scoring, scored_events
from evojax_eeg.data.readers.text import read_table
from evojax_eeg.data.readers.text_lines import read_lines
from evojax_eeg.data.recording import Context, Event, parsing
from evojax_eeg.errors import InputError

TABLE_ENDINGS = ("_events.tsv", "_events.csv")
_TUH_SUFFIXES = (".csv_bi", ".tse_bi", ".csv", ".tse")  # seizure or not, before the kinds of seizure
_ANNOTATIONS_EDF = re.compile(
    r"(.+?)[ _.-]*(hyp(nogram)?|(sleep_?)?(scoring|stages)|annot\w*|labels|events)\.edf", re.IGNORECASE
)
_SLEEP_EDF = re.compile(r"S[CT]\d{4}[A-Z]", re.IGNORECASE)  # the next character names the scorer
_SUMMARY = re.compile(r"(chb\d+|.+(?=-))[-_ ]summary\.txt", re.IGNORECASE)
_XML_ENDINGS = ("-nsrr.xml", "-profusion.xml", ".edf.xml", ".xml")
_NSRR_FOLDERS = ("annotations-events-nsrr", "annotations-events-profusion")  # beside "edfs", and laid out like it


def is_sidecar(path: Path) -> bool:
    endings = (*TABLE_ENDINGS, *_XML_ENDINGS[:2], ".csv_bi", ".tse_bi", ".tse", ".seizures", ".edf.event")
    return path.name.lower().endswith(endings) or is_summary(path) or _annotated_night(path) is not None


def is_summary(path: Path) -> bool:
    return bool(_SUMMARY.fullmatch(path.name))


class Sidecars:
    """Those of one folder, also where data.path names only some of its files."""

    def __init__(self, folder: Path) -> None:
        mirrors = [Path(*(name if part == "edfs" else part for part in folder.parts)) for name in _NSRR_FOLDERS]
        folders = [place for place in dict.fromkeys([*mirrors, folder]) if place.is_dir()]
        self._files = {path.name.lower(): path for place in folders for path in sorted(place.iterdir())}
        self._hypnograms = {night: path for path in self._files.values() if (night := _annotated_night(path))}
        self._summaries = {match[1]: path for name, path in self._files.items() if (match := _SUMMARY.fullmatch(name))}

    def of(self, recording: Path) -> Path | None:
        stem = recording.stem.lower()
        if table := next((self._files[stem + end] for end in TABLE_ENDINGS if stem + end in self._files), None):
            return table
        if recording.suffix.lower() != ".edf":
            return None
        beside = (self._files[stem + suffix] for suffix in _TUH_SUFFIXES if stem + suffix in self._files)
        scorings = (self._files[stem + end] for end in _XML_ENDINGS if stem + end in self._files)
        summaries = (path for case, path in self._summaries.items() if stem.startswith(case))
        others = chain(filter(_is_tuh, beside), filter(is_scoring, scorings), summaries)
        return self._hypnograms.get(_night(stem)) or next(others, None)


def read_events(path: Path, recording: Path, seconds: float, context: Context) -> tuple[Event, ...] | None:
    """The events that the file at `path` gives a recording of that length; None if it says nothing of it."""
    context.also_read.add(path)
    try:
        with parsing():
            if path.suffix.lower() == ".edf":
                return tuple(_hypnogram(path, recording))
            if path.suffix.lower() == ".xml":
                return tuple(scored_events(path, context))
            if is_summary(path):
                return _seizures(path, recording.name, seconds, context)
            if _is_tuh(path):
                return tuple(_tuh_events(path, seconds, context))
            return tuple(filter(None, events_of(read_table(path, context), context, path.name)))
    except InputError as error:
        raise InputError(f"its events in {path.name}: {error}") from error


def _annotated_night(path: Path) -> str | None:
    """For an EDF file of annotations alone, the recording that it is named after."""
    match = _ANNOTATIONS_EDF.fullmatch(path.name.lower()) if path.name[-4:].lower() == ".edf" else None
    with suppress(InputError, OSError):  # it is named when it is read as a recording
        if match and not EdfFile(path).signals:
            return _night(match[1])
    return None


def _night(stem: str) -> str:
    return match[0] if (match := _SLEEP_EDF.match(stem)) else re.sub(r"[ _-]psg$", "", stem)


def _is_tuh(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(1024)
    return bool(re.search(rb"version = (csv|tse)_v|channel, ?start_time, ?stop_time, ?label", head))


def _hypnogram(path: Path, recording: Path) -> list[Event]:
    file = EdfFile(path)
    start, signal_start = file.start, EdfFile(recording).start if recording.suffix.lower() == ".edf" else None
    delay = (start - signal_start).total_seconds() if start and signal_start else 0.0
    if abs(delay) > 12 * 3600:  # the date of one of them has been erased
        delay = 0.0
    return [Event(event.onset + delay, event.duration, event.label) for event in file.annotations()[0]]


def _seizures(path: Path, file_name: str, seconds: float, context: Context) -> tuple[Event, ...] | None:
    """A file without a seizure is background throughout. Of one that the summary does not list, nothing is known."""
    text = "\n".join(" ".join(line.strip(' \t",;').split()) for line in read_lines(path, context))
    _, *blocks = re.split(r"(?im)^File Name ?:\s*", text)
    block = next((block for block in blocks if block.lower().split()[:1] == [file_name.lower()]), None)
    if block is None:
        return None
    starts, ends = (
        [float(time) for time in re.findall(rf"(?i)Seizure\s*\d*\s*{edge} Time:\s*([\d.]+)", block)]
        for edge in ("Start", "End")
    )
    declared = re.search(r"(?i)Number of Seizures in File:\s*(\d+)", block)
    is_paired = len(starts) == len(ends) and all(start < end for start, end in zip(starts, ends, strict=True))
    if not is_paired or (declared and int(declared[1]) != len(starts)):
        raise InputError(f"not every seizure of {file_name} has a start and a later end. Mend its entry.")
    return tuple(_with_background({"seizure": zip(starts, ends, strict=True)}, "background", seconds))


def _tuh_events(path: Path, seconds: float, context: Context) -> list[Event]:
    """What is marked on any channel holds for the recording."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for number, line in enumerate(read_lines(path, context), start=1):
        if line.strip() and not line.startswith(("#", "version", "channel")):
            cells = [cell.strip() for cell in line.split(",")[1:]] or line.split()
            try:
                spans.setdefault(cells[2], []).append((float(cells[0]), float(cells[1])))
            except (ValueError, IndexError):
                raise InputError(f"line {number} must hold a start, a stop and a label. Mend it.") from None
    spans.pop("bckg", None)
    return _with_background(spans, "bckg", seconds)


def _with_background(spans: Mapping[str, Iterable[tuple[float, float]]], background: str, end: float) -> list[Event]:
    """Events that tile the recording. Where two labels hold at once, the label names both."""
    changes = sorted(
        (time, step, label)
        for label, stretches in spans.items()
        for start, stop in stretches
        for time, step in ((start, 1), (stop, -1))
    )
    events: list[Event] = []
    depths, position = dict.fromkeys(sorted(spans), 0), 0.0
    for time, step, label in [*changes, (end, 0, "")]:
        if time > position:
            current = "/".join(name for name, depth in depths.items() if depth > 0) or background
            onset = events.pop().onset if events and events[-1].label == current else position
            events.append(Event(onset, time - onset, current))
            position = time
        if step:
            depths[label] += step
    return events
