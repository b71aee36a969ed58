"""Simulated scalp EEG of someone who is shown binary patterns of 5 by 5 pixels.

Each lit pixel adds a wave with its own latency and its own place on the scalp, which overlaps those of its neighbours.
The head and the patterns are the same for every seed, so a model can be tested on new trials.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, MAX_CLASSES, check_limit
from evojax_eeg.errors import InputError

N_TRIALS, N_CHANS, N_TIMES, SFREQ = 3000, 128, 192, 256.0
_SIDE = 5
_USUAL_PATTERNS = 60
_LEAST_REPEATS = 10  # so that each pattern reaches every part of a split
_RESPONSE_SECONDS = N_TIMES / SFREQ
_N_SOURCES, _N_ALPHA_SOURCES = 48, 6
_WORLD_SEED = 2025
# Microvolts. The response is set so that a linear decoder gets most single trials right, but far from all.
_RESPONSE, _BACKGROUND, _SENSOR_NOISE = 10.0, 10.0, 4.0


def draw_targets(n_trials: int, seed: int, n_patterns: int | None = None) -> np.ndarray:
    """(n_trials, 5, 5) of 0/1: distinct patterns, equally often and in random order."""
    n_patterns = n_patterns or min(_USUAL_PATTERNS, max(2, n_trials // _LEAST_REPEATS))
    codes: dict[int, None] = {}
    world = np.random.default_rng(_WORLD_SEED)
    while len(codes) < n_patterns:
        codes[int(world.integers(1, 2 ** (_SIDE**2)))] = None
    patterns = np.array(list(codes))[:, None] >> np.arange(_SIDE**2) & 1
    shown = np.random.default_rng([seed, 0]).permutation(n_trials) % n_patterns
    return patterns[shown].reshape(n_trials, _SIDE, _SIDE).astype(np.uint8)


def stream_evoked(
    targets: np.ndarray, seed: int, n_chans: int = N_CHANS, n_times: int = N_TIMES, sfreq: float = SFREQ
) -> Iterator[np.ndarray]:
    """The trial (n_chans, n_times) float32 that each target evokes, one at a time."""
    head, rng = _Head(n_chans, n_times, sfreq), np.random.default_rng([seed, 1])
    for target in targets:
        yield head.response(target.ravel(), rng) + head.background(rng)


class _Head:
    """The scalp is the unit disc, with the back of the head at negative y."""

    def __init__(self, n_chans: int, n_times: int, sfreq: float) -> None:
        world = np.random.default_rng(_WORLD_SEED)
        electrodes = _sunflower(n_chans)
        down, right = np.indices((_SIDE, _SIDE)).reshape(2, -1) / (_SIDE // 2) - 1
        # As in the visual cortex, the field is mirrored, and its centre answers first.
        self._pixel_maps = _spread(electrodes, np.stack([-0.6 * right, 0.45 * down - 0.3], axis=1), 0.22)
        self._latencies = 0.1 + 0.04 * np.hypot(down, right) + world.uniform(0, 0.12, _SIDE**2)
        # A trial that is too short for the response gets a faster one.
        self._times = np.arange(n_times) * max(1 / sfreq, _RESPONSE_SECONDS / n_times)

        places = _sunflower(_N_SOURCES)
        maps = _spread(electrodes, places[np.argsort(places[:, 1])], 0.25)
        self._source_maps = (_BACKGROUND * maps / np.linalg.norm(maps, axis=1, keepdims=True)).astype(np.float32)
        hz = np.fft.rfftfreq(n_times, 1 / sfreq)
        spectra = np.tile((hz + 1) ** -0.5, (_N_SOURCES, 1))
        spectra[:_N_ALPHA_SOURCES] *= 1 + 4 * np.exp(-0.5 * ((hz - 10) / 1.5) ** 2)  # the hindmost sources
        self._spectra = spectra * n_times / (2 * np.linalg.norm(spectra[-1]))  # a variance of about 1 without alpha

    def response(self, lit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A peak and a slower trough for each lit pixel. Timing and size vary by trial, and a little by pixel."""
        onsets = self._latencies + rng.normal(0, 0.01) + rng.normal(0, 0.004, len(lit))
        gains = _RESPONSE * lit * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.1, len(lit))
        t = self._times - onsets[:, None]
        waves = np.exp(-0.5 * (t / 0.022) ** 2) - 0.7 * np.exp(-0.5 * ((t - 0.08) / 0.04) ** 2)
        return (self._pixel_maps @ (gains[:, None] * waves)).astype(np.float32)

    def background(self, rng: np.random.Generator) -> np.ndarray:
        real, imaginary = rng.standard_normal((2, *self._spectra.shape))
        sources = np.fft.irfft(self._spectra * (real + 1j * imaginary), len(self._times))
        signal = self._source_maps @ sources.astype(np.float32)
        return signal + _SENSOR_NOISE * rng.standard_normal(signal.shape, dtype=np.float32)


def _sunflower(n: int) -> np.ndarray:
    """n points (n, 2) spread evenly over the unit disc."""
    radii, angles = np.sqrt((np.arange(n) + 0.5) / n), np.arange(n) * np.pi * (3 - np.sqrt(5))
    return radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _spread(electrodes: np.ndarray, sources: np.ndarray, width: float) -> np.ndarray:
    """How strongly each electrode sees each source, (n_electrodes, n_sources)."""
    return np.exp(-0.5 * ((electrodes[:, None] - sources) ** 2).sum(-1) / width**2)


def write_evoked(
    path: Path,
    n_trials: int = N_TRIALS,
    n_chans: int = N_CHANS,
    n_times: int = N_TIMES,
    n_patterns: int | None = None,
    seed: int = 0,
    shuffle: bool = False,
) -> None:
    """With `shuffle` the signals are the same but the targets permuted, so that nothing can be learnt."""
    least = {"trials": (n_trials, 12), "channels": (n_chans, 1), "times": (n_times, 16), "seed": (seed, 0)}
    for flag, (value, smallest) in least.items():
        if value < smallest:
            raise InputError(f"--{flag}={value} must be at least {smallest}.")
    if n_patterns is not None and not 2 <= n_patterns <= (most := min(MAX_CLASSES, n_trials // 3)):
        raise InputError(f"--patterns={n_patterns} must be from 2 to {most} for {n_trials:,} trials.")
    check_limit(4 * n_trials * n_chans * n_times, MAX_ARRAY_BYTES, "bytes", "Lower --trials, --channels or --times.")
    if path.suffix.lower() != ".npz" or path.exists():
        raise InputError(f"{path} must be a new file that ends in .npz. Choose another name.")
    targets = draw_targets(n_trials, seed, n_patterns)
    variables = {
        "y": np.random.default_rng([seed, 2]).permutation(targets) if shuffle else targets,
        "groups": np.arange(1, n_trials + 1),
        "sfreq": np.array(SFREQ),
        "simulator": np.array("evoked"),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in variables.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array)
        with archive.open("X.npy", "w", force_zip64=True) as member:  # np.savez would need every trial in memory
            header = {"descr": "<f4", "fortran_order": False, "shape": (n_trials, n_chans, n_times)}
            np.lib.format.write_array_header_1_0(member, header)
            for trial in stream_evoked(targets, seed, n_chans, n_times):
                member.write(trial.astype("<f4").tobytes())
