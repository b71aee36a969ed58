"""How a transform, a model or the trainer declares the genes that it reads."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from evojax_eeg.errors import InputError
from evojax_eeg.row_kind import RowKind

Genes = Mapping[str, Any]


class SignalShape(NamedTuple):
    n_chans: int
    n_times: int
    sfreq: float

    @property
    def row_kind(self) -> RowKind:
        return RowKind.of(self.n_times)


class FeatureShape(NamedTuple):
    n_steps: int
    n_chans: int
    n_bands: int


@dataclass(frozen=True)
class Rule:
    """The valid values of a gene or config key; `text` completes the sentence 'it must be ...'."""

    text: str
    accepts: Callable[[Any], bool]


@dataclass(frozen=True)
class GeneSpec:
    """A gene's valid values, and the range that is searched unless the config gives another."""

    rule: Rule
    default: tuple[Any, ...] | Callable[[SignalShape], tuple[Any, ...]]
    meaning: str = ""  # for docs/reference.md and --helpfull
    is_value: bool = False  # an argument of the compiled program, so free to differ within a cohort
    structure: Callable[..., Any] | None = None  # for a nested gene: makes it from its name and the config's options
    optional: bool = False  # in a genome only if the config names it; otherwise its one default value holds

    def default_range(self, signal: SignalShape) -> tuple[Any, ...]:
        return self.default(signal) if callable(self.default) else self.default

    def absent_value(self) -> Any:
        """What holds where a genome lacks this optional gene."""
        return None if callable(self.default) else next(iter(self.default), None)


def is_count(value: Any) -> bool:
    return type(value) is int and value > 0


def is_filled(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0


def several(value: Any) -> tuple[Any, ...]:
    """Where a key takes a list, a flag that gives one item needs no brackets."""
    return tuple(value) if is_filled(value) else (value,)


def whole(minimum: int, maximum: float = math.inf) -> Rule:
    text = f"a whole number from {minimum}" + (f" to {maximum}" if maximum < math.inf else " up")
    return Rule(text, lambda value: type(value) is int and minimum <= value <= maximum)


def number(minimum: float, below: float = math.inf) -> Rule:
    text = f"a number from {minimum:g}" + (f" to below {below:g}" if below < math.inf else " up")
    return Rule(text, lambda value: type(value) in (int, float) and minimum <= value < below)


def one_of(*options: Any) -> Rule:
    return Rule("one of " + ", ".join(map(str, options)), lambda value: value in options)


SWITCH = Rule("True or False", lambda value: type(value) is bool)
POSITIVE = Rule("a number above 0", lambda value: type(value) in (int, float) and 0 < value < math.inf)


def check(key: str, value: Any, rule: Rule) -> None:
    if not rule.accepts(value):
        raise InputError(f"{key} is {value!r}, but it must be {rule.text}. Set it with --config.{key}=...")


def check_keys(section: str, settings: object, rules: Mapping[str, Rule]) -> None:
    for key, rule in rules.items():
        check(f"{section}.{key}", getattr(settings, key), rule)


def check_known(prefix: str, keys: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            remedy = f"Did you mean {prefix}{close[0]}?" if close else f"Use one of {', '.join(known)}."
            raise InputError(f"{prefix}{key} is not a config key. {remedy}")
