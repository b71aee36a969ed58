import itertools
import pickle

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.features.spec import TRANSFORMS, FeatureSpec, canonical_genes
from evojax_eeg.genes import SignalShape

SHORT = SignalShape(1, 178, 173.61)


def settings_of(ranges):
    return [dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values())]


def default_specs(transform, n_times):
    signal = SignalShape(2, n_times, 256.0)
    ranges = {name: gene.default_range(signal) for name, gene in TRANSFORMS[transform].genes.items()}
    assert all(ranges.values())
    return [FeatureSpec.of({"transform": transform, **genes}, signal, False) for genes in settings_of(ranges)]


@pytest.mark.parametrize("transform", TRANSFORMS)
@given(n_times=st.integers(100, 30_000))
@example(n_times=100)
@example(n_times=178)
@example(n_times=480)
@example(n_times=1500)
@example(n_times=15_000)
def test_every_default_setting_is_possible_and_small(transform, n_times):
    for spec in default_specs(transform, n_times):
        # The two longest scales and the second order give up steps for bands.
        if transform == "wst" and (n_times >> spec.genes["J"] < 8 or spec.genes["order"] == 2):
            assert 2 <= spec.shape.n_steps <= 65
            assert spec.shape.n_steps * spec.shape.n_bands <= 65 * 65
        else:
            assert 8 <= spec.shape.n_steps <= 65
            assert spec.shape.n_bands <= (max(65, n_times // 32) if transform in ("raw", "subbands") else 65)
        assert canonical_genes(spec.genes, spec.signal) == spec.genes


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_very_short_signals_have_default_settings_too(transform):
    for n_times in range(2, 100):
        assert all(min(spec.shape) >= 1 for spec in default_specs(transform, n_times))


def test_the_published_ranges_are_possible_on_the_published_signals():
    signal = SignalShape(1, 15_000, 5000.0)
    lengths = [32, 64, 128, 256, 512]
    stft = {"transform": ["stft"], "nperseg": lengths, "nfft": [*lengths, 1024], "overlap": [1 / 2, 1 / 64]}
    wst = {"transform": ["wst"], "J": range(3, 11), "Q": range(2, 11)}
    for genes in settings_of(stft) + settings_of(wst):
        assert FeatureSpec.of({**genes, "normalisation": "segment"}, signal, False).shape.n_steps > 8
    reference = {"transform": "stft", "nperseg": 256, "overlap": 0.5, "nfft": 1024, "max_bins": 200}
    assert FeatureSpec.of(reference, signal, False).shape == (116, 1, 200)


@given(nperseg=st.integers(2, 178), overlap=st.floats(0, 0.999))
def test_the_canonical_overlap_shares_the_same_samples(nperseg, overlap):
    genes = canonical_genes({"transform": "stft", "nperseg": nperseg, "overlap": overlap}, SHORT)
    assert int(nperseg * genes["overlap"]) == int(nperseg * overlap)
    assert canonical_genes(genes, SHORT) == genes


@pytest.mark.parametrize(
    ("shared", "one", "other"),
    [
        ({"transform": "stft"}, {"J": 3, "hidden": 64}, {"J": 99}),
        ({"transform": "stft", "nperseg": 32}, {"nfft": 16}, {"nfft": 32}),
        ({"transform": "stft", "nperseg": 32}, {"overlap": 1 / 64}, {"overlap": 0}),
        ({"transform": "stft", "nfft": 32}, {"max_bins": 200}, {"max_bins": 17}),
        ({"transform": "wst", "J": 2}, {"oversampling": 4}, {"oversampling": 2}),
        ({"transform": "raw"}, {"normalisation": "log"}, {"normalisation": "standard"}),
        ({"transform": "raw"}, {"band_high": 100}, {"band_high": 0}),
    ],
)
def test_equivalent_genes_give_one_spec(shared, one, other):
    first, second = (FeatureSpec.of(shared | genes, SHORT, False) for genes in (one, other))
    assert len({first, second, pickle.loads(pickle.dumps(first))}) == 1


@pytest.mark.parametrize(
    ("genes", "message"),
    [
        ({"transform": "fourier"}, "one of stft, wst, raw"),
        ({"transform": "stft", "nperseg": 256}, "nperseg=256.*178"),
        ({"transform": "stft", "overlap": 16}, "overlap is 16"),
        ({"transform": "wst", "J": 8}, "J=8.*178"),
        ({"transform": "wst", "J": 7, "normalisation": "segment"}, "single step"),
        ({"transform": "raw", "fold": 179}, "fold=179"),
        ({"transform": "raw", "fold": 16, "pool": 12}, "pool=12.*11 steps"),
        ({"band_low": 30, "band_high": 8}, "band_low=30.*band_high=8"),
        ({"band_low": 90}, "half the sampling rate"),
    ],
)
def test_impossible_genes_are_refused_with_the_reason(genes, message):
    with pytest.raises(InputError, match=message):
        canonical_genes(genes, SHORT)
