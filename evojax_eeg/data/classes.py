"""From the labels in the files to the classes of the task."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from evojax_eeg.data.checks.limits import MAX_CLASSES, check_limit
from evojax_eeg.data.names import are_numbers, some
from evojax_eeg.data.patterns import check_patterns
from evojax_eeg.data.recording import Context, Labelled, Notes
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError
from evojax_eeg.natural_order import natural_key

NO_LABEL = ("", "n/a", "nan", "#n/a")
_FEWEST_MEASURES = 6  # fewer different labels than this are taken for classes, whatever they look like
_MOST_NUMBERED_CLASSES = 20


def check_targets(
    labels: Sequence[str], groups: Sequence[str], source: str, settings: DataSettings, notes: Notes
) -> None:
    """Ages, scores and ids are no classes. What data.classes lists is, and so is what data.target calls so."""
    counts = Counter(labels)
    if settings.class_map or len(counts) < _FEWEST_MEASURES:
        return
    is_numeric = are_numbers(counts)
    have_decimals = is_numeric and any(re.search(r"[.,]|e-", label) for label in counts)
    spread = Counter(label for label, _ in set(zip(labels, groups, strict=True)))
    are_single, are_confined = (sum(n == 1 for n in tally.values()) > len(counts) / 2 for tally in (counts, spread))
    are_confined = are_confined and len(set(groups)) > 1
    if settings.target == "classes" and not are_single:
        return
    shown = some(sorted(counts, key=natural_key), 4)
    remedy = (
        "To predict a number, pass --config.data.target=number. If they are classes, list them in data.classes."
        if is_numeric
        else "Check data.label_column, or list them in data.classes if they are classes."
    )
    if are_single or (have_decimals and are_confined and settings.split == "group"):
        kind = "a continuous measure" if is_numeric else "ids"
        raise InputError.with_remedies(
            f"The {len(counts):,} labels of {source} ({shown}) look like {kind}: nearly every "
            f"{'segment' if are_single else 'group'} has a class of its own.",
            remedy,
            "Divide y into a few classes, or predict a number with EEGRegressor.",
        )
    if is_numeric:
        steps = np.diff(np.sort([float(label.replace(",", ".")) for label in counts]))
        is_uneven = not np.allclose(steps, steps[0], rtol=0.01)
        is_unbalanced = max(counts.values()) > 4 * min(counts.values())  # as an experiment's many classes are not
        if (is_uneven and are_confined) or (len(counts) > _MOST_NUMBERED_CLASSES and (is_uneven or is_unbalanced)):
            notes.add(
                f"The {{count}} labels ({{examples}}) look like a continuous measure. {remedy}", shown, len(counts)
            )


def check_count(labels: Collection[str]) -> None:
    remedy = (
        "Check --config.data.label_column, choose some with --config.data.classes, or predict a number with "
        "--config.data.target=number."
    )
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

    def __init__(self, context: Context) -> None:
        self._settings, self._notes = context.settings, context.notes
        self._mapping = context.settings.class_map
        self._any_case = {label.casefold(): name for label, name in self._mapping.items()}
        self._met: set[str] = set()

    def label_of(self, labelled: Labelled) -> str | None:
        """Its class; None if it is left out, which is counted."""
        self._met.add(label := labelled.label or "")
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

    def check(self, labels: Sequence[str], groups: Sequence[str], source: str) -> None:
        check_patterns(labels, source)
        check_targets(labels, groups, source, self._settings, self._notes)

    def check_all_met(self) -> None:
        met = {label.casefold() for label in self._met}
        if self._met and (absent := [label for label in self._mapping if label.casefold() not in met]):
            raise InputError(
                f"data.classes names {some(absent)}, but the labels in the data are "
                f"{some(sorted(self._met, key=natural_key), 30)}. Use those in --config.data.classes."
            )

    def column(self, labels: Sequence[str], usual_order: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
        """`Segments.labels` and `Segments.class_names`."""
        class_names = self._ordered(set(labels), usual_order)
        numbers = {name: number for number, name in enumerate(class_names)}
        return np.array([numbers[label] for label in labels], dtype=np.int64), class_names

    def _ordered(self, present: Collection[str], usual_order: Sequence[str]) -> tuple[str, ...]:
        """The classes in the order of data.classes, else in the usual one, else sorted."""
        order = list(self._mapping.values()) or list(usual_order)
        if self._settings.detect:
            return self._settings.detected_classes
        if not order:
            spellings = Counter(name.casefold() for name in present)
            if alike := sorted(name for name in present if spellings[name.casefold()] > 1):
                raise InputError(
                    f"The labels {some(alike)} differ only in letter case. Spell them alike, or list the classes with "
                    "--config.data.classes: a label named once there matches every spelling."
                )
        return tuple(name for name in dict.fromkeys([*order, *sorted(present, key=natural_key)]) if name in present)
