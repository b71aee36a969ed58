"""Workers on this machine."""

from evojax_eeg.workers.machine import find_machine
from evojax_eeg.workers.process import WorkerProcess
from evojax_eeg.workers.protocol import Listener, Setup, Worker
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import Share, divide, with_cpu_workers


def shares_of_machine(count: int, devices: int, beside_gpus: int | None) -> list[Share]:
    machine = find_machine(n_simulated=devices or 1)
    return with_cpu_workers(divide(machine, count, devices), machine, beside_gpus)


class LocalSite:
    def __init__(self, settings: WorkerSettings, setup: Setup) -> None:
        shares = shares_of_machine(settings.count, settings.devices, settings.beside_gpus)
        self._shares = {f"worker-{index}": share for index, share in enumerate(shares)}
        self._setup = setup

    def places(self) -> dict[str, bool]:
        return {place: bool(share.gpus) for place, share in self._shares.items()}

    def start(self, place: str, listener: Listener) -> Worker:
        return WorkerProcess(place, self._shares[place], self._setup, listener)

    def close(self) -> None:
        """Nothing is held but the workers, which the pool kills."""
