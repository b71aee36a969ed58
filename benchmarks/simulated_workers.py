"""The real host loop, strategies, queue and journal, over workers that train nothing."""

import pickle
import time
from collections import Counter

from benchmarks import harness
from evojax_eeg.commands.search import configure
from evojax_eeg.evolution.family import Family
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import read_data
from evojax_eeg.study.search.host_loop import HostLoop
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.search.queue import TrialQueue
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.turns import take_turns
from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.pool import Ended

QUIET = Display(quiet=True)


class SimulatedWorkers:
    """`counts` has the number of workers with each kind of devices.

    `train(task, devices)` gives a task's results, and the seconds on the clock after which they arrive.
    """

    def __init__(self, train, counts):
        self._train, self._devices = train, {devices.accelerated: devices for devices in counts}
        self._free = Counter({devices.accelerated: count for devices, count in counts.items()})
        self._counts, self._running = self._free.copy(), {}
        self.energy = EnergyLedger()

    def size(self, accelerated):
        return self._counts[accelerated]

    def idle(self, accelerated):
        return self._free[accelerated]

    def devices(self, accelerated):
        return self._devices[accelerated]

    def submit(self, job, task, accelerated):
        results, seconds = self._train(pickle.loads(pickle.dumps(task)).task, self._devices[accelerated])
        self._running[job] = time.monotonic() + seconds, accelerated, (results, seconds)
        self._free[accelerated] -= 1

    def wait(self, timeout):
        first = min((end for end, *_ in self._running.values()), default=0)
        time.sleep(max(0, min(timeout, first - time.monotonic())))
        ended = [job for job, (end, *_) in self._running.items() if end <= time.monotonic()]
        self._free.update(self._running[job][1] for job in ended)
        return [Ended(job, "simulated", self._running.pop(job)[2]) for job in ended]

    def cancel_all(self):
        self._running.clear()
        self._free = self._counts.copy()


def play(whole_curves, n_lanes, n_folds=1):
    """Run the trainer's schedule on given curves. Gives them as far as they came, and the turns that the lanes took."""
    curves, n_turns = {candidate: [] for candidate in whole_curves}, 0
    for seated in take_turns(curves, n_lanes, n_folds):
        n_turns += -(-len(seated) * n_folds // n_lanes)
        for candidate in seated:
            curves[candidate].append(float(whole_curves[candidate][len(curves[candidate])]))
    return curves, n_turns


def prepared(preset, overrides, path):
    settings, folder = configure(preset, overrides)[1], WorkFolder(path)
    return Study(settings, read_data(settings, folder.store, QUIET), folder)


def run_search(train, devices, search, seed, space, workspace):
    """On one worker. `train` gives the results of a cohort's candidates."""
    workers = SimulatedWorkers(lambda task, _: (train(task.candidates), 0.0), {devices: 1})
    family = Family("simulated", space, lambda _: 1.0, epochs=workspace.settings.epochs, in_lanes=True)
    queue = TrialQueue(Dispatcher(workers, 0), [family], workspace, search, seed)
    with harness.scratch() as path:
        HostLoop(queue, Journal(path), QUIET, lambda _: float("inf")).run()
