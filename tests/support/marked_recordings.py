"""Simulated recordings with marked events: bursts of a rhythm in noise."""

import numpy as np
from edfio import Edf, EdfSignal

SFREQ = 32


def with_bursts(rng, seconds, spans, strength=3.0, n_chans=1):
    times, signal = np.arange(round(seconds * SFREQ)) / SFREQ, rng.normal(size=(n_chans, round(seconds * SFREQ)))
    for start, end in spans:
        signal += strength * np.sin(2 * np.pi * 8 * times + rng.uniform(0, 6)) * ((times >= start) & (times < end))
    return 20 * signal


def write_marks(recording, spans, label="burst"):
    lines = [f"{start}\t{end - start}\t{label}\n" for start, end in spans]
    recording.with_name(f"{recording.stem}_events.tsv").write_text("".join(["onset\tduration\ttrial_type\n", *lines]))


def write_bursts(folder, lengths, seconds=60, strength=3.0, seed=0):
    """An NPZ file for each of `lengths`, with events so long. Gives their spans by file."""
    rng, spans = np.random.default_rng(seed), {}
    folder.mkdir(parents=True, exist_ok=True)
    for number, length in enumerate(lengths):
        starts = np.arange(2, seconds - 8, 9)
        starts = starts + rng.integers(0, 20, len(starts)) / 4
        file = folder / f"person{number}.npz"
        spans[file.name] = np.c_[starts, starts + length]
        np.savez(file, X=with_bursts(rng, seconds, spans[file.name], strength)[0], sfreq=SFREQ)
        write_marks(file, spans[file.name])
    return spans


def write_chb_mit(folder, n_cases=4, seconds=600, seed=0):
    """Each case has a file with a seizure, and one without. Gives the seizures by file."""
    rng, seizures = np.random.default_rng(seed), {}
    for case in (f"chb{number + 1:02}" for number in range(n_cases)):
        (folder / case).mkdir(parents=True)
        start, summary = int(rng.integers(60, seconds - 120)), ""
        for name, spans in [(f"{case}_01.edf", [(start, start + int(rng.integers(35, 60)))]), (f"{case}_02.edf", [])]:
            channels = zip(with_bursts(rng, seconds, spans, n_chans=2), ("FP1-F7", "T8-P8"), strict=True)
            signals = [EdfSignal(values, SFREQ, label=label, physical_dimension="uV") for values, label in channels]
            Edf(signals).write(folder / case / name)
            summary += f"File Name: {name}\nNumber of Seizures in File: {len(spans)}\n"
            summary += "".join(f"Seizure Start Time: {a} seconds\nSeizure End Time: {b} seconds\n" for a, b in spans)
            seizures[f"{case}/{name}"] = spans
        (folder / case / f"{case}-summary.txt").write_text(summary)
    return seizures
