"""Finds and reads a worker's energy counters: NVML's for its own GPUs, and RAPL's for the machine's processors."""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from evojax_eeg.workers.protocol import EnergyCounter, Listener, Reading

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")  # unlike the host name, the same in all containers of a machine
SAMPLE_SECONDS = 5.0
PROBE_SECONDS = 1.0  # a live counter moves at least ten times a second
LONGEST_READ_SECONDS = 2.0

Readers = dict[EnergyCounter, Callable[[], float]]  # each gives joules


class Meter:
    """Sends readings when asked, and from a thread, since a compilation or an idle spell can outlast a counter."""

    def __init__(self, readers: Readers, send: Listener) -> None:
        self._readers, self._send = readers, send
        self._executor = ThreadPoolExecutor(1)  # so that a stuck driver holds up no task
        send(self._read())
        threading.Thread(target=self._keep_sampling, daemon=True).start()

    def report(self) -> None:
        if self._readers:
            try:
                reading = self._executor.submit(self._read).result(LONGEST_READ_SECONDS)
            except TimeoutError:
                self._readers = {}
                reading = self._read()
            self._send(reading)

    def _keep_sampling(self) -> None:
        with contextlib.suppress(OSError):  # the host has hung up
            while self._readers:
                time.sleep(SAMPLE_SECONDS)
                self._send(self._read())

    def _read(self) -> Reading:
        """Empty from the first failure on."""
        began = time.monotonic()
        try:
            joules = {counter: read() for counter, read in self._readers.items()}
        except Exception:
            self._readers, joules = {}, {}
        return Reading(joules if self._readers else {}, began, time.monotonic())


def find_readers(gpus: tuple[str, ...], powercap: Path) -> Readers:
    """No readers at all if one of `gpus` has none: the processors alone would pass for the whole."""
    try:
        cards = _live(_nvml(gpus)) if gpus else {}
    except Exception:  # no library, no driver, or a card from before Volta
        return {}
    processors: Readers = {}
    with contextlib.suppress(OSError, ValueError):  # usually for root alone
        processors = _live(_rapl(powercap, "package-"))
        processors |= _live(_rapl(powercap, "dram")) if processors else {}
    return cards | processors


def _live(readers: Readers) -> Readers:
    """Raises unless every counter moves. Those of a virtual machine may stand still."""
    first, deadline = {read: read() for read in readers.values()}, time.monotonic() + PROBE_SECONDS
    while any(read() == joules for read, joules in first.items()):
        if time.monotonic() > deadline:
            raise ValueError("an energy counter stands still")
        time.sleep(0.02)
    return readers


def _rapl(powercap: Path, prefix: str) -> Readers:
    # The cores and the uncore are part of a package, a package is part of psys, and intel-rapl-mmio repeats one.
    zones = [zone for zone in powercap.glob("intel-rapl:*") if (zone / "name").read_text().startswith(prefix)]
    readers: Readers = {}
    for zone in zones:
        name, wraps_at = f"{BOOT_ID.read_text().strip()}/{zone.name}", _joules(zone / "max_energy_range_uj")
        readers[EnergyCounter("RAPL", name, wraps_at)] = partial(_joules, zone / "energy_uj")
    return readers


def _joules(file: Path) -> float:
    return int(file.read_text()) / 1e6


def _nvml(gpus: tuple[str, ...]) -> Readers:
    import pynvml as nvml

    def joules(card: object) -> float:
        return nvml.nvmlDeviceGetTotalEnergyConsumption(card) / 1e3

    nvml.nvmlInit()
    cards = [nvml.nvmlDeviceGetHandleByIndex(index) for index in range(nvml.nvmlDeviceGetCount())]
    cards.sort(key=lambda card: nvml.nvmlDeviceGetPciInfo(card).busId)
    readers: Readers = {}
    for gpu in gpus:
        if gpu.startswith("MIG-"):  # a slice has no counter of its own
            card = nvml.nvmlDeviceGetDeviceHandleFromMigDeviceHandle(nvml.nvmlDeviceGetHandleByUUID(gpu))
        elif gpu.startswith("GPU-"):  # CUDA accepts the beginning of a UUID
            (card,) = (card for card in cards if nvml.nvmlDeviceGetUUID(card).startswith(gpu))
        elif os.environ.get("CUDA_DEVICE_ORDER") == "PCI_BUS_ID" or len(set(map(nvml.nvmlDeviceGetName, cards))) == 1:
            card = cards[int(gpu)]
        else:
            raise ValueError("CUDA numbers unlike cards by its own idea of their speed")
        readers[EnergyCounter("NVML", nvml.nvmlDeviceGetUUID(card), math.inf)] = partial(joules, card)
    return readers
