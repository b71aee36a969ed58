"""The `data.*` keys of the config. docs/data.md describes each."""

import math
import os
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NoReturn

from evojax_eeg.errors import InputError

_CHOICES = {
    "split": ("group", "random"),
    "labels": ("auto", "events", "annotations", "stim", "folder"),
    "rows": ("auto", "segments", "samples", "channels"),
    "decimal": ("auto", "point", "comma"),
    "group_by": (None, "patient", "reviewer", "hospital", "session", "folder", "file"),
}
_SMALLEST = {"window": 2, "simulated_segments": 12, "simulated_times": 16}


@dataclass(frozen=True)
class DataSettings:
    path: str | None = None
    test_path: str | None = None
    sfreq: float | None = None

    window: int | None = None
    tmin: float | None = None
    tmax: float | None = None

    classes: str | None = None
    labels: str = "auto"
    label_pattern: str | None = None
    events: str | None = None
    stim_channel: str | None = None

    split: str = "group"
    group_by: str | None = None
    group_pattern: str | None = None

    channels: str | None = None
    resample: float | None = None
    highpass: float | None = None
    lowpass: float | None = None
    notch: float | None = None
    standardize: bool = False

    label_column: str | None = None
    group_column: str | None = None
    id_column: str | None = None
    file_column: str | None = None
    rows: str = "auto"
    variable: str | None = None
    encoding: str | None = None
    decimal: str = "auto"
    skip_bad: bool = False

    simulated_segments: int = 1600
    simulated_times: int = 1200

    def __post_init__(self) -> None:
        self._normalise()
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                self._refuse(key, f"must be one of {', '.join(filter(None, choices))}")
        for key in ("standardize", "skip_bad"):
            if getattr(self, key) not in (True, False):
                self._refuse(key, "must be true or false")
        self._check_numbers()
        self._check_texts()

    @property
    def class_map(self) -> dict[str, str]:
        """The class of each label that `classes` keeps, in the order given. Empty if every label is its own class."""
        mapping: dict[str, str] = {}
        for item in _split(self.classes, ","):
            name, equals, labels = (text.strip() for text in item.partition("="))
            members = _split(labels, "+") if equals else [name]
            if not name or not members or "=" in labels:
                self._refuse("classes", "must look like --config.data.classes=healthy=Z+O,ictal=S")
            for label in members:
                if mapping.setdefault(label, name) != name:
                    self._refuse("classes", f"puts the label {label!r} in two classes; name it once")
        return mapping

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(_split(self.channels, ","))

    def _normalise(self) -> None:
        """Take what Python callers naturally pass (paths, lists), and read an empty text or a 0 Hz filter as unset."""
        for key, value in list(vars(self).items()):
            if isinstance(value, os.PathLike):
                value = os.fspath(value)
            elif key in ("channels", "classes") and isinstance(value, list | tuple):
                value = ",".join(map(str, value))
            elif key in ("resample", "highpass", "lowpass", "notch") and value == 0:
                value = None
            object.__setattr__(self, key, None if value == "" else value)

    def _check_numbers(self) -> None:
        for key in ("sfreq", "resample", "highpass", "lowpass", "notch", "tmin", "tmax"):
            value = getattr(self, key)
            if value is None:
                continue
            if not isinstance(value, Real) or not math.isfinite(value):
                self._refuse(key, "must be a finite number")
            if key not in ("tmin", "tmax") and value <= 0:
                self._refuse(key, "must be a frequency in Hz above 0")
        for key, smallest in _SMALLEST.items():
            value = getattr(self, key)
            if (value is not None or key != "window") and (not isinstance(value, Integral) or int(value) < smallest):
                self._refuse(key, f"must be a whole number of at least {smallest}")
        if self.tmin is not None and self.tmax is None:
            self._refuse("tmin", f"needs an end too, such as --config.data.tmax={self.tmin + 2:g}")
        if self.tmax is not None and self.tmax <= (self.tmin or 0):
            self._refuse("tmax", f"must be later than data.tmin ({self.tmin or 0:g} s)")
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            self._refuse("highpass", f"must be below data.lowpass ({self.lowpass:g} Hz)")

    def _check_texts(self) -> None:
        if self.classes and not self.class_map:
            self._refuse("classes", "names no class")
        if len(set(self.channel_names)) < len(self.channel_names):
            self._refuse("channels", "names a channel twice")
        if self.group_pattern and (self.group_by or self.group_column):
            self._refuse("group_pattern", "cannot be combined with data.group_by or data.group_column; set only one")
        for key in ("group_pattern", "label_pattern"):
            try:
                re.compile(getattr(self, key) or "")
            except re.error as error:
                self._refuse(key, f"is not a regular expression ({error})")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            self._refuse("encoding", "must name a text encoding, such as cp1250 or utf-16")

    def _refuse(self, key: str, reason: str) -> NoReturn:
        raise InputError(f"data.{key}={getattr(self, key)!r} {reason}.")


def _split(text: str | None, separator: str) -> list[str]:
    return [item.strip() for item in (text or "").split(separator) if item.strip()]
