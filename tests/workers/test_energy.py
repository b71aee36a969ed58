import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.protocol import EnergyCounter, Reading

PACKAGE, FAR_PACKAGE = (EnergyCounter("RAPL", name, 65_000) for name in ("here", "there"))
CARD = EnergyCounter("NVML", "card", math.inf)


def at(second, joules):
    return Reading(joules, second, second)


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(1, 9000)), min_size=1, max_size=40))
def test_each_joule_counts_once_across_wraps_and_goes_to_the_tasks_of_its_time(steps):
    """At each step the package uses some joules, and then a worker begins or ends a task."""
    ledger, used, owed = EnergyLedger(), 0, {}
    ledger.record("a", at(0, {PACKAGE: 60_000}))
    for step, (worker, joules) in enumerate(steps, 1):
        used += joules
        owed = {busy: before + joules / len(owed) for busy, before in owed.items()}
        ledger.record(worker, at(10 * step, {PACKAGE: (60_000 + used) % 65_000}))
        if worker in owed:
            assert ledger.end_task(worker) == pytest.approx(owed.pop(worker))
        else:
            ledger.begin_task(worker)
            owed[worker] = 0
        assert ledger.joules == used


def test_a_task_pays_only_for_its_own_devices():
    ledger, devices = EnergyLedger(), {"gpu": [PACKAGE, CARD], "cpu": [PACKAGE], "far": [FAR_PACKAGE]}
    for worker, counters in devices.items():
        ledger.record(worker, at(0, dict.fromkeys(counters, 0)))
        ledger.begin_task(worker)
    for worker, counters in devices.items():
        ledger.record(
            worker, at(5, {counter: {PACKAGE: 100, CARD: 900, FAR_PACKAGE: 7}[counter] for counter in counters})
        )
    assert [ledger.end_task(worker) for worker in devices] == [950, 50, 7]
    assert (ledger.joules, ledger.meters) == (1007, ("NVML", "RAPL"))


def test_a_reading_that_was_overtaken_is_not_a_wrap():
    ledger = EnergyLedger()
    for reading in (at(0, {PACKAGE: 0}), at(5, {PACKAGE: 50}), at(4, {PACKAGE: 40}), Reading({PACKAGE: 45}, 4, 6)):
        ledger.record("a", reading)
    assert ledger.joules == 50


@pytest.mark.parametrize(
    ("counter", "fault"),
    [
        pytest.param(PACKAGE, [at(5, {})], id="failed"),
        pytest.param(PACKAGE, [at(100, {PACKAGE: 600})], id="may have wrapped"),
        pytest.param(PACKAGE, [at(5, {PACKAGE: 1})], id="reset"),
        pytest.param(CARD, [at(5, {CARD: 1})], id="driver reloaded"),
        pytest.param(CARD, [at(second, {CARD: 500}) for second in (20, 40)], id="stopped"),
    ],
)
def test_a_hole_spoils_its_task_and_the_total_but_not_the_next_task(counter, fault):
    ledger, later = EnergyLedger(), fault[-1].ended
    ledger.record("a", at(0, {counter: 500}))
    ledger.begin_task("a")
    for reading in [*fault, at(later + 1, {counter: 700})]:
        ledger.record("a", reading)
    assert ledger.end_task("a") is None
    ledger.begin_task("a")
    ledger.record("a", at(later + 2, {counter: 730}))
    assert (ledger.end_task("a"), ledger.joules) == (30, None)


@pytest.mark.parametrize("other", [{}, {CARD: 0}])
def test_there_is_no_total_unless_all_workers_measure_alike(other):
    ledger = EnergyLedger()
    ledger.record("a", at(0, {PACKAGE: 0}))
    assert ledger.joules == 0
    ledger.record("b", at(0, other))
    assert ledger.joules is None
