"""Where the classes' mean waveforms and spectra differ, from the arrays of `analysis.class_profiles`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from evojax_eeg.analysis.rhythms import rhythm_edges, rhythm_of
from evojax_eeg.report.wording import band_name, shorten

MOST_CLASSES = 7  # as many as there are colours
_MOST_MAPS = 7
_CLEAR_PEAK = 4.5  # standard errors between two classes; noise seldom reaches that anywhere in a recording


class Profile(NamedTuple):
    axis: np.ndarray  # seconds or Hz
    mean: np.ndarray  # (classes, channels, axis)
    error: np.ndarray

    @property
    def deviation(self) -> np.ndarray:
        """Of each class from the mean of the classes."""
        return np.nan_to_num(self.mean - self.mean.mean(axis=0))

    @property
    def noise(self) -> np.ndarray:
        """(channels, axis): the classes' typical standard error; infinite where a channel is flat."""
        variance = np.nan_to_num(self.error**2).mean(axis=0)
        return np.sqrt(np.where(variance, variance, np.inf))

    @property
    def separation(self) -> np.ndarray:
        """(channels, axis): the classes' spread in standard errors; for two classes, Welch's t."""
        return np.sqrt((self.deviation**2).sum(axis=0) / max(1, len(self.mean) - 1)) / self.noise

    def clearest_channels(self, number: int) -> np.ndarray:
        return np.argsort(-(self.separation**4).mean(axis=1), kind="stable")[:number]  # a peak counts, and its width


class Profiles(NamedTuple):
    classes: np.ndarray  # the numbers of those shown
    names: list[str]
    counts: np.ndarray
    waveform: Profile
    spectrum: Profile | None

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], class_names: list[str], start: float) -> "Profiles":
        """The commonest classes, with times that count from `start`."""
        counts = arrays["profile_counts"]
        classes = np.sort(np.argsort(-counts, kind="stable")[: min(MOST_CLASSES, np.count_nonzero(counts))])

        def profile(name: str, axis: np.ndarray) -> Profile:
            return Profile(axis, *(arrays[key][classes].astype(float) for key in (name, f"{name}_error")))

        waveform = profile("profile_waveform", start + arrays["profile_times"])
        spectrum = profile("profile_spectrum", arrays["profile_frequencies"]) if "profile_spectrum" in arrays else None
        return cls(classes, [class_names[k] for k in classes], counts[classes], waveform, spectrum)


class MapRow(NamedTuple):
    title: str
    unit: str
    labels: list[str]
    values: np.ndarray  # (maps, channels)


def map_rows(profiles: Profiles, sfreq: float) -> list[MapRow]:
    """Two classes get a map of their difference for each band and a few times; more get a map each."""
    waveform, spectrum, names = profiles.waveform, profiles.spectrum, profiles.names
    is_pair, rows = len(names) == 2, []
    if spectrum:
        rows.append(_by_band(spectrum, names, sfreq) if is_pair else _by_class(spectrum, names, "Power", "dB", "Hz"))
    if waveform.separation.max() > _CLEAR_PEAK or not rows:
        rows.append(_by_time(waveform, names) if is_pair else _by_class(waveform, names, "Amplitude", "", "s"))
    return rows


def _by_band(spectrum: Profile, names: list[str], sfreq: float) -> MapRow:
    edges, difference = rhythm_edges(spectrum.axis, sfreq), spectrum.deviation[1] - spectrum.deviation[0]
    bands = rhythm_of(spectrum.axis, edges)
    edges[0] = spectrum.axis[0].round(1)
    shown = np.unique(bands)[:_MOST_MAPS]
    labels = [band_name(edges[band], edges[band + 1]) for band in shown]
    power = np.array([difference[:, bands == band].mean(axis=1) for band in shown])
    return MapRow(f"Power: {_minus(names)}", "dB", labels, power)


def _by_time(waveform: Profile, names: list[str]) -> MapRow:
    strength, difference = (waveform.separation**2).mean(axis=0), waveform.deviation[1] - waveform.deviation[0]
    stretches = np.array_split(np.arange(len(strength)), min(len(strength), _MOST_MAPS - 1))
    peaks = [stretch[strength[stretch].argmax()] for stretch in stretches]
    labels = [f"{round(waveform.axis[peak], 3):.3g} s" for peak in peaks]
    return MapRow(f"Amplitude: {_minus(names)}", "", labels, difference.T[peaks])


def _by_class(profile: Profile, names: list[str], quantity: str, unit: str, axis_unit: str) -> MapRow:
    apart = profile.deviation - np.median(profile.deviation, axis=0)  # or one class's peak would be a dip in the others
    peaks = ((apart / profile.noise) ** 2).mean(axis=1).argmax(axis=1)
    labels = [
        f"{shorten(name, 15)}\nat {profile.axis[k]:.3g} {axis_unit}" for name, k in zip(names, peaks, strict=True)
    ]
    values = profile.deviation[np.arange(len(names)), :, peaks]
    return MapRow(f"{quantity}: each class minus the mean of the classes", unit, labels, values)


def _minus(names: list[str]) -> str:
    return f"{shorten(names[1], 30)} minus {shorten(names[0], 30)}"
