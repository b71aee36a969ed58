"""Marks that are no labels: bad stretches, cuts in the signal, and a recorder's own remarks."""

import re
from collections.abc import Iterable
from dataclasses import replace

from evojax_eeg.data.recording import Context, Event

_BAD = re.compile(r"(comment/)?(bad|edge[ _])", re.IGNORECASE)  # as in MNE, whatever follows "bad"
_CUT = re.compile(r"(comment/)?boundary|-99(\.0)?$|new segment|dc correction|(comment/)?buffer overflow", re.IGNORECASE)
_REMARK = re.compile(
    r"(recording (starts?|ends?)|(start|end|stop) (of )?recording|segment: rec start.*"
    r"|syncstatus/.*|comment/(acticap|controlbox|no usb connection).*)",
    re.IGNORECASE,
)
_UNSCORED = re.compile(r"sleep[ _]stage[ _]\?|movement[ _]time|unscored", re.IGNORECASE)


def sort_marks(marks: Iterable[Event], context: Context) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """The events, and the spans that no segment may touch. What data.classes names is always an event."""
    named = {label.casefold() for label in context.settings.class_map}
    events, bad = [], []
    for mark in marks:
        if mark.label.casefold() in named:
            events.append(mark)
        elif _BAD.match(mark.label):
            bad.append(mark)
        elif _CUT.match(mark.label):
            bad.append(replace(mark, duration=0.0))  # an EEGLAB boundary lasts as long as what was removed there
        elif _UNSCORED.fullmatch(mark.label):
            context.notes.add("Left out {count} stretch(es) that were not scored ({examples}).", mark.label)
        elif not _REMARK.fullmatch(mark.label):
            events.append(mark)
    return tuple(events), tuple(bad)
