"""A pool that runs tasks in the test's own process, so that tests share compiled programs and can inject faults."""

from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.pool import Ended
from evojax_eeg.workers.protocol import Ready


class InlinePool:
    def __init__(self, size=1, run=None):
        """`run(job, task)` gives the job's Ended messages; the task is the one that the dispatcher was given."""
        self._size, self._run, self._submitted = size, run or run_normally, []
        self.energy = EnergyLedger()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def size(self):
        return self._size

    def idle(self):
        return self._size - len(self._submitted)

    def next_worker(self, n_waiting):
        return Ready()

    def submit(self, job, task):
        self._submitted.append((job, task.task))

    def wait(self, timeout):
        return self._run(*self._submitted.pop(0)) if self._submitted else []

    def cancel_all(self):
        self._submitted.clear()


def run_normally(job, task):
    return [Ended(job, "inline", (task(lambda: None), 0.0))]
