"""Changes to a config by dotted keys, from flags (as text) or from Python (as values)."""

import ast
import re
import typing
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from types import NoneType, UnionType
from typing import Any

from evojax_eeg.config.settings import SECTIONS, Settings, check_known, plain
from evojax_eeg.errors import InputError

_WORDS = {"true": True, "false": False}
_GROUPS = ("space", *SECTIONS)
_NAMES_AS_TEXT = ("data.channels", "data.classes")  # which the settings also take as tuples
_BRACKETED_WORDS = re.compile(r"[(\[][^()\[\]]*,[^()\[\]]*[)\]]")  # a tuple whose quotes the shell has taken


def overridden(config: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    changed = plain(config)
    for key, value in overrides.items():
        *path, leaf = key.split(".")
        check_known("", [key.partition(".")[0]], (field.name for field in fields(Settings)))
        if key in _GROUPS:
            raise InputError(f"{key} is a group of config keys. Set one of them, as in --config.{key}.KEY=VALUE.")
        node = changed
        for depth, name in enumerate(path):
            if path == ["space", name] and not isinstance(node.get(name), dict):
                node[name] = {}  # a range or a structure's option takes the place of listed values
            node = node.setdefault(name, {})
            if not isinstance(node, dict):
                raise InputError(f"{key} is not a config key. Did you mean {'.'.join(path[: depth + 1])}?")
        node[leaf] = plain(value)
    return changed


def flat(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values by dotted key."""
    values: dict[str, Any] = {}
    for key, value in config.items():
        values |= flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return values


def differing_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return [key for key in {**first, **second} if first.get(key) != second.get(key)]


def is_key(key: str, genes: Collection[str]) -> bool:
    section, _, rest = key.partition(".")
    name = rest.partition(".")[0]
    if section == "space":
        return name in genes
    return bool(declared_types(key)) or Mapping in declared_types(f"{section}.{name}")


def declared_types(key: str) -> tuple[Any, ...]:
    """The types that a key may have, without their parameters. None are declared for genes and within phases."""
    section, _, name = key.rpartition(".")
    owner = SECTIONS.get(section) if section else Settings
    declared = typing.get_type_hints(owner).get(name) if owner else None
    members = typing.get_args(declared) if isinstance(declared, UnionType) else filter(None, [declared])
    return tuple(typing.get_origin(member) or member for member in members)


def parse_value(key: str, text: str | bool) -> Any:
    """A flag's text as a value, by ml_collections' conventions. The settings refuse what does not fit."""
    types = declared_types(key)
    if isinstance(text, bool):
        if types and bool not in types:
            raise InputError(f"{key} is no switch, so --noconfig.{key} cannot apply. Use --config.{key}=VALUE.")
        return text
    if NoneType in types and (text == "None" or (str not in types and text.lower() in ("", "none"))):
        return None
    takes_several = tuple in types or Sequence in types
    if str in types:
        if (takes_several or key in _NAMES_AS_TEXT) and (names := _bracketed_names(text)) is not None:
            return names
        return _names(text) if takes_several and "," in text else "None" if text == "'None'" else text
    value = _literal(text)
    if takes_several and not isinstance(value, tuple | list):
        return (value,) if text else ()
    if bool in types and value in (0, 1):
        return bool(value)
    return float(value) if float in types and type(value) is int else value


def _bracketed_names(text: str) -> tuple[Any, ...] | None:
    """Without brackets, names such as 01 or 1.50 must not be read as numbers."""
    if not text.startswith(("(", "[")):
        return None
    with suppress(ValueError, SyntaxError, TypeError):
        if isinstance(value := ast.literal_eval(text), tuple | list):
            return tuple(value)
    return _names(text[1:-1]) if _BRACKETED_WORDS.fullmatch(text) else None


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _literal(text: str) -> Any:
    """A Python literal, a bare word, or several of those with commas between them."""
    text = text.strip()
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(text)
    if "," in text:
        return tuple(map(_literal, _names(text.strip("()[]"))))
    return _WORDS.get(text.lower(), text)
