"""What the exports of headsets say about themselves: in the lines above the table, and in a column of times."""

import re
from dataclasses import replace

import numpy as np

from evojax_eeg.data.channel_kinds import words_of
from evojax_eeg.data.clock import Clock
from evojax_eeg.data.names import numbered_channels, tidy_label
from evojax_eeg.data.pauses import Pause
from evojax_eeg.data.readers.columns import plain
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.readers.text import TextTable
from evojax_eeg.data.readers.text_layout import cells_of, trimmed
from evojax_eeg.data.recording import Context, Event
from evojax_eeg.errors import InputError

_RATE = re.compile(
    r"(?i)(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|fs|srate|sfreq)\s*(?:[(\[]hz[)\]])?\s*[:=][\s,;]*"
    r"(?:eeg_)?(\d+(?:\.\d+)?)\s*(khz)?"
)
_SLOWEST_SIGNAL = 10  # Hz
_MUSE_EEG = re.compile(r"/muse/eeg(?![\w/])")
_MUSE_SITES = ("TP9", "AF7", "AF8", "TP10", "AUX 1", "AUX 2")
_DAY = 86_400


def stated_rate(table: TextTable) -> float | None:
    """As in OpenBCI's "%Sample Rate = 250 Hz", Emotiv's "sampling rate:eeg_128" and OpenViBE's "Time:512Hz"."""
    if match := _RATE.search(table.title):
        return float(match[1]) * (1000 if match[2] else 1)
    if match := re.fullmatch(r"(?i)Time:(\d+)Hz", (table.header or [""])[0]):
        return float(match[1])
    return None


def with_stated_header(table: TextTable, context: Context) -> TextTable:
    """Older programs of Emotiv, OpenBCI and Muse write no header, and at most describe the columns in the title."""
    if table.header is not None or not table.lines:
        return table
    if labels := re.search(r"labels:([^,]+)", table.title):
        names = labels[1].split()
    elif re.search("%(OpenBCI|OBCI)", table.title):
        names = _openbci_columns(table, context)
    elif any(_MUSE_EEG.search(line[:60]) for line in table.lines[:200]):
        # MusePlayer writes a row for each message of any sensor: the time, the sensor's path and its values.
        table = table.part([row for row, line in enumerate(table.lines) if _MUSE_EEG.search(line[:60])])
        names = ["Timestamp", "Elements", *_MUSE_SITES[: len(trimmed(cells_of(table.lines[0], table.separator))) - 2]]
        table = replace(table, width=len(names))
    else:
        return table
    return replace(table, header=names) if len(names) == table.width else table


def _openbci_columns(table: TextTable, context: Context) -> list[str]:
    """A counter, a board's 4, 8 or 16 channels, its other inputs, and perhaps the time."""
    first = ["Time (s)", "Sample Index"] if "Second Column = SampleIndex" in table.title else ["Sample Index"]
    cells = next(table.rows())[1][len(first) : table.width]
    is_time = [":" in cell or bool(re.fullmatch(r"\d{13}", cell)) for cell in cells]
    if stated := re.search(r"(?i)number of channels = (\d+)", table.title):
        count = int(stated[1])
    elif context.model and context.model.channel_names == numbered_channels(len(context.model.channel_names)):
        return []  # it learnt from the bare columns
    else:
        count = next((count for count in (16, 8, 4) if count <= is_time.count(False)), 0)
    others = [
        f"{'Timestamp' if is_time[place] else 'Other'} {place + len(first)}" for place in range(count, len(cells))
    ]
    return [*first, *(f"EXG Channel {number}" for number in range(count)), *others] if count else []


def seconds_of(table: TextTable, column: int) -> np.ndarray | None:
    """A column of times in seconds, if their unit is plain."""
    name = words_of((table.header or [""] * table.width)[column]).split()
    try:
        if not is_number(next(table.rows())[1][column]):
            cells = [cell if "-" in cell else f"2000-01-01 {cell}" for cell in table.texts(column)[0]]
            times = np.array([cell.rstrip("Z") for cell in cells], "datetime64[us]")
            seconds = (times - times[0]).astype(np.int64) / 1e6
            return (
                None if np.isnat(times).any() else seconds + _DAY * np.cumsum(np.diff(seconds, prepend=0) < -_DAY / 2)
            )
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


