"""A detector of spindles against YASA's, each person left out in turn; and the cost of labelling long recordings.

python -m benchmarks.events FOLDER [--parts=yasa,ours,labelling] [--workdir=RUN]

FOLDER has an NPZ file of one channel (X, sfreq) for each person, and beside it an _events.tsv. YASA must be installed.
"""

import argparse
import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import harness
from evojax_eeg.analysis.events import by_overlap

YASA_THRESHOLDS = {"rel_pow": (0.1, 0.2), "corr": (0.5, 0.65), "rms": (1.5, 2.5)}


def f1(counts):
    """Of hits, marked events and false alarms along the last axis."""
    return 2 * counts[..., 0] / counts.sum(axis=-1)


def yasa_counts(file, thresholds):
    import yasa

    arrays, table = np.load(file), pd.read_csv(file.with_name(f"{file.stem}_events.tsv"), sep="\t")
    signal, sfreq = arrays["X"].astype(float), float(arrays["sfreq"])
    found = yasa.spindles_detect(signal, sfreq, freq_sp=(11, 16), thresh=thresholds, verbose="critical")
    spans = np.zeros((0, 2)) if found is None else found.summary()[["Start", "End"]].to_numpy()
    match = by_overlap(np.c_[table.onset, table.onset + table.duration], spans)
    return match.is_found.sum(), len(match.marked), match.is_false.sum()


def tuned_yasa(files):
    """Each person gets the thresholds that are best for the others."""
    grid = [dict(zip(YASA_THRESHOLDS, values, strict=True)) for values in itertools.product(*YASA_THRESHOLDS.values())]
    counts = np.array([[yasa_counts(file, thresholds) for file in files] for thresholds in grid])
    return counts[f1(counts.sum(axis=1, keepdims=True) - counts).argmax(axis=0), np.arange(len(files))]


def ours(folder, files, workdir):
    keys = {"data.path": folder, "data.detect": "spindle", "final.leave_one_group_out": True}
    subprocess.run(harness.command("auto", keys, workdir), stdout=subprocess.DEVNULL, check=True)
    people = harness.read_json(workdir / "result.json")["test"]["events"]["by_group"]
    return np.array([[people[file.name][key] for key in ("n_hits", "n_marked", "n_false_alarms")] for file in files])


def labelling(file, workdir, hours, scratch):
    """The seconds and megabytes that `predict` takes for one person's signal, repeated to this length."""
    from edfio import Edf, EdfSignal

    arrays, recording = np.load(file), scratch / f"{hours}.edf"
    signal = np.resize(arrays["X"], round(3600 * hours * arrays["sfreq"]))
    Edf([EdfSignal(signal, float(arrays["sfreq"]), label="Cz", physical_dimension="uV")]).write(recording)
    arguments = ["predict", f"--workdir={workdir}", f"--data={recording}", f"--output={scratch / f'{hours}.tsv'}"]
    start = time.monotonic()
    process = subprocess.Popen([sys.executable, "-m", "evojax_eeg.main", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("predict failed")
    return f"{time.monotonic() - start:.1f}", f"{usage.ru_utime + usage.ru_stime:.1f}", f"{usage.ru_maxrss / 1024:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", default="yasa,ours,labelling")
    parser.add_argument("--workdir", type=Path)
    options = parser.parse_args()
    files, parts = sorted(options.folder.glob("*.npz")), options.parts.split(",")
    with harness.scratch() as scratch:
        workdir = options.workdir or scratch / "run"
        harness.print_header("detector", "F1 over all events", *(file.stem for file in files))
        for name, count in {
            "yasa": lambda: tuned_yasa(files),
            "ours": lambda: ours(options.folder, files, workdir),
        }.items():
            if name in parts:
                counts = count()
                harness.print_row(name, *(f"{value:.3f}" for value in (f1(counts.sum(axis=0)), *f1(counts))))
        if "labelling" in parts:
            harness.print_header("hours", "seconds", "CPU seconds", "peak MB")
            for hours in (1, 10):
                harness.print_row(hours, *labelling(files[0], workdir, hours, scratch))


if __name__ == "__main__":
    main()
