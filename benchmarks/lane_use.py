"""How well a search fills one worker of 8 devices with a lane each: python -m benchmarks.lane_use [--trials 200]

The presets, the host and the trainer's schedule are the real ones. The learning curves are simulated, and every network
is taken to fit in a device's memory.
"""

import argparse
from collections import Counter

import numpy as np

from benchmarks import harness
from benchmarks.simulated_workers import play, prepared, run_search
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.workers.protocol import Ready

N_LANES = 8
DATA = {"data.simulated_segments": 500, "data.simulated_times": 2048}  # enough for every published batch size and J
CASES = (("hpo_wst", True), ("hpo_wst", False), ("nas_wst", True), ("hpo_wst:published", True))


def simulated_curve(space, candidate):
    """It rises at a random pace to a height that depends on the genes. One in twenty collapses."""
    code, rng = space.encode(candidate.genome), np.random.default_rng(candidate.seed)
    optimum = np.random.default_rng(0).uniform(-0.5, 0.5, len(code))
    height = 0.3 if rng.random() < 0.05 else 0.8 - np.mean((code - optimum) ** 2) + rng.normal(0, 0.015)
    rise = 1 - np.exp(-np.arange(1, candidate.epochs + 1) / rng.lognormal(0.5, 0.25))
    return height * rise / rise[-1] - np.abs(rng.normal(0, 0.02, candidate.epochs))


def measure(preset, accelerated, n_trials):
    sums = Counter()

    def train(cohort):
        curves, n_turns = play({candidate: simulated_curve(space, candidate) for candidate in cohort}, N_LANES)
        genomes = [candidate.genome for candidate in cohort]
        is_padded = len(set(map(space.shape_key, genomes))) > 1
        program = space.padding.work(genomes) if is_padded else space.work(genomes[0])
        sums.update(cohorts=1, trials=len(cohort), lane_epochs=N_LANES * n_turns)
        results = []
        for candidate, curve in curves.items():
            work, status = len(curve) * space.work(candidate.genome), candidate.status(curve)
            sums.update(epochs=len(curve), work=work, padded_work=len(curve) * program, pruned=status == "pruned")
            results.append(Trained(candidate, status, tuple(curve), 1e-7 * work))
        return results

    with harness.scratch() as path:
        study = prepared(preset, DATA | {"search.max_trials": n_trials, "train.lanes": 1}, path)
        settings, space = study.settings, study.lineup.families[0].space
        run_search(train, Ready(N_LANES, accelerated), settings.search, settings.seed, space, study.workspace())
    shares = sums["pruned"] / sums["trials"], sums["epochs"] / sums["lane_epochs"], sums["work"] / sums["padded_work"]
    return sums["trials"] / sums["cohorts"], *shares


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    n_trials = parser.parse_args().trials
    columns = (
        "mean cohort",
        "trials pruned",
        "lane-epochs of a distinct live candidate",
        "their work that is no padding",
    )
    harness.print_header("preset", "devices", *columns)
    for preset, accelerated in CASES:
        size, *shares = measure(preset, accelerated, n_trials)
        harness.print_row(preset, "GPU" if accelerated else "CPU", f"{size:.1f}", *(f"{share:.0%}" for share in shares))


if __name__ == "__main__":
    main()
