"""Comparing and listing the names of channels, classes and files."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from evojax_eeg.errors import InputError


def some(names: Iterable[object], limit: int = 8) -> str:
    """The first few names, for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit:,} more" if len(texts) > limit else "")


@lru_cache(maxsize=16)
def numbered_channels(n_chans: int) -> tuple[str, ...]:
    """The names of channels that have none."""
    return tuple(f"ch{number}" for number in range(1, n_chans + 1))


def find_channels(wanted: Sequence[str], available: Sequence[str], noun: str = "channel") -> list[int]:
    """The position of each wanted channel. An exact name wins; otherwise "C3" also finds "c3.." and "EEG C3-REF"."""
    return list(_positions(tuple(wanted), tuple(available), noun))


@lru_cache(maxsize=16)  # every row of a wide table asks the same
def _positions(wanted: tuple[str, ...], available: tuple[str, ...], noun: str) -> list[int]:
    exact = {name: position for position, name in enumerate(available)}
    if all(name in exact for name in wanted):
        return [exact[name] for name in wanted]
    bare = [bare_channel(name) for name in available]
    missing = [name for name in wanted if name not in exact and bare.count(bare_channel(name)) != 1]
    if missing:
        common = [name for name in wanted if name not in missing]
        flag = "--config.data.channels" + (f"='{','.join(common)}'" if 0 < len(common) <= 70 else "")
        raise InputError.with_remedies(
            f"the {noun} {some(missing)} is missing, or its name fits several; there are {some(available, 70)}.",
            f"Use files that share their {noun}s, or choose common ones for the search with {flag}.",
            f"Give every {noun} that is in use, or fit on common ones with {flag}.",
        )
    return [exact[name] if name in exact else bare.index(bare_channel(name)) for name in wanted]


@lru_cache(maxsize=4096)
def bare_channel(channel: str) -> str:
    return re.sub(r"^(eeg[ ._-]+|raw_)|-(ref|le)$| ?[(\[].?v[)\]]$", "", channel.casefold().strip(". "))


def as_text(name: str) -> str:
    """A file's name or an argument as it was meant, where an ASCII locale has left its bytes undecoded."""
    return name if name.isascii() else name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def as_file_name(text: str) -> str:
    """The reverse: what opens the file of that name in any locale."""
    return text if text.isascii() else os.fsdecode(text.encode("utf-8", "surrogateescape"))


def tidy_label(value: object) -> str:
    """A label or group as text, the same whether it was stored as 1, 1.0, " 1" or bytes."""
    text = value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    if re.fullmatch(r"-?[0-9]+[.,][0-9]+([eE][+-]?[0-9]+)?", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() and abs(number) < 2**53 else text
    return text


def are_numbers(labels: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", label) for label in labels)


def texts_of(values: np.ndarray) -> list[str]:
    """`tidy_label` of each value."""
    if values.size < 1000:
        return [tidy_label(value) for value in values.ravel().tolist()]
    distinct, places = np.unique(values.ravel(), return_inverse=True)
    return np.array([tidy_label(value) for value in distinct.tolist()], object)[places].tolist()
