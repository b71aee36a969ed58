"""GDF 1 and 2 (Schlögl, arXiv cs/0608052).

MNE is the tests' oracle here, but not the reader: it gives missing samples as signal, ignores the rate at which events
are counted, and refuses the optional third header that BioSig writes.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.readers.edf import marks_within, read_records, told_apart
from evojax_eeg.data.readers.edf_file import TRUNCATED, Signal, decoded
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

SUFFIXES = (".gdf",)
_TYPES = dict(
    zip((*range(1, 9), 16, 17), ("i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8"), strict=True)
)
_INT24 = 279
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_TRIAL, _REJECTED, _NEW_SEGMENT, _SPARSE_SAMPLE, _END = 0x300, 0x3FF, 0x7FFE, 0x7FFF, 0x8000
_MARKS = {_REJECTED: "BAD_rejected trial", _NEW_SEGMENT: "boundary"}


def read_gdf(entry: Entry, context: Context) -> Iterator[Recording]:
    file = GdfFile(entry.path)
    channels = [Channel.described(s.label, unit=s.unit, sfreq=s.count / file.record_seconds) for s in file.signals]
    seconds = file.n_records * file.record_seconds
    marks = marks_within(file.events(), seconds, entry.name, context)
    acquisition = Acquisition(channels, seconds, partial(read_records, file), marks, missing=file.missing)
    yield recording_of(told_apart(acquisition, context), entry, context)


class GdfFile:
    is_bdf = False

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(256)
            if not head.startswith(b"GDF ") or len(head) < 256:
                raise InputError(f"it does not begin with a GDF header. {TRUNCATED}")
            self._version = float(head[4:8])
            (n,) = struct.unpack_from("<H", head, 252)
            is_first = self._version < 1.9
            start = struct.unpack_from("<q", head, 184)[0] if is_first else 256 * struct.unpack_from("<H", head, 184)[0]
            if not 256 * (n + 1) <= start <= path.stat().st_size:
                raise InputError(f"it is truncated within its header. {TRUNCATED}")
            table, self._tags = file.read(256 * n), file.read(start - 256 * (n + 1))
        promised, seconds, parts = struct.unpack_from("<qII", head, 236)
        self.record_seconds = (
            struct.unpack_from("<d", head, 244)[0] if self._version >= 2.21 else (seconds or 1) / parts
        )
        layout = self._describe(table, n, is_first)
        found = (path.stat().st_size - start) // layout.itemsize
        if found < max(promised, 1):
            times = [max(count, 0) * self.record_seconds for count in (promised, found)]
            raise InputError(
                f"it is truncated: its header promises {times[0]:g} s, and it holds {times[1]:g} s. {TRUNCATED}"
            )
        self.n_records = promised if promised > 0 else found  # -1 where the recorder never closed the file
        self._records = np.asarray(np.memmap(path, layout, "r", start, self.n_records))
        self._end = start + self._records.nbytes if promised > 0 else path.stat().st_size

    def _describe(self, table: bytes, n: int, is_first: bool) -> np.dtype:
        """Sets the signals, and gives the layout of a record."""

        def field(place: int, kind: str) -> list:
            return np.frombuffer(table, kind, n, place * n).tolist()

        labels, units = field(0, "S16"), [_text(unit) for unit in field(96, "S8" if is_first else "S6")]
        units = (
            units if is_first else [_UNITS.get(code, unit) for code, unit in zip(field(102, "<u2"), units, strict=True)]
        )
        digital = "<i8" if is_first else "<f8"
        ranges = zip(field(104, "<f8"), field(112, "<f8"), field(120, digital), field(128, digital), strict=True)
        counts, types = field(216, "<u4"), field(220, "<u4")
        self.signals, self._limits, layout = [], {}, []
        for row, (low, high, least, most) in enumerate(ranges):
            if not counts[row]:  # its few samples are in the table of events
                continue
            if types[row] not in (*_TYPES, _INT24):
                raise InputError(f"its numbers are of GDF's type {types[row]}, which is not read. Export it as EDF.")
            gain = (high - low or 1.0) / (most - least or 1.0)
            self.signals.append(Signal(_text(labels[row]), units[row], gain, low - least * gain, counts[row], row))
            self._limits[row] = (least, most)
            layout.append((str(row), _TYPES.get(types[row], "3u1"), (counts[row],)))
        if not layout:
            raise InputError("it holds events and no signal. Save them as NAME_events.tsv beside their recording.")
        return np.dtype(layout)

    def digits(self, signals: Sequence[Signal], first: int, stop: int) -> list[np.ndarray]:
        stored = [self._records[str(signal.first)][first:stop] for signal in signals]
        return [
            ((v.astype(np.int32) @ [1 << 8, 1 << 16, 1 << 24]).astype(np.int32) >> 8 if v.ndim == 3 else v).ravel()
            for v in stored
        ]

    def missing(self, rows: Sequence[int], start: int, stop: int, sfreq: float) -> np.ndarray:
        """NaN, and a channel's lowest or highest number, stand for samples that were lost or out of range."""
        count = round(sfreq * self.record_seconds)
        signals, first = [self.signals[row] for row in rows], max(start // count - 1, 0)
        samples = np.arange(start - 1, stop + 1).clip(0, self.n_records * count - 1) - first * count
        is_nan, at_limit = np.zeros((2, len(rows), len(samples)), bool)
        for place, digits in enumerate(self.digits(signals, first, stop // count + 1)):
            least, most = self._limits[signals[place].first]
            if not least < digits.min() <= digits.max() < most:
                digits = digits[samples * signals[place].count // count]
                is_nan[place] = np.isnan(digits)
                # Floats may exceed a range that was only written for form's sake.
                at_limit[place] = (
                    (digits == least) | (digits == most)
                    if digits.dtype.kind == "f"
                    else (digits <= least) | (digits >= most)
                )
        # Many programs fit the range to the signal, whose peak then touches it for one sample.
        is_held = at_limit[:, 1:-1] & (at_limit[:, :-2] | at_limit[:, 2:])
        return is_nan[:, 1:-1] | is_held | (at_limit[:, 1:-1].all(axis=0) & (len(rows) > 1))

    def events(self) -> list[Event]:
        with self._path.open("rb") as file:
            file.seek(self._end)
            table = file.read()
        if len(table) < 8 or table[0] not in (1, 3, 5, 7):
            return []
        short, has_durations = int.from_bytes(table[1:4], "little"), table[0] & 2
        if self._version < 1.94:
            rate, n = short, struct.unpack_from("<I", table, 4)[0]
        else:
            rate, n = struct.unpack_from("<f", table, 4)[0], short
        if len(table) < 8 + n * (12 if has_durations else 6):
            raise InputError(f"it is truncated within its table of events. {TRUNCATED}")
        rate = rate if 0 < rate < np.inf else max(signal.count for signal in self.signals) / self.record_seconds
        onsets = (np.frombuffer(table, "<u4", n, 8) - 1.0).clip(0) / rate
        codes = np.frombuffer(table, "<u2", n, 8 + 4 * n).astype(int)
        durations = np.frombuffer(table, "<u4", n, 8 + 8 * n) / rate if has_durations else np.zeros(n)
        order = np.argsort(onsets, kind="stable")
        onsets, codes, durations = onsets[order], codes[order], durations[order]
        is_event = codes != _SPARSE_SAMPLE
        for code in np.unique(codes[codes > _END]) if not has_durations else ():  # the top bit marks an event's end
            starts, ends = np.flatnonzero(codes == code - _END), np.flatnonzero(codes == code)
            if len(starts) == len(ends) and (starts < ends).all() and (ends[:-1] < starts[1:]).all():
                durations[starts], is_event[ends] = onsets[ends] - onsets[starts], False
        names, trials = self._names() | _MARKS, np.append(onsets[codes == _TRIAL], np.inf)
        events = []
        for onset, duration, code in zip(
            *(column[is_event].tolist() for column in (onsets, durations, codes)), strict=True
        ):
            event = Event(onset, duration, names.get(code, str(code)))
            if code == _REJECTED and duration * rate < 1.5 and onset in trials:
                event = replace(event, duration=float(trials[trials > onset][0]) - onset)
            events.append(event)
        return sorted(events, key=lambda event: (event.onset, event.duration))

    def _names(self) -> dict[int, str]:
        """The first tag of the third header names the codes from 1."""
        tags = self._tags
        while len(tags) > 4 and tags[0]:
            length = int.from_bytes(tags[1:4], "little")
            if tags[0] == 1:
                texts = tags[4 : 4 + length].lstrip(b"\0").split(b"\0")
                return {code: tidy_label(decoded(text)) for code, text in enumerate(texts, start=1) if text}
            tags = tags[4 + length :]
        return {}


def _text(field: bytes) -> str:
    return decoded(field.partition(b"\0")[0].strip())
