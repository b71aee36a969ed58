import numpy as np
from scipy.linalg import fractional_matrix_power
from sklearn.covariance import ShrunkCovariance

from evojax_eeg.models.whitening import Whitening


def mixed(n_segments=31):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_segments, 50, 4)) @ rng.normal(size=(4, 4))
    return x / np.sqrt(np.square(x).mean(axis=(1, 2), keepdims=True))


def fitted(x):
    (whitening := Whitening(*x.shape[:-3], x.shape[-1], shrinkage=0.1)).fit(x)
    return np.asarray(whitening(np.eye(x.shape[-1])))


def test_it_is_the_inverse_root_of_scikit_learns_shrunk_covariance_whatever_one_artefact_holds():
    x = mixed()
    covariance = ShrunkCovariance(assume_centered=True, shrinkage=0.1).fit(x.reshape(-1, 4)).covariance_
    x[3] *= 1000
    np.testing.assert_allclose(fitted(x), fractional_matrix_power(covariance, -0.5), atol=1e-5)


def test_each_band_is_whitened_apart_and_an_empty_one_is_left_alone():
    np.testing.assert_allclose(fitted(np.stack([mixed(), 0 * mixed()])), [fitted(mixed()), np.eye(4)], atol=1e-6)
