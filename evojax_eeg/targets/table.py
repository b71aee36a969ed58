"""The table of the kinds of target."""

from collections.abc import Sequence

from evojax_eeg.targets.base import Target
from evojax_eeg.targets.classes import Classes
from evojax_eeg.targets.number import Number
from evojax_eeg.targets.patterns import Patterns, patterns_of


def target_of(class_names: Sequence[str]) -> Target:
    """Data without classes has numbers for labels."""
    if not (names := tuple(map(str, class_names))):
        return Number()
    return Classes(names) if patterns_of(names) is None else Patterns(names)
