"""Events from a trigger line or a column of markers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from evojax_eeg.data.channel_kinds import MARKER
from evojax_eeg.data.names import bare_channel, find_channels, tidy_label
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.columns import MISSING_CELLS
from evojax_eeg.data.recording import Context, Event
from evojax_eeg.data.settings import DataSettings

_USUAL_LINES = ("sti101", "sti 014", "markervalueint", "status", "trig", "sti", "marker", "mrk", "event id")
_RESTING_SHARE = 0.6
_SHORTEST_STATE = 0.5  # seconds; a code that is held longer describes that time, and a shorter one a moment


def trigger_lines(channels: Sequence[Channel], choice: str, settings: DataSettings) -> list[int]:
    """The channels that may hold the codes, the likeliest first. `choice` is that of data.labels."""
    if settings.stim_channel:
        return find_channels([settings.stim_channel], [channel.name for channel in channels])
    ranks = {}
    for row, channel in enumerate(channels):
        usual = [rank for rank, start in enumerate(_USUAL_LINES) if bare_channel(channel.name).startswith(start)]
        is_meant = choice == "stim" or (usual and settings.tmax is not None)
        if channel.is_trigger or (channel.kind == MARKER and is_meant):
            ranks[row] = min(usual, default=len(_USUAL_LINES))
    return sorted(ranks, key=ranks.__getitem__)


def trigger_events(blocks: Iterable[np.ndarray], sfreq: float, name: str, context: Context) -> list[Event]:
    """An event wherever the line, given as successive blocks of whole numbers, changes to a level other than rest."""
    starts, levels, lengths = _runs(blocks)
    rest = _resting_level(levels, lengths)
    named = context.settings.class_map
    if str(rest) in named:
        rest = 0
    is_event = (levels != rest) & (levels != 0)
    is_event[:1] = False  # it began before the recording did
    codes = levels[is_event]
    if rest:
        # Inputs that nothing is plugged into stay high, during a code too.
        if ((codes & rest) == rest).all() and not any(str(code) in named for code in np.unique(codes)):
            codes, outcome = codes ^ rest, "Those bits were taken off its codes."
        else:
            outcome = "A return to that level is no event, unless data.classes names it."
        context.notes.add(f"The trigger line of {{count}} file(s) ({{examples}}) rests at {rest}. {outcome}", name)
    seconds = lengths[is_event] / sfreq
    rows = zip(starts[is_event].tolist(), np.where(seconds > _SHORTEST_STATE, seconds, 0).tolist(), codes, strict=True)
    return [Event(start / sfreq, duration, str(code)) for start, duration, code in rows]


def cell_events(cells: Sequence[str], sfreq: float, name: str, context: Context) -> list[Event]:
    """From a marker for each sample, as a table's column has them: codes or text, and empty or 0 in between."""
    tidied = {cell: tidy_label(cell) if cell.lower() not in (*MISSING_CELLS, "nan") else "0" for cell in set(cells)}
    cells = [tidied[cell] for cell in cells]
    if not all(cell.removeprefix("-").isdecimal() for cell in tidied.values()):
        texts = (event for event in held_events(cells, sfreq) if event.label != "0")
        return [event if event.duration * sfreq > 1.5 else replace(event, duration=0.0) for event in texts]
    return code_events(np.array(cells, np.int64), sfreq, name, context)


def code_events(codes: np.ndarray, sfreq: float, name: str, context: Context) -> list[Event]:
    """These may have a code in the very first sample, where a trigger line would have begun before the recording."""
    before = codes[:1] if codes[:2].tolist() == [codes[0]] * 2 else codes[1:2]
    events = trigger_events([before, codes] if len(before) else [codes], sfreq, name, context)
    return [replace(event, onset=event.onset - len(before) / sfreq) for event in events]


def held_events(cells: Iterable[object], sfreq: float) -> list[Event]:
    """An event for each run of one label."""
    events, start = [], 0
    for text, run in groupby(cells):
        length = sum(1 for _ in run)
        events.append(Event(start / sfreq, length / sfreq, tidy_label(text)))
        start += length
    return events


def _runs(blocks: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, levels, position, last = [], [], 0, None
    for block in blocks:
        changes = np.flatnonzero(np.diff(block, prepend=block[0] - 1 if last is None else last))
        starts.append(position + changes)
        levels.append(block[changes])
        position, last = position + len(block), block[-1]
    return np.concatenate(starts), np.concatenate(levels), np.diff(np.concatenate(starts), append=position)


def _resting_level(levels: np.ndarray, lengths: np.ndarray) -> int:
    """The level that fills most of the time, and that the line returns to after each code. Else 0."""
    values, which = np.unique(levels, return_inverse=True)
    times = np.bincount(which, lengths)
    longest = values[times.argmax()]
    returns = levels[1:][levels[:-1] != longest] == longest
    is_rest = times.max() > _RESTING_SHARE * times.sum() and len(returns) > 0 and returns.mean() >= 0.5
    # A line that holds one condition for long and another for less has no rest, unless no condition looks like this.
    is_bit_mask = longest >= 15 and (longest | (longest - 1)) + 1 in (16, 256, 65536)
    is_pulsed = is_rest and np.median(lengths[levels != longest]) < np.median(lengths[levels == longest]) / 4
    return int(longest) if is_pulsed or (is_rest and is_bit_mask) else 0
