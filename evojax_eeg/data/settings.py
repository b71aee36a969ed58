"""The `data.*` keys of the config. docs/data.md describes each."""

import math
import os
import re
from dataclasses import dataclass
from typing import NoReturn

from evojax_eeg.errors import InputError
from evojax_eeg.genes import Rule, check_keys, one_of, whole

SIMULATIONS = {"ieeg": "simulated iEEG", "evoked": "simulated evoked responses"}  # as every output names them
FEATURES_SFREQ = 1.0  # a row of features is stored as one sample of as many channels

_FINITE = Rule("a finite number", lambda value: type(value) in (int, float) and math.isfinite(value))
_FREQUENCY = Rule("a frequency in Hz above 0", lambda value: _FINITE.accepts(value) and value > 0)
_RULES = {
    "split": one_of("group", "random"),
    "labels": one_of("auto", "events", "annotations", "stim", "folder"),
    "rows": one_of("auto", "segments", "samples", "channels", "features"),
    "decimal": one_of("auto", "point", "comma"),
    **dict.fromkeys(("standardize", "skip_bad"), one_of(True, False)),
    "simulator": one_of(*SIMULATIONS),
    "simulated_segments": whole(12),
    "simulated_times": whole(16),
}
_RULES_IF_SET = {
    "group_by": one_of("patient", "reviewer", "hospital", "session", "folder", "file"),
    "window": whole(2),
    **dict.fromkeys(("sfreq", "resample", "highpass", "lowpass", "notch"), _FREQUENCY),
    **dict.fromkeys(("tmin", "tmax"), _FINITE),
}
_NEED_TIME = ("window", "tmin", "tmax", "events", "stim_channel", "resample", "highpass", "lowpass", "notch")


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

    simulator: str = "ieeg"
    simulated_segments: int = 1600
    simulated_times: int = 1200

    def __post_init__(self) -> None:
        self._normalise()
        check_keys("data", self, _RULES)
        check_keys("data", self, {key: rule for key, rule in _RULES_IF_SET.items() if getattr(self, key) is not None})
        if self.rows == "features":
            self._check_features()
        self._check_ranges()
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
        """Take what Python callers naturally pass (paths, lists, NumPy), and read "" or a 0 Hz filter as unset."""
        for key, value in list(vars(self).items()):
            value = value.tolist() if hasattr(value, "tolist") else value
            if isinstance(value, os.PathLike):
                value = os.fspath(value)
            elif key in ("channels", "classes") and isinstance(value, list | tuple):
                value = ",".join(map(str, value))
            elif key in ("resample", "highpass", "lowpass", "notch") and value == 0:
                value = None
            object.__setattr__(self, key, None if value == "" else value)

    def _check_features(self) -> None:
        given = [key for key in _NEED_TIME if getattr(self, key) is not None]
        given += ["standardize"] * self.standardize + ["labels"] * (self.labels not in ("auto", "folder"))
        if given:
            raise InputError(
                f"{', '.join(f'data.{key}={getattr(self, key)}' for key in given)} cannot apply to a table of features "
                "(data.rows=features), which has no time axis. Unset each, as in "
                f"--config.data.{given[0]}={'' if (usual := getattr(DataSettings, given[0])) is None else usual}"
            )

    def _check_ranges(self) -> None:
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
