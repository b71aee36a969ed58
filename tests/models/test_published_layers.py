"""The optional layers of the published networks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen, nnx

from evojax_eeg.genes import FeatureShape
from evojax_eeg.models.base import Mode
from evojax_eeg.models.table import MODELS
from evojax_eeg.models.unet import TransposedConvolution

SHAPE = FeatureShape(9, 2, 3)
X = np.random.default_rng(1).normal(size=(4, *SHAPE)).astype(np.float32)


def network(model, shape=SHAPE, **genes):
    built = MODELS[model](genes, shape, 3, np.random.default_rng(0))
    graph, state = nnx.split(built)
    return nnx.merge(graph, jax.tree.map(jnp.asarray, state))


def test_the_transposed_convolution_is_flaxs():
    layer, x = TransposedConvolution(6, 3, np.random.default_rng(0)), X.reshape(4, 9, 6)
    layer.bias = nnx.Param(jnp.arange(3.0))
    taps = np.stack(np.split(layer.dense.kernel[...], 2, axis=1))[::-1]
    stock = linen.ConvTranspose(3, (2,), (2,), "VALID").apply({"params": {"kernel": taps, "bias": layer.bias[...]}}, x)
    np.testing.assert_allclose(layer(x.swapaxes(0, 1), Mode()).swapaxes(0, 1), stock, atol=1e-5)


def test_the_published_unet_drops_before_each_halving_and_doubling(monkeypatch):
    dropped = {}
    monkeypatch.setattr("evojax_eeg.models.unet.dropout", lambda x, mode, stream: dropped.setdefault(stream, x))
    unet = network("unet", width=4, levels=2, upsampling="transposed", dropout_at="levels")
    assert jax.eval_shape(lambda: unet(X, Mode())).shape == (4, 3)
    assert [x.shape for x in dropped.values()] == [(9, 4, 4), (4, 4, 8), (2, 4, 16), (4, 4, 8)]


@pytest.mark.parametrize(
    ("model", "genes"),
    [("shallow_cnn", {"filters": 2, "kernel": 5}), ("gru", {"hidden": 2, "layers": 1, "readout": "last"})],
)
def test_along_features_a_network_reads_them_as_it_does_a_table(model, genes):
    along, table = network(model, along="features", **genes), network(model, FeatureShape(1, 54, 1), **genes)
    np.testing.assert_array_equal(along(X, Mode()), table(X.reshape(4, 1, 54, 1), Mode()))


def test_a_linear_layer_at_each_step_commutes_with_the_mean():
    lstm = network("lstm", hidden=4, layers=1, readout="mean", step_units=5, step_activation="linear")
    states = lstm.lstms[0](X.reshape(4, 9, 6).swapaxes(0, 1), Mode())
    expected = states.mean(axis=0) @ lstm.at_step.kernel[...]
    assert expected.min() < 0
    np.testing.assert_allclose(lstm.embed(X, Mode()), expected, atol=1e-6)
