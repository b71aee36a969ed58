"""The `data.*` keys of the config."""

import math
import os
import re
from dataclasses import dataclass
from typing import NoReturn

from evojax_eeg.analysis.events import BACKGROUND
from evojax_eeg.data.names import are_numbers, as_text
from evojax_eeg.data.units import volts_in
from evojax_eeg.errors import InputError
from evojax_eeg.genes import Rule, check_keys, one_of, whole

SIMULATIONS = {"ieeg": "simulated iEEG", "evoked": "simulated evoked responses"}  # as every output names them
VALIDATION_SHARE = 0.25
FEATURES_SFREQ = 1.0  # a row of features is stored as one sample of as many channels

_FINITE = Rule("a finite number", lambda value: type(value) in (int, float) and math.isfinite(value))
_FREQUENCY = Rule("a frequency in Hz above 0", lambda value: _FINITE.accepts(value) and value > 0)
_RULES = {
    "split": one_of("group", "random"),
    "validation_share": Rule("a number between 0 and 1", lambda value: _FINITE.accepts(value) and 0 < value < 1),
    "labels": one_of("auto", "events", "annotations", "stim", "folder"),
    "rows": one_of("auto", "segments", "samples", "channels", "features"),
    "decimal": one_of("auto", "point", "comma"),
    **dict.fromkeys(("standardize", "skip_bad"), one_of(True, False)),
    "simulator": one_of(*SIMULATIONS),
    "simulated_segments": whole(12),
    "simulated_times": whole(16),
    "simulated_patients": whole(1),
}
_RULES_IF_SET = {
    "group_by": one_of("patient", "reviewer", "hospital", "session", "folder", "file"),
    "target": one_of("classes", "number"),
    "window": whole(2),
    "unit": Rule("V, mV, uV or nV", lambda value: isinstance(value, str) and volts_in(value) is not None),
    **dict.fromkeys(("sfreq", "resample", "highpass", "lowpass", "notch"), _FREQUENCY),
    **dict.fromkeys(("tmin", "tmax"), _FINITE),
    "step": Rule("a number of seconds above 0", _FREQUENCY.accepts),
}
_PATHS = ("path", "test_path", "events")
_NEED_TIME = ("unit", "window", "tmin", "tmax", "events", "stim_channel", "resample", "highpass", "lowpass", "notch")
_NOT_FOR_DETECTION = ("classes", "label_pattern", "tmin", "tmax")


