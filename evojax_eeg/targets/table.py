"""The table of the kinds of target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.classes import Classes
from evojax_eeg.targets.number import Number
from evojax_eeg.targets.patterns import Patterns


def target_of(class_names: Sequence[str]) -> Target:
    """Data without classes has numbers for labels."""
    if not (names := tuple(map(str, class_names))):
        return Number()
    return Classes(names) if patterns_of(names) is None else Patterns(names)


def target_from_json(entry: Mapping[str, Any]) -> Target:
    """Of the fields of a fitted one."""
    fields = {key: value for key, value in entry.items() if key != "class_names"}
    target: Any = target_of(entry.get("class_names", ()))
    return replace(target, **fields)
