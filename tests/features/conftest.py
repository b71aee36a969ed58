import numpy as np
import pytest

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape


@pytest.fixture(scope="session")
def signals():
    """Makes seeded signals whose power falls with frequency, as EEG's does, on top of an offset."""

    def make(n, n_chans, n_times):
        white = np.random.default_rng(n_times).standard_normal((n, n_chans, n_times))
        return (3 * white + white.cumsum(axis=-1) + 20).astype(np.float32)

    return make


@pytest.fixture(scope="session")
def transformed():
    """Gives the spec and the features of signals at 200 Hz; not normalised unless the genes say so."""

    def run(signals, standardize=False, **genes):
        spec = FeatureSpec.of({"normalisation": "none", **genes}, SignalShape(*signals.shape[1:], 200.0), standardize)
        return spec, compute_features(spec, signals)

    return run
