"""Workers on this machine."""

from evojax_eeg.workers.machine import find_machine
from evojax_eeg.workers.process import WorkerProcess
from evojax_eeg.workers.protocol import Listener, Setup, Worker
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import divide


class LocalSite:
    def __init__(self, settings: WorkerSettings, setup: Setup) -> None:
        shares = divide(find_machine(), settings.count, settings.devices)
        self._shares = {f"worker-{index}": share for index, share in enumerate(shares)}
        self._setup = setup

    def places(self) -> list[str]:
        return list(self._shares)

    def start(self, place: str, listener: Listener) -> Worker:
        return WorkerProcess(place, self._shares[place], self._setup, listener)

    def close(self) -> None:
        """Nothing is held but the workers, which the pool kills."""
