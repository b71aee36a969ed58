"""From the labels in the files to a target that is a number, under data.target=number."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.data.classes import NO_LABEL, ClassMap
from evojax_eeg.data.cutting import Span
from evojax_eeg.data.readers.numbers import is_number, reads_both_ways
from evojax_eeg.data.recording import Context, Event, FileFault, Labelled, Notes, Track
from evojax_eeg.errors import InputError

_NO_NUMBER = (*NO_LABEL, "na", "none", "null", "<na>")
_MISSING = "Left out {count} recording(s), row(s), event(s) or window(s) whose number is missing or infinite."


def number_in(text: str, decimal: str) -> float | None:
    """NaN for a gap, and None for text. Tables have settled their decimal mark, but a name or an annotation has not."""
    if text.casefold() in _NO_NUMBER:
        return math.nan
    if not is_number(text):
        return None
    text = text.replace("\u2212", "-")
    if re.fullmatch(r"[+-]?\d*,\d+", text) and decimal != "point":
        if decimal == "auto" and reads_both_ways(text):
            raise InputError(
                f"in its label {text!r} the comma could set off decimals or thousands. If they are decimals, pass "
                "--config.data.decimal=comma. If not, write the number without it."
            )
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return None


class NumberMap(ClassMap):
    """There, data.classes picks the events whose numbers count, or gives each label a number."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_words = not all(map(is_number, self._mapping.values()))

    def label_of(self, labelled: Labelled) -> str | None:
        text = labelled.label or ""
        if self._has_words and labelled.value in (None, text):
            raise FileFault(self._settings.why_no_classes())
        if self._mapping and not (text := super().label_of(labelled) or ""):
            return None
        text = text if labelled.value is None else labelled.value
        if (number := number_in(text, self._settings.decimal)) is None:
            if not isinstance(labelled, Event) or labelled.value is not None:
                raise InputError(
                    f"its label {text[:40]!r} is text, but data.target=number needs a number. Mend or empty it, or say "
                    "where the numbers are with --config.data.label_column or --config.data.label_pattern."
                )
            message = "Left out {count} event(s) whose label is no number ({examples}); see data.label_column."
            self._notes.add(message, text)
        elif math.isfinite(number):
            return repr(number)
        else:
            self._notes.add(_MISSING, "")
        return None

    def check(self, labels: Sequence[str], groups: Sequence[str], source: str) -> None:
        """Any numbers will do. Whether they vary is asked of the rows to learn from."""

    def column(self, labels: Sequence[str], usual_order: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
        return np.array([float(label) for label in labels]), ()


def label_map(context: Context) -> ClassMap:
    return NumberMap(context) if context.settings.reads_numbers else ClassMap(context)


def with_means(pieces: Sequence[Span], track: Track, sfreq: float, notes: Notes) -> list[Span]:
    """Each window labelled by the mean of the numbers that fall within it."""
    labelled = []
    for piece in pieces:
        first, stop = track.seconds.searchsorted((np.array([0, piece.length]) + piece.start - 1e-4) / sfreq)
        if len(values := track.values[first:stop]):  # from the first one, so that a constant stays exactly itself
            labelled.append(replace(piece, label=repr(float(values[0] + np.mean(values - values[0])))))
    notes.add(_MISSING, "", len(pieces) - len(labelled))
    return labelled
