"""How well `auto` fills a large machine: python -m benchmarks.machine_use [--minutes=2]

The host is the real one, and runs against the clock. Its workers are simulated: they sleep, and give made-up outputs.
A trial on a core takes 0.8 s on average. On a GPU, an epoch of all lanes takes 0.1 s, and compiling is left out.
"""

import argparse
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from benchmarks import harness
from benchmarks.lane_use import simulated_curve
from benchmarks.simulated_workers import QUIET, SimulatedWorkers, play, prepared
from evojax_eeg.analysis.likelihood import softmax
from evojax_eeg.evolution.family import family_of
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.study.budget import Budget
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.workers.protocol import Ready

CORE, GPU, LANES = Ready(), Ready(1, True), 8
MEAN_SECONDS, SPREAD, TURN_SECONDS = 0.8, 0.7, 0.1
MACHINES = {"64 cores": {CORE: 64}, "8 GPUs and 32 cores": {GPU: 8, CORE: 24}}  # a GPU's worker has a core too


class SearchEnded(Exception):
    pass


def write_data(path):
    rng = np.random.default_rng(0)
    channels = ["Fz", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
    signals = 10 * rng.normal(size=(1000, len(channels), 256)).astype(np.float32)
    np.savez(path, X=signals, y=np.arange(1000) % 2, groups=np.arange(1000) // 20, sfreq=128, channel_names=channels)


def measure(counts, minutes, folder):
    write_data(folder / "data.npz")
    study, sums = prepared("auto", {"data.path": folder / "data.npz", "minutes": minutes}, folder / "run"), Counter()
    study.begin("auto")
    truth, n_folds, rng = np.eye(2)[study.rows.validation_labels], study.rows.n_folds, np.random.default_rng(0)

    def train(task, devices):
        if not isinstance(getattr(task, "candidates", [None])[0], Candidate):
            raise SearchEnded
        space = family_of(task.candidates[0].genome, study.lineup.families).space
        whole = {candidate: simulated_curve(space, candidate) for candidate in task.candidates}
        curves, n_turns = play(whole, LANES if devices.accelerated else 1, n_folds)
        seconds = len(curves) * MEAN_SECONDS * rng.lognormal(-(SPREAD**2) / 2, SPREAD)
        if devices.accelerated:
            seconds = TURN_SECONDS * n_turns
            sums.update(lane_seconds=TURN_SECONDS * n_folds * sum(map(len, curves.values())))
        sums.update(core_seconds=seconds)
        results = []
        for candidate, curve in curves.items():
            outputs = softmax(curve[-1] * truth + rng.normal(size=truth.shape))
            facts = candidate.status(curve), tuple(value - 1 for value in curve), seconds / len(curves)
            results.append(Trained(candidate, *facts, outputs=outputs, tuned={"penalty": 1.0}))
        return results, seconds

    start, host_start = time.monotonic(), time.thread_time()
    with suppress(SearchEnded):
        study.run(Dispatcher(SimulatedWorkers(train, counts), 0), QUIET, Budget.of(study.settings, start))
    journal = Journal(study.folder.path)
    seconds, n_trials = journal.elapsed, len(journal.trials)
    lanes = f"{sums['lane_seconds'] / (seconds * LANES * counts[GPU]):.0%}" if GPU in counts else "-"
    cores = f"{sums['core_seconds'] / (seconds * sum(counts.values())):.0%}"
    return f"{n_trials:,}", f"{1e3 * (time.thread_time() - host_start) / n_trials:.1f}", cores, lanes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=2)
    minutes = parser.parse_args().minutes
    harness.print_header("machine", "trials", "the host's ms a trial", "cores busy", "lanes with distinct live work")
    for name, counts in MACHINES.items():
        with harness.scratch() as folder:
            harness.print_row(name, *measure(counts, minutes, folder))


if __name__ == "__main__":
    main()
