"""From the labels in the files to the classes of the task."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from evojax_eeg.data.checks.limits import MAX_CLASSES, check_limit
from evojax_eeg.data.names import natural_key, some
from evojax_eeg.data.recording import Notes
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError

NO_LABEL = ("", "n/a", "nan", "#n/a")
_FEWEST_MEASURES = 6  # fewer different labels than this are taken for classes, whatever they look like
_MOST_NUMBERED_CLASSES = 20


def check_targets(
    labels: Sequence[str], groups: Sequence[str], source: str, settings: DataSettings, notes: Notes
) -> None:
    """Ages, scores and ids are no classes. What data.classes lists is."""
    counts = Counter(labels)
    if settings.classes or len(counts) < _FEWEST_MEASURES:
        return
    are_numbers = all(re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", label) for label in counts)
    have_decimals = are_numbers and any(re.search(r"[.,]|e-", label) for label in counts)
    spread = Counter(label for label, _ in set(zip(labels, groups, strict=True)))
    are_single, are_confined = (sum(n == 1 for n in tally.values()) > len(counts) / 2 for tally in (counts, spread))
    are_confined = are_confined and len(set(groups)) > 1
    shown = some(sorted(counts, key=natural_key), 4)
    remedy = (
        "This program classifies, and does no regression. Divide the values into a few classes, check "
        "data.label_column, or list them in data.classes if they are classes."
    )
    if are_single or (have_decimals and are_confined and settings.split == "group"):
        kind = "a continuous measure" if are_numbers else "ids"
        raise InputError.with_remedies(
            f"The {len(counts):,} labels of {source} ({shown}) look like {kind}: nearly every "
            f"{'segment' if are_single else 'group'} has a class of its own.",
            remedy,
            "EEGClassifier does no regression. Divide y into a few classes.",
        )
    if are_numbers:
        steps = np.diff(np.sort([float(label.replace(",", ".")) for label in counts]))
        is_uneven = not np.allclose(steps, steps[0], rtol=0.01)
        if is_uneven and (are_confined or len(counts) > _MOST_NUMBERED_CLASSES):
            notes.add(
                f"The {{count}} labels ({{examples}}) look like a continuous measure. {remedy}", shown, len(counts)
            )


def check_count(labels: Collection[str]) -> None:
    remedy = "Check --config.data.label_column, or choose some with --config.data.classes."
    check_limit(len(labels), MAX_CLASSES, "or more different labels", remedy)


def counts_left(labels: Sequence[str], n_rows: int, settings: DataSettings) -> Sequence[int]:
    """For each of a file's rows, how many from there on data.classes keeps."""
    named = {label.casefold() for label in settings.class_map}
    kept = {label: label.casefold() in named for label in (set(labels) if named else ())}
    if not any(kept.values()):  # then the labels come from elsewhere
        return range(n_rows, 0, -1)
    return np.cumsum([kept[label] for label in reversed(labels)])[::-1].tolist()


class ClassMap:
    """Applies data.classes, and remembers which labels it has met."""

    def __init__(self, settings: DataSettings, notes: Notes) -> None:
        self._mapping = settings.class_map
        self._any_case = {label.casefold(): name for label, name in self._mapping.items()}
        self._notes = notes
        self._met: set[str] = set()

    def class_of(self, label: str) -> str | None:
        """None for a label that is left out, which is counted."""
        self._met.add(label)
        name = self._mapping.get(label) or self._any_case.get(label.casefold())
        if name is None and label.casefold() in NO_LABEL:
            self._notes.add("Left out {count} recording(s), row(s) or event(s) with an empty label.", "")
        elif name is None and self._mapping:
            message = (
                "Left out {count} recording(s), row(s) or event(s) whose label is not in data.classes: {examples}."
            )
            self._notes.add(message, label)
        else:
            return name or label
        return None

    def check_all_met(self) -> None:
        met = {label.casefold() for label in self._met}
        if self._met and (absent := [label for label in self._mapping if label.casefold() not in met]):
            raise InputError(
                f"data.classes names {some(absent)}, but the labels in the data are "
                f"{some(sorted(self._met, key=natural_key), 30)}. Use those in --config.data.classes."
            )

    def ordered(self, present: Collection[str], usual_order: Sequence[str]) -> tuple[str, ...]:
        """The classes in the order of data.classes, else in the usual one, else sorted."""
        order = list(self._mapping.values()) or list(usual_order)
        if not order:
            spellings = Counter(name.casefold() for name in present)
            if alike := sorted(name for name in present if spellings[name.casefold()] > 1):
                raise InputError(
                    f"The labels {some(alike)} differ only in letter case. Spell them alike, or list the classes with "
                    "--config.data.classes: a label named once there matches every spelling."
                )
        return tuple(name for name in dict.fromkeys([*order, *sorted(present, key=natural_key)]) if name in present)
