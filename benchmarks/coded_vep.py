"""Networks alone beside pipelines alone, on a simulated code-modulated VEP of 20 classes.

python -m benchmarks.coded_vep --keep=DIR [--minutes=1] [--seed=0]

Every target flashes the same m-sequence, each at a lag of its own. So the classes have one spectrum, and only the
waveform at a fixed time tells them apart. Whatever --keep already holds is not run again.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import max_len_seq

from benchmarks import harness, suite
from evojax_eeg.data.simulators.evoked import stream_evoked

N_CLASSES, N_CHANS, SFREQ = 20, 16, 240.0
SAMPLES_A_FRAME, FRAMES_A_LAG = 4, 3  # on a screen of 60 Hz
REPEATS_A_RUN, RUNS = 4, {"search": 10, "test": 5}
MICROVOLTS = 2.0  # of the response at its strongest channel, against a background of about 11


def responses(rng):
    """(classes, channels, samples). Two sources answer each flash, the second later and more slowly."""
    code = np.repeat(max_len_seq(6)[0] - 0.5, SAMPLES_A_FRAME)
    after = np.arange(len(code)) / SFREQ - np.array([[0.1], [0.14]])
    waves = np.cos(2 * np.pi * np.array([[16], [9]]) * after) * np.exp(-0.5 * (after / [[0.025], [0.04]]) ** 2)
    sources = np.fft.irfft(np.fft.rfft(waves) * np.fft.rfft(code))
    response = (rng.random((N_CHANS, 2)) ** 3 * [1, 0.5]) @ (sources / sources.std(axis=1, keepdims=True))
    response *= MICROVOLTS / response.std(axis=1).max()
    return np.stack([np.roll(response, lag * FRAMES_A_LAG * SAMPLES_A_FRAME, axis=1) for lag in range(N_CLASSES)])


def write_task(folder, seed):
    """The background is that of the simulator of evoked responses, with no pixel lit."""
    rng = np.random.default_rng(seed)
    by_class = responses(rng)
    folder.mkdir(parents=True, exist_ok=True)
    for part, n_runs in RUNS.items():
        labels = np.concatenate([rng.permutation(REPEATS_A_RUN * N_CLASSES) % N_CLASSES for _ in range(n_runs)])
        unlit = np.zeros((len(labels), 5, 5))
        background = np.stack(list(stream_evoked(unlit, rng.integers(2**32), N_CHANS, by_class.shape[2], SFREQ)))
        signals = background + rng.lognormal(0, 0.3, (len(labels), 1, 1)) * by_class[labels]
        runs = np.repeat([f"{part} {run}" for run in range(n_runs)], REPEATS_A_RUN * N_CLASSES)
        np.savez(folder / f"{part}.npz", X=signals.astype(np.float32), y=labels, groups=runs, sfreq=SFREQ)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, required=True, help="a folder for the data and the runs")
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0, help="of the simulation")
    arguments = parser.parse_args()
    write_task(task := arguments.keep / f"coded-vep-{arguments.seed}", arguments.seed)
    harness.print_header("families", "balanced accuracy", "AUROC")
    for families in ("pipelines", "networks"):
        overrides = {"minutes": arguments.minutes, "search.families": families}
        accuracy, auroc, *_ = suite.ours(task, task / f"{families}-{arguments.minutes:g}-minutes", overrides)
        harness.print_row(families, f"{accuracy:.1f}", f"{auroc:.1f}")


if __name__ == "__main__":
    main()
