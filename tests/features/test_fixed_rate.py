"""The gene `rate`, under which no preparation changes the features' shape."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.features.preparation import Preparation
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape

SIGNAL, NAMES = SignalShape(4, 400, 200.0), ("Fz", "C3", "O1", "O2")
SUBBANDS = {"transform": "subbands", "bands": 10, "rate": 100.0, "normalisation": "standard"}


@given(
    band_high=st.sampled_from([0, 6, 30, 80]),
    region=st.sampled_from(["all", "back"]),
    crop_start=st.floats(0, 0.35),
    crop_stop=st.floats(0.65, 1),
)
def test_every_preparation_shares_one_shape_and_one_transformation(**genes):
    plain, spec = (FeatureSpec.of(SUBBANDS | changes, SIGNAL, False, NAMES) for changes in ({}, genes))
    assert (spec.shape, spec.transformation) == ((20, 4, 10), plain.transformation)
    assert spec.feature_name(31, NAMES) == "O2, step 1, 7.5 Hz"


def test_what_is_kept_is_resampled_in_its_place_and_the_rest_is_zero():
    def cosine(hertz, sfreq):
        return np.cos(2 * np.pi * hertz * (np.arange(2 * sfreq) + 0.5) / sfreq)

    preparation = Preparation.of({"rate": 50, "region": "back", "crop_start": 0.2}, SIGNAL, False, NAMES)
    expected = np.zeros((1, 4, 100))
    expected[:, 2:, 20:] = cosine(7, 50)[20:]
    np.testing.assert_allclose(preparation(np.tile(cosine(7, 200) + cosine(40, 200), (1, 4, 1))), expected, atol=1e-5)


@pytest.mark.parametrize(("low", "high", "kept"), [(0, 0, range(10)), (8, 30, range(2, 6)), (8, 11, [1])])
def test_scaling_does_not_bring_back_what_the_filter_removed(low, high, kept):
    spec = FeatureSpec.of(SUBBANDS | {"band_low": low, "band_high": high}, SIGNAL, False, NAMES)
    _, scale = fit_scaling(spec, np.random.default_rng(0).random((5, *spec.shape), np.float32), np.arange(5))
    assert np.flatnonzero(scale[0]).tolist() == list(kept)
