"""The pipelines' own mathematics against pyRiemann, SciPy, scikit-learn and statsmodels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.spatialfilters import CSP, Xdawn
from pyriemann.tangentspace import tangent_space
from scipy import linalg, signal, stats
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score
from sklearn.tree import ExtraTreeClassifier
from statsmodels.multivariate.cancorr import CanCorr

from evojax_eeg.analysis.validation import class_weights
from evojax_eeg.features.preparation import Preparation
from evojax_eeg.features.regions import channels_in, distinct_regions
from evojax_eeg.genes import SignalShape
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines import heads, trees
from evojax_eeg.learners.pipelines.flicker import canonical_correlations
from evojax_eeg.learners.pipelines.spectrum import periodograms
from evojax_eeg.learners.pipelines.table import PIPELINES

seeds = st.integers(0, 2**32 - 1)


def mixed(seed, n=40, n_chans=5, n_times=128):
    rng = np.random.default_rng(seed)
    mixing = np.eye(n_chans) + 0.3 * rng.normal(size=(n_chans, n_chans))
    return mixing, rng.normal(size=(n, n_chans, n_times)), np.arange(n) % 2


def cosine(first, second):
    return abs(first @ second) / np.linalg.norm(first) / np.linalg.norm(second)


@given(seeds)
def test_tangent_vectors_are_pyriemanns_but_for_a_rotation(seed):
    matrices = geometry.covariances(mixed(seed)[1].astype(np.float32) * np.arange(1, 6, dtype=np.float32)[:, None])
    reference = geometry.typical(matrices)
    ours = geometry.tangent_vectors(matrices, geometry.whitening(reference, 5))
    theirs = tangent_space(matrices.astype(float), reference)
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-4)


def test_csp_finds_pyriemanns_filters():
    mixing, sources, labels = mixed(0)
    sources[labels == 1, 0] *= 2
    matrices = geometry.covariances(mixing @ sources)
    matrices /= geometry.traces(matrices)
    ours = PIPELINES["csp"].fit_map({"pairs": 1, "shrinkage": 0}, matrices[:, None], labels)["filters"][0]
    theirs = CSP(5).fit(matrices, labels).filters_
    assert all(max(cosine(one, other) for other in theirs) > 0.9999 for one in ours)
    assert max(cosine(one, theirs[0]) for one in ours) > 0.9999


def test_xdawn_finds_pyriemanns_filter():
    mixing, sources, labels = mixed(1, n=400)
    sources[labels == 1, 0] += np.sin(np.arange(128) * 2 * np.pi / 64)
    signals = (mixing @ sources).astype(np.float32)
    ours = PIPELINES["xdawn"].fit_map({"components": 1, "shrinkage": 0, "evoked": "waveform"}, signals, labels)
    assert cosine(ours["filters"][0], Xdawn(1, classes=[1]).fit(signals, labels).filters_[0]) > 0.995


@pytest.mark.parametrize("shape", [(3, 12), (12, 3)])
def test_the_matched_filter_divides_each_segment_by_its_own_noise(shape):
    segments = np.random.default_rng(0).normal(size=(4, *shape)).astype(np.float32)
    channels, times = (np.eye(size, dtype=np.float32) for size in shape)
    unfitted = {"spatial": channels, "sources": channels, "temporal": times, "times": times}
    ours = PIPELINES["matched_filter"].apply_map({"adaptation": 0.2}, unfitted, segments)
    for row, segment in zip(ours, segments, strict=True):
        noise = 0.2 * segment @ segment.T / shape[1] + (0.45 + 0.35 * np.mean(segment**2)) * channels
        np.testing.assert_allclose(row, linalg.solve(noise, segment).ravel(), atol=1e-5)


def test_the_matched_filter_finds_a_response_under_artefacts_that_hide_it_from_a_fixed_filter():
    rng, labels = np.random.default_rng(0), np.arange(800) % 2
    signals = rng.normal(size=(800, 6, 32)) + 0.3 * labels[:, None, None] * np.sin(np.arange(32) / 3)
    signals = (signals + 4 * rng.normal(size=(800, 6, 1)) * rng.normal(size=(800, 1, 32))).astype(np.float32)

    def auroc(adaptation):
        pipeline, genes = PIPELINES["matched_filter"], {"shrinkage": 0.03, "adaptation": adaptation, "sharpness": 0.5}
        table = pipeline.apply_map(genes, pipeline.fit_map(genes, signals[:400], labels[:400]), signals)
        return roc_auc_score(labels[400:], Ridge(1e5).fit(table[:400], labels[:400]).predict(table[400:]))

    assert auroc(0.3) > max(0.85, auroc(0.0) + 0.05)


ONE_BAND = {"bank": "single", "band_low": 0, "band_high": 0, "shrinkage": 0}


@given(seeds)
def test_connectivity_is_numpys_correlation_whatever_the_electrodes_gains(seed):
    mixing, sources, _ = mixed(seed, n=1)
    signals = (np.eye(5) + mixing) @ sources
    gained, expected = (signals * np.geomspace(1e-6, 1e-5, 5)[:, None]).astype(np.float32), np.corrcoef(signals[0])
    pairs, logarithm = (
        PIPELINES["connectivity"].measure(ONE_BAND | {"coupling": coupling}, gained, 100.0)[0]
        for coupling in ("pairs", "logarithm")
    )
    np.testing.assert_allclose(np.tanh(pairs) / 0.99, expected[np.triu_indices(5, 1)], atol=1e-4)
    assert np.linalg.norm(logarithm) == pytest.approx(np.linalg.norm(linalg.logm(expected)), rel=1e-3)


def test_eigenvalues_are_scipys_in_any_order_of_the_channels():
    mixing, sources, _ = mixed(3, n=1)
    signals = (np.eye(5) + mixing) @ sources
    ours = PIPELINES["eigenvalues"].measure(ONE_BAND, signals[:, ::-1].astype(np.float32), 100.0).reshape(3, 5)
    np.testing.assert_allclose(ours[0], np.log(linalg.eigvalsh(np.cov(signals[0], bias=True))), atol=1e-3)
    np.testing.assert_allclose(ours[2], np.log(linalg.eigvalsh(np.corrcoef(signals[0]))), atol=1e-3)


def test_canonical_correlations_are_statsmodels():
    mixing, sources, _ = mixed(2, n=1)
    phases = 2 * np.pi * np.arange(128) / 128
    sources[0, 0] += np.sin(11 * phases + 1)
    signals = (mixing @ sources).astype(np.float32)
    ours = canonical_correlations(signals, 128, 0)[0]
    for cycles in (5, 11, 40):
        waves = np.stack([np.sin(cycles * phases), np.cos(cycles * phases)], axis=1)
        assert ours[cycles] == pytest.approx(CanCorr(waves, signals[0].T.astype(float)).cancorr[0] ** 2, abs=1e-3)


def test_periodograms_and_moments_are_scipys():
    signals = np.random.default_rng(0).gamma(2, size=(2, 1, 2000)).astype(np.float32)
    ratio = periodograms(signals)[..., 1:-1] / signal.periodogram(signals, window=("tukey", 0.5))[1][..., 1:-1]
    assert np.median(np.abs(ratio / np.median(ratio) - 1)) < 0.01
    genes = {"band_low": 0, "band_high": 0, "over_channels": "each"}
    table = PIPELINES["descriptors"].measure(genes, signals, 100.0)
    mobility = np.diff(signals).var(-1) / signals.var(-1)
    for expected in (np.arcsinh(stats.skew(signals, -1)), np.log(stats.kurtosis(signals, -1, False)), np.log(mobility)):
        assert np.isclose(table, expected, atol=1e-3).all(axis=0).any()


def test_the_bands_of_a_bank_share_out_the_power_by_frequency():
    times = np.arange(512) / 128
    signals = np.stack([3 * np.sin(2 * np.pi * 10.3 * times), np.sin(2 * np.pi * 25 * times + 1)])[None]
    bands = geometry.bands_of("wide", 1, 45, 128, 512)
    powers = np.diagonal(geometry.band_covariances(signals, 128, bands)[0], axis1=1, axis2=2)
    assert [bands[index] for index in powers.argmax(axis=0)] == [(8, 13), (20, 30)]
    np.testing.assert_allclose(powers.max(axis=0), [4.5, 0.5], rtol=0.17)


@given(seeds, st.sampled_from([(30, 8), (12, 40)]))
def test_ridge_is_scikit_learns(seed, shape):
    x, labels = np.random.default_rng(seed).normal(size=shape).astype(np.float32), np.arange(shape[0]) ** 2 % 5 % 3
    targets, weights = np.eye(3)[labels], class_weights(labels, True)
    ours = heads.ridge(x, targets, weights, [0.5, 20])
    for index, penalty in enumerate([0.5, 20]):
        theirs = Ridge(penalty / len(x)).fit(x, targets, weights)
        np.testing.assert_allclose(ours["slopes"][:, index], theirs.coef_.T, atol=1e-3)
        np.testing.assert_allclose(ours["intercepts"][index], theirs.intercept_, atol=1e-3)


def test_the_kernel_head_is_kernel_ridge_regression():
    x = np.random.default_rng(0).uniform(-1, 1, (300, 3)).astype(np.float32)
    labels, genes = (x[:, 0] * x[:, 1] > 0).astype(int), {"head": "kernel", "focus": 0, "locality": 1.0}
    fitted = heads.fit_head(genes, x[:200], np.eye(2)[labels[:200]], np.full(200, 1 / 200), False, [0.5])
    scaled = (x - fitted["centre"]) * fitted["factor"] * fitted["emphasis"]
    theirs = KernelRidge(0.5, kernel="rbf", gamma=0.5).fit(scaled[:200], labels[:200] - 0.5).predict(scaled[200:])
    np.testing.assert_allclose(heads.head_scores(genes, fitted, x[200:])[:, 0, 1] - 0.5, theirs, atol=0.04)


def test_stored_trees_predict_as_scikit_learns(monkeypatch):
    monkeypatch.setattr(trees, "N_TREES", 3)
    x = np.random.default_rng(0).normal(size=(120, 6)).astype(np.float32)
    labels, weights = 2 * (x[:80, 0] > 0), np.linspace(1, 2, 80)  # class 1 is absent
    grower = ExtraTreeClassifier(min_samples_leaf=2, random_state=np.random.RandomState(0))
    theirs = np.mean([grower.fit(x[:80], labels, weights).predict_proba(x[80:]) for _ in range(3)], axis=0)
    ours = trees.tree_votes(trees.fit_trees(x[:80], np.eye(3)[labels], weights), x[80:])
    np.testing.assert_allclose(ours, np.insert(theirs, 1, 0, axis=1), atol=1e-6)


def prepared(signals, sfreq=200.0, names=(), **genes):
    preparation = Preparation.of(genes, SignalShape(*signals.shape[1:], sfreq), False, names)
    result = preparation(signals)
    assert result.shape[1:] == preparation.shape[:2]
    return result, preparation.shape.sfreq


@pytest.mark.parametrize("hertz", [2, 6, 8, 15, 20, 25])
def test_the_band_has_the_gain_of_butterworth_filters_run_both_ways(hertz):
    tone = np.sin(2 * np.pi * hertz * np.arange(8000) / 1000)[None, None]
    sections = np.vstack(
        [signal.butter(4, edge, kind, fs=1000, output="sos") for edge, kind in ((8, "hp"), (20, "lp"))]
    )
    ours, sfreq = prepared(tone, 1000.0, band_low=8, band_high=20, crop_start=0.25, crop_stop=0.75)
    assert 52 <= sfreq <= 56
    assert ours.std() == pytest.approx(signal.sosfiltfilt(sections, tone)[..., 2000:6000].std(), abs=0.01)


def test_reference_region_baseline_and_clipping():
    signals, names = mixed(0, n=3, n_chans=4)[1] + 50, ("Fp1", "EEG C3-REF", "O1..", "P7-O1")
    assert channels_in("back", names) == (2, 3)
    assert distinct_regions(names) == ("all", "back", "not_front")
    assert distinct_regions(("ch1", "ch2", "ch3")) == ("all",)
    ours, _ = prepared(signals, names=names, region="back", reference="average", baseline="start", crop_start=0.5)
    expected = (signals - signals.mean(axis=1, keepdims=True))[:, 2:]
    np.testing.assert_allclose(ours, expected[..., 64:] - expected[..., :13].mean(-1, keepdims=True), atol=1e-4)
    signals[0, 0, 5] += 40
    clipped, _ = prepared(signals, baseline="mean", clipping=4, rescale=True)
    assert np.abs(clipped).max() == pytest.approx(4, abs=1e-3)
    np.testing.assert_allclose(
        prepared(1e-6 * signals, baseline="mean", clipping=4, rescale=True)[0], clipped, atol=1e-3
    )
