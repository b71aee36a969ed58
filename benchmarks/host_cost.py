"""The host's own time for each trial, with 64 simulated workers whose trials are free: strategy, journal and dispatch.

python -m benchmarks.host_cost [--trials 10000]
"""

import argparse
import pickle
import time

import numpy as np

from benchmarks import harness
from evojax_eeg.commands.search import configure
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import read_data
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.cohort import Trained
from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.pool import Ended

N_WORKERS = 64


class SimulatedWorkers:
    """A random running cohort ends at each wait. Fitness is a noisy function of the genome."""

    def __init__(self, space):
        self._space, self._running, self._rng = space, [], np.random.default_rng(0)
        self.energy = EnergyLedger()

    def size(self):
        return N_WORKERS

    def idle(self):
        return N_WORKERS - len(self._running)

    def submit(self, job, task):
        self._running.append((job, pickle.loads(pickle.dumps(task)).task))

    def wait(self, timeout):
        job, cohort = self._running.pop(self._rng.integers(len(self._running)))
        return [Ended(job, "simulated", (list(map(self._train, cohort.candidates)), 0.0))]

    def cancel_all(self):
        self._running.clear()

    def _train(self, candidate):
        height = 1 - np.mean((self._space.encode(candidate.genome) - 0.4) ** 2) + self._rng.normal(0, 0.01)
        curve = height * np.linspace(0.5, 1, candidate.epochs)
        return Trained(candidate, "complete", tuple(curve.tolist()), self._rng.uniform(1, 3), 0.5, 1000)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    n_trials, display = parser.parse_args().trials, Display(quiet=True)
    _, settings, _ = configure("auto", {"search.max_trials": n_trials, "search.max_minutes": 0})
    with harness.scratch() as path:
        folder = WorkFolder(path)
        study = Study(settings, read_data(settings, folder.store, display), folder)
        queue, journal = study.queue(Dispatcher(SimulatedWorkers(study.space), retries=0)), Journal(path)
        HostLoop(settings.search, settings.seed, queue, journal, display).run()
        ends = [record["elapsed"] for record in journal.trials.values()]
        start = time.perf_counter()
        HostLoop(settings.search, settings.seed, queue, Journal(path), display)
        resuming, tenth = time.perf_counter() - start, n_trials // 10
    harness.print_header("trials", "ms a trial", "in the last tenth", "seconds to resume")
    late = 1e3 * (ends[-1] - ends[-1 - tenth]) / tenth
    harness.print_row(len(ends), f"{1e3 * ends[-1] / len(ends):.1f}", f"{late:.1f}", f"{resuming:.1f}")


if __name__ == "__main__":
    main()
