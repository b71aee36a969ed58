"""From the labels in the files to the classes of the task."""

from collections import Counter
from collections.abc import Collection, Sequence

from evojax_eeg.data.limits import MAX_CLASSES, check_limit
from evojax_eeg.data.names import natural_key, some
from evojax_eeg.data.recording import Notes
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError

_NO_LABEL = ("", "n/a", "nan", "#n/a")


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
        if name is None and label.casefold() in _NO_LABEL:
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
        remedy = "Check --config.data.label_column, or choose some with --config.data.classes."
        check_limit(len(present), MAX_CLASSES, "different labels", remedy)
        order = list(self._mapping.values()) or list(usual_order)
        if not order:
            spellings = Counter(name.casefold() for name in present)
            if alike := sorted(name for name in present if spellings[name.casefold()] > 1):
                raise InputError(
                    f"The labels {some(alike)} differ only in letter case. Spell them alike, or list the classes with "
                    "--config.data.classes: a label named once there matches every spelling."
                )
        return tuple(name for name in dict.fromkeys([*order, *sorted(present, key=natural_key)]) if name in present)
