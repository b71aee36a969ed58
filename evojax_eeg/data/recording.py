"""What readers are given (an `Entry` and a `Context`) and what they hand back (`Recording`s)."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evojax_eeg.data.names import as_text, find_channels, numbered_channels, some
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError
from evojax_eeg.row_kind import RowKind


@dataclass(frozen=True)
class Event:
    onset: float  # seconds from the first sample
    duration: float
    label: str
    value: str | None = None  # its number, where that stands apart from the label


class TableRow(NamedTuple):
    """What sets one row of an array or a table apart from the others, under the names that a `Recording` has."""

    name: str
    label: str | None
    group: str | None
    parent: str | None = None
    onset: float | None = None
    value: None = None


class Track(NamedTuple):
    """A number that varies along a recording."""

    seconds: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Entry:
    """A file of signals, and what the layout around it says about it."""

    path: Path
    name: str  # unique, and the same wherever the data set is kept
    label: str | None = None
    events: tuple[Event, ...] | None = None
    groups: Mapping[str, str] = field(default_factory=dict)  # by the value of data.group_by; the first is the default
    sfreq: float | None = None
    folders: tuple[str, ...] = ()  # the folders whose names may be its label
    events_file: Path | None = None
    markers_file: Path | None = None  # a table that may hold events, if the file has none and events are asked for
    channels_file: Path | None = None
    is_alone: bool = False  # the only file of its set
    person: str = ""  # by the naming of a public set
    shared_channels: frozenset[str] = frozenset()  # the bare names of those that all files of such a set have
    label_hint: str = ""  # the remedy if it turns out to have no label
    simulation: str = ""


@dataclass(frozen=True)
class Recording:
    """A stretch of signal: a whole file, an epoch, or a row of a table. It is read only on demand."""

    name: str
    n_chans: int
    n_times: int
    read: Callable[[Sequence[int], int, int], np.ndarray]  # (channel rows, start, stop) -> (channels, samples)
    sfreq: float = 0.0  # 0 until known
    channel_names: tuple[str, ...] | None = None
    label: str | None = None  # of all of it; otherwise `events` labels pieces
    events: tuple[Event, ...] | None = None
    value: str | None = None  # as an event's
    track: Track | None = None
    bad_spans: tuple[Event, ...] = ()
    pauses: tuple[Event, ...] = ()  # where nothing was recorded
    patient_code: str = ""  # as its header gives it
    label_source: str = ""  # the value of data.labels that was picked for it, if there was a choice
    zero: float | None = None  # for an epoch, the seconds from its first sample to its event
    group: str | None = None
    parent: str | None = None  # the longer recording that it was cut from
    offset: int = 0  # and its first sample's position there
    onset: float | None = None  # or its time there in seconds, as a file gives it; NaN if that leaves it open
    n_alike: int = 1  # the rows or epochs of its shape that its file has left to give, with it
    # In the first row of ready features: all rows, which `read` gives as its samples. In bulk they cost a tenth.
    table: Sequence[TableRow] = ()
    simulation: str = ""  # one of SIMULATIONS' values, if it is no real recording

    @classmethod
    def of_array(cls, name: str, signal: np.ndarray, **details: Any) -> "Recording":
        return cls(name, len(signal), signal.shape[1], lambda rows, start, stop: signal[rows, start:stop], **details)

    def heading(self, table: Sequence[TableRow], values: np.ndarray) -> "Recording":
        """As the first of these rows of features. Faulty values are left to be met, and named, row by row."""
        if len(table) < 2 or not max(-float(values.min()), float(values.max())) <= np.finfo(np.float32).max:
            return self
        return self.but(table=table, read=lambda rows, start, stop: values[start:stop, rows].T)

    def but(self, **changes: Any) -> "Recording":
        """`dataclasses.replace` at a tenth of its cost, which counts where each of a million rows is a recording."""
        changed = object.__new__(Recording)
        changed.__dict__.update(self.__dict__, **changes)
        return changed

    @property
    def row_kind(self) -> RowKind:
        return RowKind.of(self.n_times)

    @property
    def track_in_use(self) -> Track | None:
        """None where labels from elsewhere have taken its place."""
        return self.track if self.events is None and not self.label else None

    def describe(self, where: Callable[[], str], file_name: str) -> str:
        """For a message: the file, and the row or epoch if the file holds several."""
        return where() if self.name == file_name else f"{where()}, {self.name}"

    def scaled(self, factor: float) -> "Recording":
        return self.but(read=lambda rows, start, stop: self.read(rows, start, stop) * np.float64(factor))

    def pick(self, wanted: Sequence[str]) -> "Recording":
        """Only the named channels, in that order."""
        names = self.channel_names or numbered_channels(self.n_chans)
        picks = find_channels(wanted, names, self.row_kind.noun)
        return self.but(
            n_chans=len(picks),
            channel_names=tuple(names[row] for row in picks),
            read=lambda rows, start, stop: self.read([picks[row] for row in rows], start, stop),
        )


Labelled = Event | Recording | TableRow


@dataclass(frozen=True)
class Format:
    read: Callable[[Entry, "Context"], Iterator[Recording]]
    rank: int = 0  # in a folder, only the files of the lowest rank are signals: text beside recordings describes them
    has_units: bool = True  # else its reader gives the numbers as they are


class Notes:
    """Counts what was left out or assumed, so that each kind gives one warning however often it occurs."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._firsts: dict[str, str] = {}

    def add(self, message: str, example: str, count: int = 1, first: str = "") -> None:
        """`message` may hold {count}, a few {examples} or {all_examples}, and the {first} that was given with it."""
        if count:
            self._counts[message] += count
            self._examples[message][example] = None
            self._firsts.setdefault(message, first)

    def warnings(self) -> list[str]:
        return [
            message.format(
                count=f"{count:,}",
                examples=as_text(some(self._examples[message], 4)),
                all_examples=some(self._examples[message], 40),
                first=self._firsts[message],
            )
            for message, count in self._counts.items()
        ]


