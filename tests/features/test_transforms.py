import numpy as np
import pytest
import pywt
from kymatio.scattering1d.frontend.numpy_frontend import ScatteringNumPy1D
from scipy import signal, stats
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from evojax_eeg.errors import InputError
from evojax_eeg.features.compute import batch_rows, compute_features
from evojax_eeg.features.normalisation import fit_scaling


@pytest.mark.parametrize(
    ("n_times", "window", "nperseg", "overlap", "nfft", "max_bins"),
    [
        (178, "tukey", 32, 0.5, 64, 200),
        (178, "hann", 25, 0.3, 25, 200),
        (178, "bartlett", 49, 1 / 49 + 1e-9, 50, 9),
        (178, "flattop", 178, 0, 256, 200),
        (15_000, "hann", 32, 0.5, 1024, 200),
        (15_000, "tukey", 2048, 0.125, 4096, 4096),
    ],
)
def test_stft_equals_scipy(signals, transformed, n_times, window, nperseg, overlap, nfft, max_bins):
    x = signals(2, 3, n_times)
    spec, features = transformed(
        x, transform="stft", window=window, nperseg=nperseg, overlap=overlap, nfft=nfft, max_bins=max_bins
    )
    frequencies, _, power = signal.spectrogram(
        x.astype(float), 200, ("tukey", 0.25) if window == "tukey" else window, nperseg, int(nperseg * overlap), nfft
    )
    expected = power[:, :, :max_bins].transpose(0, 3, 1, 2)
    assert features.shape == expected.shape
    np.testing.assert_allclose(features, expected, rtol=1e-3, atol=1e-7 * expected.max())
    np.testing.assert_allclose(spec.band_frequencies(), frequencies[:max_bins])


