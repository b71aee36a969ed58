import numpy as np
import pytest
from scipy import stats
from scipy.signal import welch

from evojax_eeg.analysis import class_profiles as module
from evojax_eeg.analysis.class_profiles import TRIMMED, class_profiles

pytestmark = pytest.mark.filterwarnings("error")


def test_means_and_spectra_match_scipy_and_other_rows_are_not_read():
    rng = np.random.default_rng(0)
    signals = rng.normal(5, 2, (200, 3, 300)).astype(np.float32)
    rows, labels = np.arange(0, 200, 2), np.arange(100) % 5 // 3
    signals[1::2] = np.nan
    profiles = class_profiles(signals, rows, labels, 2, 64.0)
    assert profiles["profile_counts"].tolist() == [60, 40]
    for label in (0, 1):
        segments = signals[rows[labels == label]]
        centred = segments - segments.mean(axis=2, keepdims=True)
        np.testing.assert_allclose(profiles["profile_waveform"][label], stats.trim_mean(centred, TRIMMED), atol=1e-5)
        error = stats.mstats.trimmed_stde(centred[:, 0, 7], (TRIMMED, TRIMMED))
        assert profiles["profile_waveform_error"][label, 0, 7] == pytest.approx(error, rel=0.01)
        frequencies, power = welch(segments, 64, nperseg=128)
        expected = stats.trim_mean(10 * np.log10(power[..., 1:-1]), TRIMMED)
        np.testing.assert_allclose(profiles["profile_spectrum"][label], expected, atol=1e-2)
        np.testing.assert_allclose(profiles["profile_frequencies"], frequencies[1:-1])


def test_a_long_signal_keeps_its_wave_at_the_right_time_from_a_bounded_sample(monkeypatch):
    monkeypatch.setattr(module, "_MOST_FLOATS", 20 * 2 * 5001)
    signals, labels = np.random.default_rng(0).normal(size=(100, 1, 5001)), np.arange(100) % 2
    signals[labels == 1] += 3 * np.exp(-(((np.arange(5001) - 3000) / 20) ** 2))
    profiles = class_profiles(signals, np.arange(100), labels, 2, 1000.0)
    assert profiles["profile_counts"].tolist() == [20, 20]
    assert len(profiles["profile_times"]) <= 512
    assert profiles["profile_times"][profiles["profile_waveform"][1, 0].argmax()] == pytest.approx(3, abs=0.011)


def test_mains_hum_leaves_the_waveform_and_stays_in_the_spectrum():
    times = np.arange(256) / 256
    wave = np.cos(2 * np.pi * 5 * times)
    signals = np.tile(wave + 10 * np.sin(2 * np.pi * 60 * times), (4, 1, 1))
    profiles = class_profiles(signals, np.arange(4), np.zeros(4, int), 1, 256.0)
    np.testing.assert_allclose(profiles["profile_waveform"][0, 0, 20:-20], wave[20:-20], atol=0.05)
    assert profiles["profile_frequencies"][np.nanargmax(profiles["profile_spectrum"])] == 60


@pytest.mark.parametrize("n_times", [1, 2, 10])
def test_short_signals_a_flat_channel_and_an_absent_class(n_times):
    signals = np.random.default_rng(0).normal(3, 1, (7, 2, n_times))
    signals[:, 1] = 0
    profiles = class_profiles(signals, np.arange(7), np.array([0] * 6 + [2]), 3, 100.0)
    assert profiles["profile_counts"].tolist() == [6, 0, 1]
    assert np.isnan(profiles["profile_waveform"][1]).all()
    assert np.isfinite(profiles["profile_waveform"][[0, 2]]).all()
    assert ("profile_spectrum" in profiles) == (n_times == 10)
    if n_times == 1:
        assert profiles["profile_waveform"][0, 0, 0] == pytest.approx(signals[:6, 0].mean())
