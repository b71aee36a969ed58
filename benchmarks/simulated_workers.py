"""The real host loop, strategies, queue and journal, over workers that train nothing."""

import pickle

import numpy as np

from benchmarks import harness
from evojax_eeg.commands.search import configure
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import read_data
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.search.training_queue import TrainingQueue
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.turns import take_turns
from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.pool import Ended
from evojax_eeg.workers.protocol import Ready

QUIET = Display(quiet=True)
ONE_CPU = Ready()


class SimulatedWorkers:
    """A random running cohort ends at each wait. `train` gives the results of its candidates."""

    def __init__(self, train, count=1, devices=ONE_CPU):
        self._train, self._count, self._devices = train, count, devices
        self._running, self._rng = [], np.random.default_rng(0)
        self.energy = EnergyLedger()

    def size(self):
        return self._count

    def idle(self):
        return self._count - len(self._running)

    def next_worker(self, n_waiting):
        return self._devices

    def submit(self, job, task):
        self._running.append((job, pickle.loads(pickle.dumps(task)).task))

    def wait(self, timeout):
        job, cohort = self._running.pop(self._rng.integers(len(self._running)))
        return [Ended(job, "simulated", (self._train(cohort.candidates), 0.0))]

    def cancel_all(self):
        self._running.clear()


def play(whole_curves, n_lanes):
    """Run the trainer's schedule on given curves. Gives them as far as they came, and the turns that the lanes took."""
    curves, n_turns = {candidate: [] for candidate in whole_curves}, 0
    for seated in take_turns(curves, n_lanes, 1):
        n_turns += -(-len(seated) // n_lanes)
        for candidate in seated:
            curves[candidate].append(float(whole_curves[candidate][len(curves[candidate])]))
    return curves, n_turns


def prepared(preset, overrides, path):
    """A preset's settings, space and problem."""
    settings, folder = configure(preset, overrides)[1], WorkFolder(path)
    study = Study(settings, read_data(settings, folder.store, QUIET), folder)
    return settings, study.method.space, study.problem()


def host_loop(workers, search, train, seed, space, problem, path):
    """The loop and its journal."""
    queue, journal = TrainingQueue(Dispatcher(workers, 0), space, problem, train, seed, path, path), Journal(path)
    return HostLoop(search, seed, queue, journal, QUIET), journal


def run_search(*arguments):
    """Takes the arguments of `host_loop` without a folder."""
    with harness.scratch() as path:
        host_loop(*arguments, path)[0].run()
