"""Changes to a config by dotted keys, from flags (as text) or from Python (as values)."""

import ast
import typing
from collections.abc import Mapping
from contextlib import suppress
from types import UnionType
from typing import Any

from evojax_eeg.config.settings import SECTIONS, check_known, plain
from evojax_eeg.errors import InputError

_WORDS = {"true": True, "false": False}


def overridden(config: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    changed = plain(config)
    for key, value in overrides.items():
        *path, leaf = key.split(".")
        check_known("", [key.partition(".")[0]], ["seed", "minutes", "space", *SECTIONS])
        if not path and leaf not in ("seed", "minutes"):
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


def parse_value(key: str, text: str) -> Any:
    """A flag's text as a value. Keys that take text get it unchanged; the settings refuse what does not fit."""
    section, _, name = key.partition(".")
    declared = typing.get_type_hints(SECTIONS[section]).get(name) if section in SECTIONS else None
    types = typing.get_args(declared) if isinstance(declared, UnionType) else (declared,)
    if str in types:
        return text
    value = None if type(None) in types and text.lower() in ("", "none") else _literal(text)
    if bool in types and value in (0, 1):
        return bool(value)
    return float(value) if float in types and type(value) is int else value


def _literal(text: str) -> Any:
    """A Python literal, a bare word, or several of those with commas between them."""
    text = text.strip()
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(text)
    if "," in text:
        return tuple(_literal(item) for item in text.strip("()[]").split(",") if item.strip())
    return _WORDS.get(text.lower(), text)
