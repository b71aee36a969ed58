"""Simulated one-channel iEEG with the four classes of the Multicenter set.

Every class lies on a background that differs between patients, and has a harmless look-alike in the others with a
similar spectrum, so the shape and timing of events matter and not only band power.
"""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.errors import InputError

CLASS_NAMES = ("noise", "pathology", "physiology", "powerline")
MAINS_HZ = {"a": 50.0, "b": 60.0}
_CATEGORY_IDS = {"powerline": 0, "noise": 1, "pathology": 2, "physiology": 3}


@dataclass(frozen=True)
class SimulatedSegment:
    name: str
    patient: int
    label: int
    signal: np.ndarray  # (1, n_times), z-scored like the real set


@dataclass(frozen=True)
class _Patient:
    background: np.ndarray  # amplitude at each frequency
    rhythm_hz: float
    spike_seconds: float
    polarity: float
    ripple_hz: float
    mains_leak: float
    class_shares: np.ndarray


def default_sfreq(n_times: int) -> float:
    """Segments last 3 s like the real ones, unless that leaves no room for ripples."""
    return max(400.0, n_times / 3)


def institution(hospital: str) -> str:
    return f"simulated_{hospital}"


def stream_ieeg(
    n_segments: int, n_times: int, sfreq: float, seed: int, hospital: str = "a", n_patients: int = 20
) -> Iterator[SimulatedSegment]:
    """One segment at a time, patient after patient. Each patient has every class."""
    if hospital not in MAINS_HZ:
        raise InputError(f"The simulated hospital {hospital!r} must be one of {', '.join(MAINS_HZ)}.")
    n_patients = max(1, min(n_patients, n_segments // len(CLASS_NAMES)))
    for number, rows in enumerate(np.array_split(np.arange(n_segments), n_patients)):
        scene = _Scene(np.random.default_rng([seed, ord(hospital), number]), n_times, sfreq, MAINS_HZ[hospital])
        labels = scene.rng.choice(len(CLASS_NAMES), len(rows), p=scene.patient.class_shares)
        labels[: len(CLASS_NAMES)] = np.arange(len(CLASS_NAMES))[: len(rows)]
        for row, label in zip(rows, labels, strict=True):
            yield SimulatedSegment(f"{hospital}{row:06d}", number, int(label), scene.draw(CLASS_NAMES[label]))


class _Scene:
    """Draws the segments of one patient. Amplitudes are in standard deviations of the background."""

    def __init__(self, rng: np.random.Generator, n_times: int, sfreq: float, mains_hz: float) -> None:
        self.rng, self.sfreq, self.mains_hz = rng, sfreq, mains_hz
        self.times = np.arange(n_times) / sfreq
        self.frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
        rhythm_hz = rng.uniform(5, 13)
        rhythm = 1 + rng.uniform(0, 2) * _bell(self.frequencies - rhythm_hz, 1.5)
        self.patient = _Patient(
            background=rhythm * (self.frequencies + 2) ** -rng.uniform(0.9, 1.25),
            rhythm_hz=rhythm_hz,
            spike_seconds=rng.uniform(0.007, 0.014),
            polarity=rng.choice([-1.0, 1.0]),
            ripple_hz=rng.uniform(85, 150),
            mains_leak=rng.uniform(0, 0.06),
            class_shares=rng.dirichlet([6, 6, 8, 4]),
        )

    def draw(self, class_name: str) -> np.ndarray:
        rng = self.rng
        signal = self._coloured(self.patient.background * (self.frequencies + 2) ** rng.normal(0, 0.05))
        signal += rng.uniform(0.02, 0.1) * rng.standard_normal(len(signal))
        signal += self._mains(self.patient.mains_leak * rng.random())
        self._scatter(signal, self._spindle, rng.poisson(0.8))
        self._scatter(signal, self._ripple, rng.poisson(0.4))
        if class_name == "powerline":
            signal += self._mains(rng.lognormal(np.log(0.35), 0.6))
        elif class_name == "pathology":
            self._scatter(signal, self._spike, 1 + rng.poisson(1.5))
        elif class_name == "noise":
            self._scatter(signal, self._muscle if rng.random() < 0.5 else self._electrode_pop, 1 + rng.poisson(1.0))
        else:
            self._scatter(signal, self._blunt_wave, rng.poisson(1.0))
        return ((signal - signal.mean()) / signal.std()).astype(np.float32)[None]

    def _coloured(self, amplitudes: np.ndarray) -> np.ndarray:
        real, imaginary = self.rng.standard_normal((2, len(amplitudes)))
        signal = np.fft.irfft(amplitudes * (real + 1j * imaginary), len(self.times))
        return signal / signal.std()

    def _mains(self, amplitude: float) -> np.ndarray:
        phase = 2 * np.pi * ((self.mains_hz + self.rng.normal(0, 0.1)) * self.times + self.rng.random())
        phase = phase.astype(np.float32)  # sines are several times faster in single precision
        return amplitude * (np.sin(phase) + self.rng.uniform(0, 0.3) * np.sin(3 * phase))

    def _scatter(self, signal: np.ndarray, event: Callable[[np.ndarray], np.ndarray], count: int) -> None:
        """Add events at random moments. An event is a function of the time since its moment, and brief."""
        for moment in self.rng.uniform(0.05, 0.95, count) * self.times[-1]:
            near = slice(*np.searchsorted(self.times, [moment - 0.6, moment + 0.6]))
            signal[near] += event(self.times[near] - moment)

    def _spindle(self, t: np.ndarray) -> np.ndarray:
        hz = self.patient.rhythm_hz * self.rng.uniform(1, 2.5)
        return self.rng.uniform(0.5, 1.8) * _bell(t, self.rng.uniform(0.06, 0.18)) * np.sin(2 * np.pi * hz * t)

    def _ripple(self, t: np.ndarray) -> np.ndarray:
        hz = self.patient.ripple_hz * self.rng.uniform(0.9, 1.1)
        return self.rng.uniform(0.2, 0.8) * _bell(t, 0.018) * np.sin(2 * np.pi * hz * t)

    def _spike(self, t: np.ndarray) -> np.ndarray:
        """A sharp peak, the slow wave after it, and often a ripple riding on it."""
        width = self.patient.spike_seconds * self.rng.uniform(0.8, 1.25)
        shape = _bell(t, width) - 0.35 * _bell(t - 2.5 * width, 1.5 * width) - 0.35 * _bell(t - 0.16, 0.06)
        spike = self.patient.polarity * self.rng.lognormal(np.log(3.6), 0.3) * shape
        return spike + self._ripple(t) if self.rng.random() < 0.6 else spike

    def _blunt_wave(self, t: np.ndarray) -> np.ndarray:
        return self.rng.choice([-1, 1]) * self.rng.uniform(1.5, 3.5) * _bell(t, self.rng.uniform(0.03, 0.08))

    def _muscle(self, t: np.ndarray) -> np.ndarray:
        burst = _bell(t, self.rng.uniform(0.03, 0.12)) * self.rng.standard_normal(len(t))
        return self.rng.lognormal(np.log(0.6), 0.35) * burst

    def _electrode_pop(self, t: np.ndarray) -> np.ndarray:
        decay = (t >= 0) * np.exp(-np.abs(t) / self.rng.uniform(0.03, 0.12))
        return self.rng.choice([-1, 1]) * self.rng.lognormal(np.log(3.5), 0.3) * decay


def _bell(x: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum((x / width) ** 2, 100))


def write_multicenter(folder: Path, n_segments: int, n_times: int, seed: int, hospital: str = "a") -> None:
    """Write segments.csv and a MAT file for each segment. The index also holds the rate, which need not be 5 kHz."""
    from scipy.io import savemat

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    sfreq = default_sfreq(n_times)
    with (folder / "segments.csv").open("w", newline="", encoding="utf-8") as file:
        index = csv.writer(file)
        index.writerow(["segment_id", "category_id", "category_name", "institution", "patient_id", "sfreq"])
        for segment in stream_ieeg(n_segments, n_times, sfreq, seed, hospital):
            savemat(folder / f"{segment.name}.mat", {"data": segment.signal})
            name = CLASS_NAMES[segment.label]
            category = f"{name}_{MAINS_HZ[hospital]:.0f}hz" if name == "powerline" else name
            index.writerow([segment.name, _CATEGORY_IDS[name], category, institution(hospital), segment.patient, sfreq])
