"""What the checks on data cost: reading with them against reading without, and their memory as a set grows.
Also one long row of text against a table, and how soon a set over the limit is refused.

python -m benchmarks.checks [FOLDER]    # the folder of real EEG; default: EVOJAX_EEG_DATA
"""

import os
import sys
import time
import tracemalloc
import warnings
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.harness import print_header, print_row, scratch
from evojax_eeg.data.checks import plausibility
from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError

REPEATS = 5
CHECKS = {
    "checks.plausibility.Survey.look": lambda *_: None,
    "checks.plausibility.Survey.report": lambda *_, **__: None,
    "checks.plausibility.Survey.amplitude": lambda *_: None,
    "classes.check_targets": lambda *_: None,
    "ingest.check_people": lambda *_: None,
    "readers.continuous.kind_by_content": lambda _: "",
    "readers.sample_rows.kind_by_content": lambda _: "",
}


@contextmanager
def without_checks():
    with ExitStack() as stack:
        for name, idle in CHECKS.items():
            stack.enter_context(mock.patch(f"evojax_eeg.data.{name}", idle))
        yield


def read(settings):
    with scratch() as store:
        start = time.process_time()
        load_dataset(settings, 0, store)
        return time.process_time() - start


def peak_bytes(settings):
    tracemalloc.start()
    read(settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_of_reading(folder):
    sets = {
        "Bonn, 500 text files": DataSettings(path=folder / "bonn", sfreq=173.61, window=178),
        "motor imagery, 12 EDF files": DataSettings(path=folder / "motor_imagery", tmax=3),
        "P300, NPZ of short segments": DataSettings(path=folder / "suite/p300/search.npz"),
        "ADHD, NPZ of long segments": DataSettings(path=folder / "suite/adhd/search.npz"),
    }
    print_header("data", "CPU seconds without checks", "with", "ratio")
    for name, settings in sets.items():
        pairs = []
        for _ in range(REPEATS):
            with without_checks():
                bare = read(settings)
            pairs.append((bare, read(settings)))
        bare, checked = np.min(pairs, axis=0)
        print_row(name, f"{bare:.3f}", f"{checked:.3f}", f"{checked / bare:.2f}")


def memory():
    print_header("simulated noise", "peak MB without checks", "with")
    rng = np.random.default_rng(0)
    for n_files in (8, 64):
        with scratch() as folder:
            for number in range(n_files):
                (folder / str(number % 2)).mkdir(exist_ok=True)
                np.save(folder / str(number % 2) / f"{number}.npy", rng.standard_normal((16, 2**16), np.float32))
            settings = DataSettings(path=folder, sfreq=256, window=1024)
            with without_checks():
                bare = peak_bytes(settings)
            print_row(f"{4 * n_files} MB", f"{bare / 1e6:.1f}", f"{peak_bytes(settings) / 1e6:.1f}")


def long_row(n_values=2_000_000):
    print_header(f"{n_values:,} values of simulated noise in CSV", "CPU seconds", "peak MB", "time against the table")
    values, first = np.random.default_rng(0).normal(0, 20, (2, n_values // 2)), None
    for name, shape in (("a table of 10 columns", (-1, 10)), ("one row", (1, -1))):
        with scratch() as folder:
            for label, half in zip("ab", values, strict=True):
                np.savetxt(folder / f"{label}.csv", half.reshape(shape), "%.3f", ",")
            settings = DataSettings(path=folder, sfreq=256, window=1000, label_pattern="^.", split="random")
            seconds = min(read(settings) for _ in range(3))
            first = first or seconds
            print_row(name, f"{seconds:.2f}", f"{peak_bytes(settings) / 1e6:.0f}", f"{seconds / first:.2f}")


def refusals():
    print_header("empty NPY files over the limit of segments", "milliseconds to the refusal")
    for n_files, shape in ((1, (10**8,)), (1, (10**7, 1, 8)), (50, (10**6,))):
        with scratch() as folder:
            for number in range(n_files):
                np.lib.format.open_memmap(folder / f"{number}.npy", "w+", np.int16, shape)
            start = time.perf_counter()
            with suppress(InputError):
                read(DataSettings(path=folder, sfreq=256, window=8))
            print_row(f"{n_files} of {shape}", f"{1e3 * (time.perf_counter() - start):.0f}")


def one_segment():
    model = Preprocessing(tuple(f"E{n}" for n in range(64)), 256, 1024, highpass=4, amplitude=1.0)
    segment, seconds = np.random.default_rng(0).standard_normal((1, 64, 1024), np.float32), []
    for _ in range(200):
        start = time.perf_counter()
        plausibility.check_segments(segment, model, warnings.warn)
        seconds.append(time.perf_counter() - start)
    print(f"\nChecking one segment of 64 x 1,024 for a loaded model: {1e3 * np.median(seconds):.2f} ms")


if __name__ == "__main__":
    time_of_reading(Path(sys.argv[1] if sys.argv[1:] else os.environ["EVOJAX_EEG_DATA"]))
    for table in (memory, long_row, refusals):
        print()
        table()
    one_segment()
