import numpy as np
import pytest
from scipy import stats
from sklearn.preprocessing import StandardScaler

from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.features.spec import TRANSFORMS, FeatureSpec
from evojax_eeg.genes import SignalShape


@pytest.mark.parametrize("normalisation", ["log", "segment", "standard"])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_unit_does_not_matter_and_flat_channels_stay_finite(signals, transformed, transform, normalisation):
    microvolts = signals(12, 4, 100)
    microvolts[:, 1], microvolts[:, 2], microvolts[0, 0], microvolts[1, 3, 30:] = 0, 7.3, 0, 5.1
    results = []
    for x in (microvolts, microvolts * np.float32(1e-6)):
        spec, features = transformed(x, transform=transform, normalisation=normalisation)
        mean, scale = fit_scaling(spec, features, np.arange(8))
        results.append((features - mean) * scale)
    assert np.isfinite(results).all()
    # A channel that is flat in one segment alone has no level that could follow the unit.
    np.testing.assert_allclose(results[0][1:], results[1][1:], atol=0.02)
    assert abs(results[0][:, :, 1:3]).max() < 0.02


def test_segment_z_scores_each_band_over_time_and_log_takes_the_logarithm(signals, transformed):
    x = signals(3, 2, 100)
    _, power = transformed(x, transform="stft")
    spec, z_scores = transformed(x, transform="stft", normalisation="segment")
    np.testing.assert_allclose(z_scores, stats.zscore(power, axis=1), atol=1e-4)
    mean, scale = fit_scaling(spec, z_scores, np.arange(3))
    np.testing.assert_array_equal((z_scores - mean) * scale, z_scores)
    _, logarithms = transformed(x, transform="stft", normalisation="log")
    np.testing.assert_allclose(np.exp(logarithms), power, rtol=1e-4, atol=1e-9 * power.max())


def test_segment_keeps_the_waveform_of_raw_samples(signals, transformed):
    x = signals(3, 1, 100)
    _, features = transformed(x, transform="raw", fold=4, normalisation="segment")
    np.testing.assert_allclose(features.reshape(x.shape), stats.zscore(x, axis=-1), atol=1e-4)


@pytest.mark.parametrize(("n", "tolerance"), [(40, 1e-5), (12_000, 0.01)])
def test_scaling_is_that_of_the_given_rows_alone(n, tolerance):
    spec = FeatureSpec.of({"transform": "raw", "fold": 8}, SignalShape(2, 400, 100.0), False)
    features = np.random.default_rng(0).random((n, *spec.shape), np.float32)
    features += np.linspace(5, 8, n, dtype=np.float32)[:, None, None, None]  # a sample of the first rows would be off
    rows = np.flatnonzero(np.arange(n) % 10)
    features[::10] = np.nan
    mean, scale = fit_scaling(spec, features, rows)
    expected = StandardScaler().fit(features[rows].reshape(-1, 16))
    np.testing.assert_allclose(mean.ravel(), expected.mean_, rtol=tolerance)
    np.testing.assert_allclose(scale.ravel(), 1 / expected.scale_, rtol=tolerance)
