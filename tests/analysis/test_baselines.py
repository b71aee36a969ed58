import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from evojax_eeg.analysis import baselines
from evojax_eeg.analysis.baselines import classical_baseline


def rhythms(n_chans, n_classes, n=120, n_times=200, sfreq=100.0):
    """Noise with a rhythm whose frequency and channel tell the class."""
    rng, labels = np.random.default_rng(0), np.arange(n) % n_classes
    signals = rng.normal(size=(n, n_chans, n_times))
    phases = 2 * np.pi * (np.outer(10 + 7 * labels, np.arange(n_times) / sfreq) + rng.random((n, 1)))
    signals[np.arange(n), labels % n_chans] += 2 * np.sin(phases)
    return signals.astype(np.float32), labels


def halves(signals, labels, sfreq=100.0, n_classes=3, beat=lambda: None):
    train, test = np.array_split(np.arange(len(labels)), 2)
    name, probabilities = classical_baseline(signals, labels[train], train, test, sfreq, n_classes, beat)
    np.testing.assert_allclose(probabilities.sum(1), 1, rtol=1e-6)
    return name, probabilities, (probabilities.argmax(1) == labels[test]).mean()


@pytest.mark.parametrize(("n_chans", "method"), [(1, "band power"), (3, "band power"), (12, "CSP")])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_finds_a_rhythm_in_any_unit(n_chans, method, n_classes):
    signals, labels = rhythms(n_chans, n_classes)
    name, probabilities, accuracy = halves(signals, labels, n_classes=n_classes)
    assert method in name
    assert accuracy > 0.95
    np.testing.assert_allclose(halves(signals * 1e-6, labels, n_classes=n_classes)[1], probabilities, atol=1e-3)


@pytest.mark.parametrize("n_chans", [6, 12])
def test_flat_and_duplicated_channels_and_a_flat_segment_do_no_harm(n_chans):
    signals, labels = rhythms(n_chans, 3)
    signals[:, 3], signals[:, 4], signals[:, 5], signals[7] = 0, 3.3, signals[:, 0], 0
    assert halves(signals, labels)[2] > 0.95


@pytest.mark.parametrize("n_chans", [1, 12])
def test_flat_signals_give_the_shares_of_the_classes(n_chans):
    labels = np.tile([0, 0, 0, 2], 4)
    assert halves(np.ones((16, n_chans, 64), np.float32), labels)[1].tolist() == [[0.75, 0, 0.25]] * 8


@pytest.mark.parametrize("n_chans", [2, 12])
@pytest.mark.parametrize(("sfreq", "n_times"), [(1.0, 50), (50.0, 50), (5000.0, 8)])
def test_any_rate_and_length_and_a_class_absent_from_training(n_chans, sfreq, n_times):
    signals, labels = rhythms(n_chans, 2, n_times=n_times)
    signals[labels == 1, 0] *= 20
    _, probabilities, accuracy = halves(signals, 2 * labels, sfreq)
    assert not probabilities[:, 1].any()
    assert accuracy > 0.8


@pytest.mark.parametrize("n_chans", [4, 8])
def test_chunks_bound_memory_and_leave_the_result_alone(n_chans, monkeypatch):
    signals, labels = rhythms(n_chans, 3, n=240, n_times=2000)
    whole, beats = halves(signals, labels)[1], []
    monkeypatch.setattr(baselines, "_CHUNK_SAMPLES", 2**15)
    tracemalloc.start()
    chunked = halves(signals, labels, beat=lambda: beats.append(1))[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(chunked, whole, atol=1e-5)
    assert peak < signals.nbytes / 2
    assert len(beats) >= signals.size / 2**15


def test_csp_tells_imagined_fists_from_feet(eeg_data):
    import mne

    signals, labels, runs = [], [], []
    for run in ("06", "10", "14"):
        raw = mne.io.read_raw_edf(next((eeg_data / "motor_imagery").rglob(f"S001R{run}.edf")), verbose="error")
        events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1}, verbose="error")
        signals.append(mne.Epochs(raw, events, tmin=0.5, tmax=3.5, baseline=None, verbose="error").get_data())
        labels += list(events[:, 2])
        runs += [run] * len(events)
    signals, labels, runs, right = np.concatenate(signals, dtype=np.float32), np.array(labels), np.array(runs), 0
    for run in np.unique(runs):
        train, test = np.flatnonzero(runs != run), np.flatnonzero(runs == run)
        _, probabilities = classical_baseline(signals, labels[train], train, test, 160.0, 2, lambda: None)
        right += (probabilities.argmax(1) == labels[test]).sum()
    assert right / len(labels) > 0.85


def test_features_get_a_standardised_logistic_regression():
    rng, labels = np.random.default_rng(0), np.arange(60) % 3
    table = ((rng.normal(size=(60, 12)) + np.eye(3, 12)[labels]) * np.logspace(-3, 3, 12)).astype(np.float32)
    name, probabilities, _ = halves(table[..., None], labels, sfreq=1.0)
    expected = make_pipeline(StandardScaler(), LogisticRegression()).fit(table[:30], labels[:30])
    assert name == "logistic regression on the standardised features"
    np.testing.assert_allclose(probabilities, expected.predict_proba(table[30:]), atol=1e-3)


def test_finds_evoked_waves_of_equal_power():
    labels, train, test = np.arange(120) % 2, np.arange(60), np.arange(60, 120)
    signals = np.random.default_rng(0).normal(size=(120, 9, 48))
    signals[:, 2, 10:20] += 2 * labels[:, None] - 1
    name, probabilities = classical_baseline(signals, labels[train], train, test, 100.0, 2, lambda: None, evoked=True)
    assert "time bins" in name
    assert (probabilities.argmax(1) == labels[test]).mean() > 0.9