@pytest.mark.filterwarnings("ignore:Signal support is too small")
@pytest.mark.parametrize(
    ("n_times", "J", "Q", "oversampling", "order"),
    [
        (100, 3, 1, 0, 1),
        (178, 4, 8, 0, 1),
        (178, 7, 4, 1, 1),
        (178, 2, 2, 3, 1),
        (177, 4, 2, 1, 2),
        (601, 3, 1, 2, 1),
        (1500, 10, 2, 0, 1),
        (1500, 5, 4, 0, 2),
        (1024, 10, 1, 2, 1),
        (2999, 9, 3, 1, 1),
        (15_000, 8, 10, 0, 1),
        (15_000, 12, 2, 0, 1),
    ],
)
def test_scattering_equals_kymatio(signals, transformed, n_times, J, Q, oversampling, order):
    x = signals(2, 2, n_times)
    x[1] = 0
    x[1, 0, 0] = x[1, 1, n_times // 2] = 1  # impulses show a fault at the border, and one in any band
    spec, features = transformed(x, transform="wst", J=J, Q=Q, oversampling=oversampling, order=order)
    kymatio = ScatteringNumPy1D(J, n_times, Q, max_order=order, oversampling=oversampling)
    expected = kymatio(x.astype(float))[:, :, 1:].transpose(0, 3, 1, 2)
    assert features.shape == expected.shape
    assert (abs(features - expected).max(axis=(1, 3)) < 1e-4 * expected.max(axis=(1, 3))).all()
    # After a logarithm the weak bands count as much as the strong ones.
    assert (abs(features[0] - expected[0]).max(axis=0) < 1e-3 * expected[0].max(axis=0)).all()
    if order == 1:
        np.testing.assert_allclose(spec.band_frequencies(), 200 * kymatio.meta()["xi"][1:, 0])


def test_raw_steps_hold_consecutive_samples_and_pooling_averages_steps(signals, transformed):
    x = signals(3, 2, 103)
    _, folded = transformed(x, transform="raw", fold=4)
    _, pooled = transformed(x, transform="raw", fold=4, pool=3)
    np.testing.assert_array_equal(folded.swapaxes(1, 2).reshape(3, 2, 100), x[..., :100])
    np.testing.assert_allclose(pooled, folded[:, :24].reshape(3, 8, 3, 2, 4).mean(axis=2), rtol=1e-5)


def test_standardize_z_scores_each_channel_of_each_segment(signals, transformed):
    x = signals(3, 2, 100)
    _, features = transformed(x, standardize=True, transform="raw", fold=100)
    np.testing.assert_allclose(features[:, 0], stats.zscore(x, axis=-1), atol=1e-5)


def test_band_edges_keep_only_the_band(transformed):
    slow, kept, fast = np.sin(2 * np.pi * np.outer([1, 20, 80], np.arange(1000) / 200))
    _, features = transformed((slow + kept + fast)[None, None], transform="raw", fold=1, band_low=8, band_high=40)
    np.testing.assert_allclose(features.ravel()[200:-200], kept[200:-200], atol=0.02)


def test_a_row_does_not_depend_on_the_others(signals, transformed):
    spec, _ = transformed(signals(1, 3, 100), transform="stft", normalisation="log")
    x = signals(batch_rows(spec) + 5, 3, 100)
    x[0] *= 1e6
    together = compute_features(spec, x)
    for row in (1, len(x) // 2, len(x) - 1):
        np.testing.assert_allclose(compute_features(spec, x[row : row + 1])[0], together[row], atol=1e-3)
    assert compute_features(spec, x[:0]).shape == (0, *spec.shape)


def test_signals_of_another_shape_are_refused(signals, transformed):
    spec, _ = transformed(signals(1, 2, 103), transform="raw", fold=4)
    with pytest.raises(InputError, match=r"\(n, 2, 103\)"):
        compute_features(spec, signals(1, 1, 206))


@pytest.mark.parametrize(("n_times", "wavelet", "levels", "pieces"), [(480, "db4", 6, 20), (101, "haar", 3, 1)])
def test_wavelet_variances_equal_pywavelets(signals, transformed, n_times, wavelet, levels, pieces):
    x = signals(2, 15, n_times)
    spec, features = transformed(x, transform="wavelet_variance", wavelet=wavelet, wavelet_levels=levels, pieces=pieces)
    assert features[0].size == 15 * pieces * 2 * levels  # 3,600 for the published setting
    assert spec.feature_name(1, "AB").endswith("approximation 2 (0 to 25 Hz)")
    assert spec.feature_name(levels + 1, "AB").endswith("detail 2 (25 to 50 Hz)")
    length = 2 * n_times // (pieces + 1)
    for piece, start in enumerate(np.linspace(0, n_times - length, pieces).round().astype(int)):
        approximation = x[..., start : start + length].astype(float)
        for level in range(levels):
            approximation, detail = pywt.dwt(approximation, wavelet)
            np.testing.assert_allclose(features[:, piece, :, level], approximation.var(axis=-1), rtol=2e-3)
            np.testing.assert_allclose(features[:, piece, :, levels + level], detail.var(axis=-1), rtol=2e-3)


def test_selected_features_are_those_of_the_whole_and_are_named(signals, transformed):
    x, genes = signals(3, 2, 64), {"transform": "stft", "nperseg": 16, "nfft": 16, "overlap": 0.0}
    (spec, whole), (_, selected) = transformed(x, **genes), transformed(x, **genes, features=(29, 0))
    np.testing.assert_array_equal(selected[:, 0, 0], np.stack([whole[:, 0, 0, 0], whole[:, 1, 1, 2]], axis=1))
    assert spec.feature_name(29, ("C3", "C4")) == "C4, step 2, 25 Hz"
    with pytest.raises(InputError, match="position 72, but these signals give 72 features"):
        transformed(x, **genes, features=72)


@pytest.mark.parametrize(("normalisation", "scaler"), [("range", MinMaxScaler), ("standard", StandardScaler)])
def test_a_tables_features_are_scaled_on_the_given_rows_as_by_scikit_learn(transformed, normalisation, scaler):
    table = np.random.default_rng(0).integers(0, 3, (30, 5)).astype(np.float32)  # zeros are values too
    spec, features = transformed(table[..., None], transform="raw", normalisation=normalisation)
    mean, scale = fit_scaling(spec, features, np.arange(20))
    expected = scaler().fit(table[:20]).transform(table)
    np.testing.assert_allclose(((features - mean) * scale).reshape(30, 5), expected, atol=1e-5)


def test_subbands_hold_the_power_of_scipys_periodogram_in_their_bands(signals, transformed):
    x = np.diff(signals(40, 1, 401))
    spec, features = transformed(x, transform="subbands", bands=5)
    np.testing.assert_allclose(np.square(features).sum(axis=(1, 3)), 400 * x.var(axis=2), rtol=1e-4)
    np.testing.assert_allclose(spec.band_frequencies(), [10, 30, 50, 70, 90])
    density = signal.periodogram(x[:, 0], 200)[1].mean(axis=0)[:200]
    by_band = np.square(features).sum(axis=1).mean(axis=(0, 1))
    np.testing.assert_allclose(by_band, 200 * density.reshape(5, 40).sum(axis=1), rtol=0.06)