def rate_by_clock(clock: Clock, given: float | None, table: TextTable, file_name: str, context: Context) -> float:
    """The rate to use: the given one, with a warning if the clock disagrees, or else the clock's."""
    is_mind_monitor = any(name.startswith("RAW_") for name in table.header or ())
    if clock.rate < _SLOWEST_SIGNAL and (is_mind_monitor or not (given or clock.is_even)):
        raise InputError(
            f"it has a row every {clock.period:.2g} s, too slow for a signal. Record every sample (in Mind Monitor, "
            "set the recording interval to Constant), or take the rows as features with --config.data.rows=features."
        )
    if given:
        if abs(clock.rate / given - 1) > 0.1:
            message = (
                f"The times in {{count}} file(s) do not fit a rate of {given:g} Hz ({{examples}}). Check data.sfreq."
            )
            context.notes.add(message, f"{file_name}: {clock.rate:.4g} Hz")
        return given
    if not (clock.usual_rate or clock.is_even):
        raise InputError(
            f"its times give an uneven rate of about {clock.rate:.4g} Hz. Name the device's with --config.data.sfreq."
        )
    rate = clock.usual_rate or float(f"{clock.rate:.5g}")
    doubt = ", too slow for EEG" if rate < _SLOWEST_SIGNAL else ""
    context.notes.add(
        f"Took the rate of {{examples}} Hz from a column of times{doubt}; data.sfreq overrules it.", f"{rate:g}"
    )
    return rate


def skipped_counts(counts: np.ndarray, sfreq: float) -> list[Pause]:
    """Where a device's counter of samples, which starts again at some top value, shows that some were lost."""
    steps = np.diff(counts)
    usual = np.median(steps) if len(steps) else 0
    if not usual > 0 or np.mean(steps == usual) < 0.95:
        return []
    n_lost = steps / usual - 1
    # A leap in every round is the device's own, as Emotiv's to its battery level.
    _, count_of, n_rounds = np.unique(counts[:-1], return_inverse=True, return_counts=True)
    n_lost[(np.bincount(count_of, n_lost >= 1) > np.maximum(n_rounds / 2, 2))[count_of]] = 0
    # With few tops, or with a different one for each trial, a loss at the top cannot be told from the top.
    if len(tops := counts[:-1][steps < 0]) > 2 and np.median(tops) == tops.max():
        n_lost[steps < 0] += (tops.max() + usual - np.median(counts[1:][steps < 0])) / usual
    return [Pause.of_loss(row + 1, round(n_lost[row]), sfreq) for row in np.flatnonzero(n_lost >= 1).tolist()]


def openvibe_events(table: TextTable, column: int, sfreq: float, context: Context) -> list[Event] | None:
    """OpenViBE joins the codes of one row with colons, and likewise their exact times and their durations."""
    names = [plain(name) for name in table.header or []]
    is_openvibe = any(re.fullmatch(r"time\d+hz|eventdate", name) for name in names)
    if not is_openvibe or names[column] != "eventid":
        return None
    clock = next((place for place, name in enumerate(names) if name.startswith("time")), None)
    others = (names.index(name) if name in names else None for name in ("eventdate", "eventduration"))
    events = []
    for row, (time, *joined) in enumerate(zip(*table.texts(clock, column, *others), strict=True)):
        if not joined[0]:
            continue
        codes, dates, durations = (cell.split(":") for cell in joined)
        if len(codes) > 1:
            context.note_correction("OpenViBE's joined codes are separate events")
        for place, code in enumerate(joined[:1] if joined[0] in context.settings.class_map else codes):
            date, duration = (_number(cells[place : place + 1]) for cells in (dates, durations))
            delay = date - _number([time])
            onset = row / sfreq + (delay if 1 / sfreq <= abs(delay) < 2 else 0)  # a row's own span needs no correction
            events.append(Event(onset, float(np.nan_to_num(duration)), tidy_label(code)))
    return events


def _number(cells: list[str]) -> float:
    return float(cells[0].replace(",", ".")) if cells and is_number(cells[0]) else np.nan
