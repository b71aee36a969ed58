"""The host's own time for each trial, with 64 simulated workers whose trials are free: strategy, journal and dispatch.

python -m benchmarks.host_cost [--trials 10000]
"""

import argparse
import time

import numpy as np

from benchmarks import harness
from benchmarks.simulated_workers import SimulatedWorkers, host_loop, prepared
from evojax_eeg.fitting.candidate import Trained

N_WORKERS = 64


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    n_trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    with harness.scratch() as path:
        budget = {"search.max_trials": n_trials, "search.max_minutes": 0}
        settings, space, problem = prepared(harness.CNN_GRU, budget, path)

        def train(candidate):
            height = 1 - np.mean((space.encode(candidate.genome) - 0.4) ** 2) + rng.normal(0, 0.01)
            curve = height * np.linspace(0.5, 1, candidate.epochs)
            return Trained(candidate, "complete", tuple(curve.tolist()), rng.uniform(1, 3), 0.5, 1000)

        workers = SimulatedWorkers(lambda cohort: list(map(train, cohort)), N_WORKERS)
        arguments = workers, settings.search, settings.train, settings.seed, space, problem, path
        loop, journal = host_loop(*arguments)
        loop.run()
        ends = [record["elapsed"] for record in journal.trials.values()]
        start = time.perf_counter()
        host_loop(*arguments)
        resuming, tenth = time.perf_counter() - start, n_trials // 10
    harness.print_header("trials", "ms a trial", "in the last tenth", "seconds to resume")
    late = 1e3 * (ends[-1] - ends[-1 - tenth]) / tenth
    harness.print_row(len(ends), f"{1e3 * ends[-1] / len(ends):.1f}", f"{late:.1f}", f"{resuming:.1f}")


if __name__ == "__main__":
    main()
