"""What the exports of headsets say about themselves: in the lines above the table, and in a column of times."""

import re
from dataclasses import replace

import numpy as np

from evojax_eeg.data.channel_kinds import words_of
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.readers.text import TextTable
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError

_RATE = re.compile(
    r"(?i)(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|fs|srate|sfreq)\s*(?:[(\[]hz[)\]])?\s*[:=][\s,;]*"
    r"(?:eeg_)?(\d+(?:\.\d+)?)\s*(khz)?"
)
_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048])


def stated_rate(table: TextTable) -> float | None:
    """As in OpenBCI's "%Sample Rate = 250 Hz" and Emotiv's "sampling rate:eeg_128"."""
    match = _RATE.search(table.title)
    return float(match[1]) * (1000 if match[2] else 1) if match else None


def with_stated_header(table: TextTable) -> TextTable:
    """Older programs of Emotiv and OpenBCI describe the columns in the title, and write no header."""
    if labels := re.search(r"labels:([^,]+)", table.title):
        names = labels[1].split()
    elif table.title.startswith("%OpenBCI") and (count := re.search(r"(?i)number of channels = (\d+)", table.title)):
        names = ["Sample Index", *(f"EXG Channel {number}" for number in range(int(count[1])))]
        names += [f"Other {number}" for number in range(len(names), table.width)]
    else:
        return table
    return replace(table, header=names) if table.header is None and len(names) == table.width else table


def seconds_of(table: TextTable, column: int) -> np.ndarray | None:
    """A column of times in seconds, if their unit is plain."""
    name = words_of((table.header or [""] * table.width)[column]).split()
    try:
        if not is_number(next(table.rows())[1][column]):
            cells = [cell if "-" in cell else f"2000-01-01 {cell}" for cell in table.texts(column)[0]]
            return np.array([cell.rstrip("Z") for cell in cells], "datetime64[us]").astype(np.int64) / 1e6
        times = table.numbers([column])[:, 0]
    except (ValueError, InputError):
        return None
    if not np.isfinite(times).all():
        return None
    for per_second in (1, 1e3, 1e6, 1e9):  # Unix time
        if 5e8 < times[0] / per_second < 5e9:
            return times / per_second
    if {"ms", "millis", "msec"} & set(name):
        return times / 1e3
    is_seconds = {"s", "sec", "secs", "seconds"} & set(name) or 0 < np.ptp(times) < 0.05 * len(times)
    return times if is_seconds else None


def rate_by_clock(seconds: np.ndarray, given: float | None, file_name: str, context: Context) -> float | None:
    """The rate to use: the given one, with a warning if the clock disagrees, or else the clock's."""
    steps = np.diff(seconds)
    steps = steps[np.abs(steps) <= max(1.0, 10 * np.median(steps))] if len(steps) >= 16 else steps[:0]
    if not steps.sum() > 0:
        return given
    measured = float(1 / steps.mean())
    if given:
        if abs(measured / given - 1) > 0.1:
            message = (
                f"The times in {{count}} file(s) do not fit a rate of {given:g} Hz ({{examples}}). Check data.sfreq."
            )
            context.notes.add(message, f"{file_name}: {measured:.4g} Hz")
        return given
    nearest = _USUAL_RATES[np.abs(_USUAL_RATES - measured).argmin()]
    if abs(measured / nearest - 1) < 0.008:
        rate = float(nearest)
    elif np.ptp(steps) < 0.01 / measured:
        rate = float(f"{measured:.5g}")
    else:
        raise InputError(
            f"its times give an uneven rate of about {measured:.4g} Hz. Name the device's with --config.data.sfreq."
        )
    context.notes.add("Took the rate of {examples} Hz from a column of times; data.sfreq overrules it.", f"{rate:g}")
    return rate
