"""A pool that runs tasks in the test's own process, so that tests share compiled programs and can inject faults."""

from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.pool import Ended
from evojax_eeg.workers.protocol import Ready


class InlinePool:
    def __init__(self, size=1, run=None):
        """`run(job, task)` gives the job's Ended messages; the task is the dispatcher's. The newest job ends first."""
        self._size, self._run, self._submitted = size, run or run_normally, []
        self.energy = EnergyLedger()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def size(self, accelerated):
        return 0 if accelerated else self._size

    def idle(self, accelerated):
        return self._size - len(self._submitted)

    def devices(self, accelerated):
        return Ready()

    def submit(self, job, task, accelerated):
        self._submitted.append((job, task.task))

    def wait(self, timeout):
        return self._run(*self._submitted.pop()) if self._submitted else []

    def cancel_all(self):
        self._submitted.clear()


def run_normally(job, task):
    return [Ended(job, "inline", (task(lambda: None), 0.0))]
