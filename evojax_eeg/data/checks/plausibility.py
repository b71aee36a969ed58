"""Looks at the signals that were read for what no EEG does, and for a unit other than the model's."""

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Notes
from evojax_eeg.data.units import MICROVOLTS, SMALLEST_MICROVOLTS, thinned, typical_amplitude

# Sound recordings differ by up to 30 times, as a seizure does from rest; units differ by 1,000.
_MOST_APART = 100
_LARGEST_MICROVOLTS = 1e5
_FEWEST_SAMPLES = 32  # from which a channel's shape can be judged
_MOST_WINDOW_ERROR = 0.2
_FEWEST_SEGMENTS = 4  # with fewer, a finding must hold in more of them
_BATCH_VALUES = 2**17
_ON_SCALE = ("The signals' amplitude is about", "The amplitude of")  # how those warnings begin
_OMIT = "--config.data.channels can omit them."


class Survey:
    """Sees the 1st, 9th, 25th ... segment of each source (a file, or a group within one), and a few samples of each."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._sources: list[str] = []
        self._amplitudes = array("d")
        self._channel_levels: list[np.ndarray] = []  # each channel's amplitude over that of its segment, by batch
        self._shapes: np.ndarray | int = 0  # (3, n_chans): how often a channel rose evenly, stepped, or was clipped
        self._n_shaped = 0

    def look(self, source: str, signal: np.ndarray, unfiltered: np.ndarray) -> None:
        count = self._counts[source] = self._counts.get(source, 0) + 1
        if count % 8 != 1 or math.isqrt(count) ** 2 != count:
            return
        kept = thinned(signal)
        if self._waiting and (
            kept.shape != self._waiting[0][0].shape or len(self._waiting) * kept.size > _BATCH_VALUES
        ):
            self._measure()
        self._sources.append(source)
        self._waiting.append((kept, thinned(unfiltered, signal.shape[-1])))

    def amplitude(self) -> float | None:
        """Of the data that is not set aside for testing, to two digits."""
        self._measure()
        values = [a for a, name in zip(self._amplitudes, self._sources, strict=True) if a and name[:5] != "test/"]
        return float(f"{np.median(values):.2g}") if values else None

    def report(self, channel_names: Sequence[str], notes: Notes, with_scale: bool) -> None:
        typical = self.amplitude()
        if typical is None:
            return
        if with_scale:
            _check_range(typical, notes)
            self._check_sources(typical, notes)
        self._check_channels(channel_names, notes)

    def _measure(self) -> None:
        if not self._waiting:
            return
        signals, unfiltered = (np.array(part) for part in zip(*self._waiting, strict=True))
        self._waiting = []
        spreads = signals.std(axis=-1, dtype=np.float64)
        amplitudes = np.sort(spreads, axis=1)[:, spreads.shape[1] // 2]
        self._amplitudes.extend(amplitudes.tolist())
        if amplitudes.any():
            levels = np.sort(spreads[amplitudes > 0] / amplitudes[amplitudes > 0, None], axis=0)
            self._channel_levels.append(levels[len(levels) // 2])
        n_times = unfiltered.shape[-1]
        if n_times >= _FEWEST_SAMPLES:
            low, high = unfiltered.min(axis=-1, keepdims=True), unfiltered.max(axis=-1, keepdims=True)
            varies = (low < high)[..., 0]
            at_ends = ((unfiltered == low) | (unfiltered == high)).sum(axis=-1) / n_times
            rising = (unfiltered[..., 1:] > unfiltered[..., :-1]).sum(axis=-1) >= 0.95 * (n_times - 1)
            shapes = np.array([rising, varies & (at_ends > 0.95), varies & (at_ends > 0.25) & (at_ends <= 0.95)])
            self._shapes = self._shapes + shapes.sum(axis=1)
            self._n_shaped += len(signals)

    def _check_sources(self, typical: float, notes: Notes) -> None:
        amplitudes = np.array(self._amplitudes)
        live = amplitudes[amplitudes > 0]
        if live.max() < _MOST_APART * live.min():
            return
        by_source: dict[str, list[float]] = {}
        for source, amplitude in zip(self._sources, self._amplitudes, strict=True):
            if amplitude:
                by_source.setdefault(source, []).append(amplitude)
        # Not a mean of two, which would lie between the units where half of the files have each.
        levels = {source: sorted(values)[len(values) // 2] for source, values in by_source.items()}
        usual = sorted(levels.values())[len(levels) // 2] if len(levels) > 2 else typical
        message = (
            f"The amplitude of {{count}} file(s) or group(s) is far from the {usual:.2g} of the others ({{examples}}). "
            "If their unit differs, save all in one, or pass --config.data.standardize=true."
        )
        for source, level in levels.items():
            if not 1 / _MOST_APART < level / usual < _MOST_APART:
                notes.add(message, f"{source}: {level:.2g}")

    def _check_channels(self, names: Sequence[str], notes: Notes) -> None:
        levels = np.median(self._channel_levels, axis=0)
        rising, stepped, clipped = np.broadcast_to(self._shapes, (3, len(names))) / max(
            self._n_shaped, _FEWEST_SEGMENTS
        )
        findings = {
            "rise steadily, like a clock or a counter": rising > 0.7,
            "take two values at a time, like markers": stepped > 0.2,
            "are clipped: they often stay at their highest or lowest value": clipped
            > max(0.1, 1 / max(self._n_shaped, _FEWEST_SEGMENTS)),
            f"are over {_MOST_APART} times larger or smaller in amplitude than the others, so they may be no EEG, or "
            "in another unit": (levels > _MOST_APART) | ((levels > 0) & (levels < 1 / _MOST_APART)),
        }
        for row, name in enumerate(names):
            if finding := next((text for text, holds in findings.items() if holds[row]), None):
                notes.add(f"The channel(s) {{all_examples}} {finding}. {_OMIT}", name)


def _check_range(typical: float, notes: Notes) -> None:
    if typical < SMALLEST_MICROVOLTS:
        notes.add(
            "The signals' amplitude is about {examples}, too small for microvolts. If the numbers are volts, pass "
            "--config.data.unit=V for files, or multiply an array by 1e6.",
            f"{typical:g}",
        )
    elif typical > _LARGEST_MICROVOLTS:
        notes.add(
            "The signals' amplitude is about {examples}, too large for microvolts. If the files state a wrong unit, "
            "give the right one, as in --config.data.unit=uV.",
            f"{typical:g}",
        )


def is_about_scale(warning: str) -> bool:
    """Such a warning is idle where segments are standardised."""
    return warning.startswith(_ON_SCALE)


def note_flat(is_flat: np.ndarray, channel_names: Sequence[str], notes: Notes) -> None:
    for row in is_flat.nonzero()[0].tolist():
        message = "A channel is flat for a whole segment {count} time(s): {examples}. data.channels can omit it."
        notes.add(message, channel_names[row])


def check_segments(signals: np.ndarray, model: Preprocessing, warn: Callable[[str], None]) -> np.ndarray:
    """For segments that were filtered one by one. Gives them in the model's unit, and looks at only a few."""
    if not (model.row_kind.has_time and len(signals)):
        return signals
    notes, survey, some_signals = Notes(), Survey(), signals[:: -(-len(signals) // 16)]
    if (error := model.window_error()) > _MOST_WINDOW_ERROR:
        warn(
            f"Windows of {model.n_times / model.sfreq:g} s are too short for the model's filter, which ran over whole "
            f"recordings in training: filtered alone, they differ by about {error:.0%}. Give the continuous recording "
            "to label_recording instead."
        )
    for row in np.flatnonzero((np.ptp(thinned(some_signals), axis=-1) == 0).all(axis=0)):
        if not np.ptp(some_signals[:, row], axis=-1).any():
            notes.add("These channels are flat: {all_examples}.", model.channel_names[row])
    for number, signal in enumerate(some_signals):
        survey.look(str(number), signal, signal)
    survey.report(model.channel_names, notes, with_scale=False)
    signals = UnitMatch(model, notes).matched(signals, "the signals")
    for warning in notes.warnings():
        warn(warning)
    return signals


class UnitMatch:
    """Compares each source's amplitude with a model's. Plain volts for microvolts, or the reverse, are converted."""

    def __init__(self, model: Preprocessing | None, notes: Notes) -> None:
        self._expected, self._notes = model.amplitude if model else None, notes
        self._scales: dict[str, float] = {}

    def matched(self, signals: np.ndarray, source: str) -> np.ndarray:
        """The first segments of a source that are not flat decide for all of it."""
        if self._expected and source not in self._scales and (amplitude := typical_amplitude(signals)):
            self._scales[source] = self._scale(amplitude / self._expected, source)
        scale = self._scales.get(source, 1.0)
        return signals if scale == 1 else signals * np.float32(scale)

    def _scale(self, ratio: float, source: str) -> float:
        if 1 / _MOST_APART < ratio < _MOST_APART:
            return 1.0
        size, scale = ("smaller", MICROVOLTS) if ratio < 1 else ("larger", 1 / MICROVOLTS)
        found = f"The amplitude of {{examples}} is far {size} than the {self._expected:g} that the model learnt from"
        if 1 / 30 < ratio * scale < 30:
            outcome = f"by as much as volts and microvolts differ. The values were multiplied by {scale:g}."
        else:
            scale = 1.0
            outcome = (
                "so the predictions are not to be trusted. If the unit differs, name that of files, as in "
                "--config.data.unit=mV, or rescale an array."
            )
        self._notes.add(f"{found}, {outcome}", source)
        return scale
