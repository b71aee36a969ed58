"""The .ts format of the UEA and UCR archives: "@" lines, then a segment a line, as channel:channel:label."""

from collections.abc import Iterator

import numpy as np

from evojax_eeg.data.checks.limits import MAX_SEGMENTS, check_limit
from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.text_lines import read_lines
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.errors import InputError


def read_ts(entry: Entry, context: Context) -> Iterator[Recording]:
    lines = [(number, line.strip()) for number, line in enumerate(read_lines(entry.path, context), start=1)]
    tags = {words[0].lower(): words[1:] for _, line in lines if line.startswith("@") and (words := line.split())}
    if "@data" not in tags:
        raise InputError("it has no @data line, so it is not in the UEA .ts format.")
    if _is_on(tags, "@timestamps"):
        raise InputError("it has time stamps. Save evenly sampled series without them.")
    if _is_on(tags, "@targetlabel") and context.labelled and not context.settings.target:
        raise InputError("it has regression targets. To predict them, pass --config.data.target=number.")
    has_labels = _is_on(tags, "@classlabel") or _is_on(tags, "@targetlabel")
    declared = {label.casefold() for label in tags.get("@classlabel", [])[1:]}
    rows = [(number, line) for number, line in lines if line and line[0] not in "@#%"]
    if context.labelled and not context.settings.classes:
        check_limit(len(rows), MAX_SEGMENTS, "rows", "Use a part of them.")
    for row, (number, line) in enumerate(rows, start=1):
        fields = line.split(":")
        label = fields.pop().strip() if has_labels else None
        if label is not None and (not fields or (declared and label.casefold() not in declared)):
            raise InputError(f"line {number} does not end in a label from @classLabel. It may be truncated.")
        try:
            signal = np.array([field.replace("?", "nan").split(",") for field in fields], dtype=np.float64)
        except ValueError as error:
            raise InputError(f"line {number} must hold channels of equally many numbers. Mend it.") from error
        yield Recording.of_array(f"{entry.name}#{row}", signal, label=None if label is None else tidy_label(label))


def _is_on(tags: dict[str, list[str]], name: str) -> bool:
    return [word.lower() for word in tags.get(name, [])[:1]] == ["true"]