@dataclass(frozen=True)
class DataSettings:
    path: str | None = None  # a folder, file, zip or quoted glob; if unset, the data of data.simulator
    test_path: str | None = None  # a separate test set, read with the same keys; its ids start with test/
    sfreq: float | None = None  # the sampling rate in Hz, for files that hold none
    unit: str | None = None  # V, mV, uV or nV: the unit of the files' numbers, whatever they state

    window: int | None = None  # cut recordings or events into windows of this many samples, after resampling
    tmin: float | None = None  # seconds from each event to its segment's start; 0 if only data.tmax is set
    tmax: float | None = None  # seconds from each event to its segment's end, which is excluded
    detect: str | None = None  # the labels of events to find, as in data.classes; all other time is background
    step: float | None = None  # seconds between the windows of data.detect; if unset, it suits the events' lengths

    target: str | None = None  # what labels are: classes, or a number such as an age; if unset, classes
    classes: str | None = None  # rename, merge, drop and order labels: healthy=Z+O,ictal=S or left,right
    labels: str = "auto"  # where labels come from: events, annotations, stim or folder
    label_pattern: str | None = None  # a regular expression that takes the label from a file's path or a row's id
    events: str | None = None  # the events table or hypnogram of a single recording, if it is not named after it
    stim_channel: str | None = None  # the channel or column of trigger codes

    split: str = "group"  # group keeps each group on one side; random ignores groups
    validation_share: float = VALIDATION_SHARE  # of the rows that are not tested; 0.3 gives 56/24/20
    group_by: str | None = None  # file, folder or patient; session for BIDS; reviewer or hospital for Multicenter
    group_pattern: str | None = None  # as data.label_pattern, for the group; (?P<window>\d+) numbers segments from 1

    channels: str | None = None  # the channels to use, in order; C3 also matches c3.. and EEG C3-REF
    resample: float | None = None  # the rate in Hz to bring all files to, by polyphase filtering
    highpass: float | None = None  # the lower edge in Hz of a zero-phase Butterworth filter of order 4
    lowpass: float | None = None  # that filter's upper edge in Hz
    notch: float | None = None  # one frequency in Hz to remove, with a quality factor of 30
    standardize: bool = False  # z-score each segment before its features are computed

    label_column: str | None = None  # the label's column (a name, or a number from 1) or variable
    group_column: str | None = None  # the group's column or variable
    id_column: str | None = None  # the column or variable of a row's id
    file_column: str | None = None  # the column of an index that names the files
    rows: str = "auto"  # what a row of a table or matrix holds: segments, samples, channels or features
    variable: str | None = None  # the signal's variable in a MAT or NPZ file, or its stream in an XDF file
    encoding: str | None = None  # of text that is neither UTF-8 nor UTF-16, such as cp1250
    decimal: str = "auto"  # the decimal mark: point or comma
    skip_bad: bool = False  # skip and count bad files and rows with NaN, unless most are bad

    simulator: str = "ieeg"  # what an unset data.path gives: ieeg or evoked
    simulated_segments: int = 1600  # how many segments are simulated
    simulated_times: int = 1200  # the samples in each simulated segment
    simulated_patients: int = 50  # of simulated iEEG; fewer if each would have under four segments

    def __post_init__(self) -> None:
        self._normalise()
        check_keys("data", self, _RULES)
        check_keys("data", self, {key: rule for key, rule in _RULES_IF_SET.items() if getattr(self, key) is not None})
        if self.detect:
            self._check_detection()
        elif self.step:
            self._refuse("step", "needs data.detect. Other windows lie side by side; predict has --step")
        if self.rows == "features":
            self._check_features()
        self._check_ranges()
        self._check_texts()

    @property
    def class_map(self) -> dict[str, str]:
        """The class of each label that `classes` or `detect` keeps, in that order. Empty if each is its own class."""
        mapping: dict[str, str] = {}
        key, example = ("detect", "seizure=fnsz+gnsz,spike") if self.detect else ("classes", "healthy=Z+O,ictal=S")
        for item in _split(getattr(self, key), ","):
            name, equals, labels = (text.strip() for text in item.partition("="))
            members = _split(labels, "+") if equals else [name]
            if not name or not members or "=" in labels:
                self._refuse(key, f"must look like --config.data.{key}={example}")
            for label in members:
                if mapping.setdefault(label, name) != name:
                    self._refuse(key, f"puts the label {label!r} in two classes; name it once")
        return mapping

    @property
    def detected_classes(self) -> tuple[str, ...]:
        return BACKGROUND, *dict.fromkeys(self.class_map.values())

    @property
    def reads_numbers(self) -> bool:
        return self.target == "number"

    @property
    def picks_events(self) -> bool:
        """Whether `classes` only says which events count, while their numbers stand elsewhere."""
        return self.reads_numbers and bool(self.classes) and "=" not in (self.classes or "")

    def why_no_classes(self) -> str:
        return (
            f"data.classes={self.classes} needs classes, but data.target=number has none. Unset it. With a number, it "
            "can list the events or epochs to use if data.label_column holds their numbers (go,stop), or give labels "
            "their numbers (0=awake,1=drowsy)."
        )

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(_split(self.channels, ","))

    @property
    def volts(self) -> float | None:
        """In one data.unit."""
        return volts_in(self.unit) if self.unit else None

    def _normalise(self) -> None:
        """Take what Python callers naturally pass (paths, lists, NumPy), and read "" or a 0 Hz filter as unset."""
        for key, value in list(vars(self).items()):
            value = value.tolist() if hasattr(value, "tolist") else value
            if isinstance(value, os.PathLike):
                value = os.fspath(value)
            elif key in ("channels", "classes", "detect") and isinstance(value, list | tuple):
                value = ",".join(map(str, value))
            elif key in ("resample", "highpass", "lowpass", "notch") and value == 0:
                value = None
            if isinstance(value, str) and key not in _PATHS:
                value = as_text(value)
            object.__setattr__(self, key, None if value == "" else value)

    def _check_detection(self) -> None:
        clashes = [key for key in _NOT_FOR_DETECTION if getattr(self, key) is not None]
        clashes += [key for key in ("target", "labels") if getattr(self, key) in ("number", "folder")]
        if clashes:
            self._refuse("detect", f"takes its labels from the events, so data.{clashes[0]} cannot apply. Unset one")
        if self.rows in ("segments", "features"):
            self._refuse("detect", f"needs continuous recordings, but data.rows={self.rows} reads rows that are cut")
        if not self.class_map or BACKGROUND in map(str.casefold, self.class_map.values()):
            self._refuse("detect", f"must name the events to find. All other time is the {BACKGROUND}")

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
        if self.reads_numbers and not self.picks_events and not are_numbers(self.class_map.values()):
            raise InputError(self.why_no_classes())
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