@dataclass
class Context:
    """The state of one pass over a data set."""

    settings: DataSettings
    model: Preprocessing | None = None  # the form to bring signals to, where a trained model has fixed it
    labelled: bool = True
    notes: Notes = field(default_factory=Notes)
    also_read: set[Path] = field(default_factory=set)  # files that others point to; a change in them outdates the store
    skipped: list[str] = field(default_factory=list)
    channels_in_use: tuple[str, ...] = ()  # as the first recording has set them
    neighbours: str = "none"  # train.context

    def __post_init__(self) -> None:
        if self.model is None:
            return
        self.neighbours = self.model.context
        rows, takes_features = self.settings.rows, self.model.row_kind.is_table
        if rows != "auto" and (rows == "features") != takes_features:
            kind = "ready features" if takes_features else "signals"
            raise InputError(f"data.rows={rows} does not fit a model that takes {kind}. Pass --config.data.rows=auto.")
        if takes_features:
            self.settings = replace(self.settings, rows="features")

    @property
    def reads_features(self) -> bool:
        return self.settings.rows == "features"

    @contextmanager
    def blaming(self, where: Callable[[], str], undo: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Put the file's name before a fault found in it, or skip the file if the user asked for that."""
        try:
            yield
        except FileFault:
            raise
        except InputError as error:
            if not self.settings.skip_bad:
                raise error.at(where(), FileFault) from error
            message = f"{where()}: {error}"
            undo()
            self.skipped.append(message)
            self.notes.add("Skipped {count} bad file(s) or row(s), as data.skip_bad allows: {examples}", message)

    def note_correction(self, change: str) -> None:
        """Called where a file now gives other data than it gave to an earlier release."""
        if self.model and self.model.has_earlier_readers:
            message = "This model is from an earlier release, whose readers have since been corrected: {all_examples}."
            self.notes.add(message, change)

    @staticmethod
    def report(warnings: Iterable[str], warn: Callable[[str], None] | None) -> None:
        for warning in warnings:
            (warn or logging.getLogger("evojax_eeg").warning)(warning)

    def check_skipped(self, n_good: int) -> None:
        """Mostly bad files mean a wrong setting, or that the first file, which sets the standard, is the odd one."""
        if len(self.skipped) > n_good:
            raise InputError(
                f"{len(self.skipped):,} files or rows are bad and only {n_good:,} good, too many for data.skip_bad. "
                f"The first is {self.skipped[0]}"
            )


class FileFault(InputError):
    """An InputError that already names its file."""


@contextmanager
def parsing() -> Iterator[None]:
    """Libraries raise all sorts of errors on a damaged file; most of them mean the same to the user."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, PermissionError):
            raise InputError("it may not be read. Check its permissions.") from error
        if isinstance(error, FileNotFoundError):
            raise InputError(
                f"a file that belongs to it is missing ({cause}). Put it there, under the name that it was saved with."
            ) from error
        if package := missing_package(error):
            raise InputError(
                f"reading it takes the package {package}, which is not installed. Install it with pip."
            ) from error
        if isinstance(error, NotImplementedError):
            raise InputError(f"this variant of its format cannot be read ({cause}). Export it as EDF.") from error
        raise InputError(
            f"it cannot be read ({cause}). If it is truncated, replace it. If other programs open it, export it anew, "
            "as EDF if you can. --config.data.skip_bad=true leaves such files out."
        ) from error


def missing_package(error: BaseException) -> str | None:
    """MNE turns an ImportError into another kind, whose text has the command to install it."""
    if command := re.search(r"pip install (?:-\S+ )*['\"]?([\w-]+)", str(error)):
        return command[1]
    return error.name or str(error) if isinstance(error, ImportError) else None


@contextmanager
def naming(where: str) -> Iterator[None]:
    """Put the name of a file that cannot be skipped, such as an index, before any fault found in it."""
    try:
        with parsing():
            yield
    except InputError as error:
        raise error.at(where, FileFault) from error
