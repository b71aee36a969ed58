"""The bytes of EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

MNE is the tests' oracle here, but not the reader: it closes up the pauses of EDF+D, takes any unit that it does not
know for volts, and shifts a slower channel when asked for a stretch that starts within a record.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.recording import Event
from evojax_eeg.errors import InputError

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "min": 8, "max": 8, "filter": 80, "count": 8}
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
_UNENDED = re.compile(rb"\x14\x14(?=[+-]\d+\.\d+[\x14\x15])")  # some recorders omit the zero after a record's time
_CHUNK_BYTES = 2**20
TRUNCATED = "Replace it, or leave such files out with --config.data.skip_bad=true."


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float
    offset: float
    count: int  # samples in a record
    first: int  # and the position of the first there; in GDF, the signal's number


class EdfFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(256)
            if not _text(head[252:256]).isdecimal():
                raise InputError(f"it does not begin with an EDF or BDF header. {TRUNCATED}")
            n_signals = int(_text(head[252:256]))
            table = file.read(256 * n_signals)
        if len(table) < 256 * n_signals:
            raise InputError(f"it is truncated within its header. {TRUNCATED}")
        self.is_bdf = head[:1] == b"\xff" or (head[:1] != b"0" and path.suffix.lower() == ".bdf")
        self.has_pauses = head[192:197] in (b"EDF+D", b"BDF+D")
        self.record_seconds = _number(head[244:252])
        self._start = _text(head[168:184])
        code = _text(head[8:88]).partition(" ")[0]
        self.patient_code = code if head[195:196] == b"+" and code != "X" else ""
        described = list(_signals(table, n_signals))
        self._texts = [signal for signal in described if signal.label[1:].lower() == "df annotations"]
        self.signals = [signal for signal in described if signal not in self._texts and signal.count]
        self._width = 3 if self.is_bdf else 2
        self._header_bytes = 256 * (n_signals + 1)
        self._record_bytes = self._width * sum(signal.count for signal in described)
        self.n_records = (path.stat().st_size - self._header_bytes) // max(self._record_bytes, 1)
        self._promised = int(_number(head[236:244]))  # -1 where the recorder never closed the file

    def check_complete(self) -> None:
        if self.n_records < max(self._promised, 1):
            promised, found = (max(n, 0) * self.record_seconds for n in (self._promised, self.n_records))
            raise InputError(
                f"it is truncated: its header promises {promised:g} s, and it holds {found:g} s. {TRUNCATED}"
            )

    @property
    def start(self) -> datetime | None:
        try:
            return datetime.strptime(self._start, "%d.%m.%y%H.%M.%S")
        except ValueError:
            return None

    def digits(self, signals: Sequence[Signal], first: int, stop: int) -> list[np.ndarray]:
        """The stored whole numbers of these signals, in the records from `first` up to `stop`."""
        pieces: list[list[np.ndarray]] = [[] for _ in signals]
        for records in self._records(first, stop):
            for found, signal in zip(pieces, signals, strict=True):
                stored = np.ascontiguousarray(self._bytes_of(signal, records)).ravel()
                if self.is_bdf:
                    padded = np.zeros((len(stored) // 3, 4), np.uint8)
                    padded[:, 1:] = stored.reshape(-1, 3)
                    found.append(padded.view("<i4")[:, 0] >> 8)
                else:
                    found.append(stored.view("<i2"))
        return [np.concatenate(found) for found in pieces]

    def annotations(self) -> tuple[list[Event], np.ndarray]:
        """The annotations in order, and the start of each record if there are pauses; in seconds from the first."""
        events: dict[tuple[Event, int], None] = {}
        starts: list[float] = []
        for records in self._records(0, self.n_records) if self._texts else ():
            if self.has_pauses or not starts:
                rows = self._bytes_of(self._texts[0], records)[: None if self.has_pauses else 1]
                stamps = (_ANNOTATION.match(row.tobytes()) for row in rows)
                starts += [float(stamp[1]) if stamp and stamp[3][:1] == b"\x14" else np.nan for stamp in stamps]
            zero = starts[0] if np.isfinite(starts[0]) else 0.0
            text = np.hstack([self._bytes_of(signal, records) for signal in self._texts]).tobytes()
            for onset, duration, labels in _ANNOTATION.findall(_UNENDED.sub(b"\x14\x14\0", text)):
                for label in filter(None, labels.split(b"\x14")):
                    # MNE writes an annotation of several channels once for each, as label@@channel.
                    name, of_channel, _ = decoded(label).partition("@@")
                    event = Event(float(onset) - zero, float(duration or 0), tidy_label(name))
                    events[event, -1 if of_channel else len(events)] = None
        ordered = sorted((event for event, _ in events), key=lambda event: (event.onset, event.duration))
        return ordered, np.array(starts) - starts[0] if self.has_pauses and starts else np.empty(0)

    def _records(self, first: int, stop: int) -> Iterator[np.ndarray]:
        at_once = max(_CHUNK_BYTES // self._record_bytes, 1)
        with self._path.open("rb") as file:
            file.seek(self._header_bytes + first * self._record_bytes)
            for start in range(first, stop, at_once):
                data = file.read(min(at_once, stop - start) * self._record_bytes)
                yield np.frombuffer(data, np.uint8).reshape(-1, self._record_bytes)

    def _bytes_of(self, signal: Signal, records: np.ndarray) -> np.ndarray:
        return records[:, signal.first * self._width : (signal.first + signal.count) * self._width]


def _signals(table: bytes, n_signals: int) -> Iterator[Signal]:
    columns, position = {}, 0
    for name, size in _FIELDS.items():
        columns[name] = [table[position + size * row : position + size * (row + 1)] for row in range(n_signals)]
        position += size * n_signals
    first = 0
    for row in range(n_signals):
        low, high, least, most, count = (_number(columns[name][row]) for name in ("low", "high", "min", "max", "count"))
        gain = (high - low or 1.0) / (most - least or 1.0)
        unit = decoded(columns["unit"][row].partition(b"\0")[0].strip())
        yield Signal(_text(columns["label"][row]), unit, gain, low - least * gain, int(count), first)
        first += int(count)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].strip().decode("latin-1")


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", ".") or 0)
    except ValueError:
        raise InputError(f"its header holds {_text(field)!r} where a number belongs. {TRUNCATED}") from None


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # from before EDF+ asked for UTF-8
        return text.decode("latin-1")
