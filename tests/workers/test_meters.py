"""Finding and reading counters, in a mock powercap folder and a mock pynvml."""

import itertools
import math
import queue
import sys
import threading
from types import SimpleNamespace

import pytest

from evojax_eeg.workers import meters
from evojax_eeg.workers.meters import Meter, find_readers
from evojax_eeg.workers.protocol import EnergyCounter

ZONES = {
    "intel-rapl:0": "package-0",
    "intel-rapl:0:0": "core",
    "intel-rapl:0:1": "uncore",
    "intel-rapl:0:2": "dram",
    "intel-rapl:1": "package-1",
    "intel-rapl:2": "psys",
    "intel-rapl-mmio:0": "package-0",
}
CARD = EnergyCounter("NVML", "GPU-a", math.inf)


@pytest.fixture
def powercap(tmp_path, monkeypatch):
    """Its counters rise whenever the probe waits, unless their folder holds a file named `still`."""
    for zone, name in ZONES.items():
        (tmp_path / zone).mkdir()
        for file, text in {"name": name, "energy_uj": 1_000_000, "max_energy_range_uj": 262_000_000_000}.items():
            (tmp_path / zone / file).write_text(f"{text}\n")
    (tmp_path / "boot_id").write_text("machine\n")
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def sleep(seconds):
        clock.now += 0.3
        for file in tmp_path.glob("*/energy_uj"):
            if not file.with_name("still").exists():
                file.write_text(f"{int(file.read_text()) + 500_000}\n")

    clock.sleep = sleep
    monkeypatch.setattr(meters, "time", clock)
    monkeypatch.setattr(meters, "BOOT_ID", tmp_path / "boot_id")
    return tmp_path


@pytest.fixture
def cards(monkeypatch):
    """In NVML's order, which here is not that of the bus."""
    cards = [
        SimpleNamespace(uuid=uuid, busId=bus, name="A100", millijoules=itertools.count(7_000_000))
        for uuid, bus in [("GPU-b2", "00000000:B1:00.0"), ("GPU-a1", "00000000:3B:00.0")]
    ]
    nvml = SimpleNamespace(
        nvmlInit=lambda: None,
        nvmlDeviceGetCount=cards.__len__,
        nvmlDeviceGetHandleByIndex=cards.__getitem__,
        nvmlDeviceGetHandleByUUID={"MIG-x": SimpleNamespace(parent=cards[0])}.__getitem__,
        nvmlDeviceGetDeviceHandleFromMigDeviceHandle=lambda part: part.parent,
        nvmlDeviceGetPciInfo=lambda card: card,
        nvmlDeviceGetUUID=lambda card: card.uuid,
        nvmlDeviceGetName=lambda card: card.name,
        nvmlDeviceGetTotalEnergyConsumption=lambda card: next(card.millijoules),
    )
    monkeypatch.setitem(sys.modules, "pynvml", nvml)
    monkeypatch.delenv("CUDA_DEVICE_ORDER", raising=False)
    return cards


def names(readers):
    return sorted(counter.name.removeprefix("machine/intel-rapl:") for counter in readers)


def test_a_cpu_worker_reads_packages_and_memory_once_and_no_gpu(powercap, cards):
    readers = find_readers((), powercap)
    assert names(readers) == ["0", "0:2", "1"]
    (powercap / "intel-rapl:1/energy_uj").write_text("2500000\n")
    assert readers[EnergyCounter("RAPL", "machine/intel-rapl:1", 262_000)]() == 2.5


@pytest.mark.parametrize(("zone", "expected"), [("intel-rapl:0:2", ["0", "1"]), ("intel-rapl:1", [])])
@pytest.mark.parametrize("fault", ["still", "unreadable"])
def test_memory_may_be_missing_but_no_package(powercap, zone, expected, fault):
    (powercap / zone / "still").touch()
    if fault == "unreadable":
        (powercap / zone / "energy_uj").unlink()
    assert names(find_readers((), powercap)) == expected


@pytest.mark.parametrize(
    ("gpus", "expected"),
    [
        (("0",), ["GPU-a1"]),
        (("GPU-b",), ["GPU-b2"]),
        (("1", "GPU-a1"), ["GPU-a1", "GPU-b2"]),
        (("MIG-x",), ["GPU-b2"]),
        (("0", "2"), []),
        (("GPU-",), []),
    ],
)
def test_a_worker_reads_its_own_cards(powercap, cards, gpus, expected):
    readers = find_readers(gpus, powercap / "absent")
    assert names(readers) == expected
    assert all(read() == pytest.approx(7000, abs=0.1) for read in readers.values())


def test_unlike_cards_are_not_guessed_from_an_index(powercap, cards, monkeypatch):
    cards[0].name = "H100"
    assert find_readers(("0",), powercap) == {}
    monkeypatch.setenv("CUDA_DEVICE_ORDER", "PCI_BUS_ID")
    assert names(find_readers(("0",), powercap)) == ["0", "0:2", "1", "GPU-a1"]


@pytest.mark.parametrize("millijoules", [None, itertools.repeat(5)])
def test_processors_do_not_stand_in_for_a_card_without_a_counter(powercap, cards, millijoules):
    cards[0].millijoules = millijoules
    assert find_readers(("GPU-a1", "GPU-b2"), powercap) == {}


def test_sampling_goes_on_unasked_until_a_reading_fails(monkeypatch):
    monkeypatch.setattr(meters, "SAMPLE_SECONDS", 0.001)
    sent = queue.SimpleQueue()
    meter = Meter({CARD: [3.0, 2.0, 1.0].pop}, sent.put)
    assert [sent.get(timeout=60).joules for _ in range(4)] == [{CARD: 1}, {CARD: 2}, {CARD: 3}, {}]
    meter.report()
    assert sent.empty()


def test_a_stuck_driver_is_given_up(monkeypatch):
    monkeypatch.setattr(meters, "LONGEST_READ_SECONDS", 0.01)
    sent, permits = [], threading.Semaphore(1)
    meter = Meter({CARD: lambda: float(permits.acquire(timeout=60))}, sent.append)
    meter.report()
    permits.release(2)
    assert [reading.joules for reading in sent] == [{CARD: 1}, {}]
