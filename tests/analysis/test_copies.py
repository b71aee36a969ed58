import numpy as np
import pytest
from scipy import signal

from evojax_eeg.analysis import copies

HIGH_PASS = signal.butter(4, 1, "high", fs=128, output="sos")
CHANGES = {
    "zero phase": lambda x: signal.sosfiltfilt(HIGH_PASS, x),
    "causal": lambda x: signal.sosfilt(HIGH_PASS, x - x[..., :1]),
    "in volts, at half the rate": lambda x: 1e-6 * signal.resample(x, x.shape[-1] // 2, axis=-1),
}


def found(signals, others):
    return copies.find_copies(signals, np.arange(len(signals)), others, np.arange(len(others)))


@pytest.mark.parametrize("n_chans", [1, 12])
@pytest.mark.parametrize("change", CHANGES)
def test_copies_are_found_behind_a_filter_and_a_shared_response_is_none(change, n_chans):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(200, n_chans, 256)).cumsum(axis=2) + 2 * rng.normal(size=(n_chans, 256)).cumsum(axis=1)
    signals[-1] = 0
    is_copy, is_whole = found(CHANGES[change](signals[100:]), signals[:150])
    assert is_whole and is_copy[:50].mean() >= (0.9 if change == "causal" else 1) and not is_copy[50:].any()


def test_among_very_many_segments_a_sample_is_looked_at(monkeypatch):
    monkeypatch.setattr(copies, "_MOST_PAIRS", 1000)
    signals = np.random.default_rng(0).normal(size=(100, 1, 128))
    is_copy, is_whole = found(signals, signals)
    assert (is_copy.sum(), is_whole) == (10, False)


@pytest.mark.parametrize("task", ["p300", "ssvep", "key_press"])
def test_new_real_segments_are_no_copies(eeg_data, task):
    searched, tested = (np.load(eeg_data / "suite" / task / f"{part}.npz")["X"] for part in ("search", "test"))
    assert not found(tested, searched)[0].any() and found(2 * searched[:20], searched)[0].all()
