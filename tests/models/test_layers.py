import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from scipy import ndimage

from evojax_eeg.devices import SIMULATION
from evojax_eeg.models.base import Mode
from evojax_eeg.models.convolution import convolve
from evojax_eeg.models.eegnet import BoundedDense, Filters
from evojax_eeg.models.gru import GRU
from evojax_eeg.models.inception import Convolution
from evojax_eeg.models.layers import BatchNorm, Dense
from evojax_eeg.models.lstm import FORGET_BIAS, LSTM
from evojax_eeg.models.noise import dropout, uniform
from evojax_eeg.models.products import rounded
from evojax_eeg.models.windows import halved, max_of_three, mean_of_three


def normal(*shape, seed=0):
    return jnp.asarray(np.random.default_rng(seed).normal(size=shape), jnp.float32)


def value_and_gradients(function, *arguments):
    def both(*arguments):
        value, pull_back = jax.vjp(function, *arguments)
        return value, pull_back(normal(*value.shape, seed=9))

    return jax.tree.leaves(jax.jit(both)(*arguments))


def assert_same_function(ours, oracle, *arguments, tolerance=2e-5):
    for got, expected in zip(
        value_and_gradients(ours, *arguments), value_and_gradients(oracle, *arguments), strict=True
    ):
        np.testing.assert_allclose(got, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("gpu_gibibytes", ["", "16"])
@pytest.mark.parametrize(
    ("n_steps", "n_in", "width", "bfloat16", "relu"),
    [
        (7, 5, 6, False, False),
        (7, 5, 6, False, True),
        (1, 6, 6, False, False),
        (7, 128, 128, True, False),
        (30, 48, 64, True, False),
    ],
)
def test_gru_and_its_gradient_match_the_stock_flax_gru(
    monkeypatch, gpu_gibibytes, n_steps, n_in, width, bfloat16, relu
):
    monkeypatch.setenv(SIMULATION, gpu_gibibytes)

    def ours(x, input_kernel, input_bias, recurrent):
        gru = GRU(n_in, width, np.random.default_rng(0), relu)
        gru.input.kernel, gru.input.bias, gru.recurrent = map(nnx.Param, (input_kernel, input_bias, recurrent))
        return gru(x, Mode(bfloat16=bfloat16))

    def stock(x, input_kernel, input_bias, recurrent):
        cell = nnx.GRUCell(n_in, width, activation_fn=jax.nn.relu if relu else jnp.tanh, rngs=nnx.Rngs(0))
        cell.dense_i.kernel, cell.dense_i.bias, cell.dense_h.kernel = map(
            nnx.Param, (input_kernel, input_bias, recurrent)
        )
        return jax.lax.scan(cell, jnp.zeros((64, width)), x)[1]

    shapes = [(n_in, 3 * width), (3 * width,), (width, 3 * width)]
    weights = [normal(*shape, seed=seed) / width**0.5 for seed, shape in enumerate(shapes)]
    assert_same_function(ours, stock, normal(n_steps, 64, n_in, seed=5), *weights, tolerance=3e-2 if bfloat16 else 2e-5)


def test_rounding_to_bfloat16_is_numpys_but_for_ties():
    values = np.random.default_rng(0).integers(2**32, size=10_000, dtype=np.uint32)
    values = values[values & 0xFFFF != 0x8000].view(np.float32)
    values = np.append(values[np.isfinite(values)], np.float32([0, np.inf, -np.inf, np.nan, -np.nan]))
    ours = np.asarray(rounded(jnp.asarray(values), jnp.dtype(jnp.bfloat16)))
    np.testing.assert_array_equal(ours.astype(np.float32), values.astype(jnp.bfloat16).astype(np.float32))


def test_the_candidate_bias_acts_inside_the_reset_gate_as_in_the_linen_gru():
    from flax import linen

    gru, x = GRU(4, 4, np.random.default_rng(0)), normal(5, 2, 4)
    inputs, recurrent = np.split(gru.input.kernel[...], 3, axis=1), np.split(gru.recurrent[...], 3, axis=1)

    def ours(bias):
        clone = nnx.clone(gru)
        clone.candidate_bias = nnx.Param(bias)
        return clone(x, Mode())

    def stock(bias):
        params = {
            f"i{gate}": {"kernel": kernel, "bias": np.zeros(4)} for gate, kernel in zip("rzn", inputs, strict=True)
        }
        params |= {f"h{gate}": {"kernel": kernel} for gate, kernel in zip("rzn", recurrent, strict=True)}
        params["hn"]["bias"] = bias
        return jax.lax.scan(lambda h, x: linen.GRUCell(4).apply({"params": params}, h, x), jnp.zeros((2, 4)), x)[1]

    assert_same_function(ours, stock, normal(4, seed=3))


def test_batch_norm_matches_flax_in_training_and_afterwards():
    def through(make, call):
        def function(x, scale, bias):
            layer = make()
            layer.scale, layer.bias = nnx.Param(scale), nnx.Param(bias)
            return jnp.stack([call(layer, x, True), jax.lax.stop_gradient(call(layer, x, False))])

        return function

    ours = through(lambda: BatchNorm(5), lambda layer, x, train: layer(x, Mode(train)))
    stock = through(
        lambda: nnx.BatchNorm(5, momentum=0.9, rngs=nnx.Rngs(0)),
        lambda layer, x, train: layer(x, use_running_average=not train),
    )
    assert_same_function(ours, stock, 2 + 3 * normal(4, 6, 5), normal(5, seed=1), normal(5, seed=2))


def test_a_convolution_by_shifted_slices_matches_lax():
    def ours(x, kernel):
        layer = Convolution(2, 4, 3, np.random.default_rng(0))
        layer.dense.kernel = nnx.Param(kernel.reshape(-1, 4))
        return layer(x, Mode())

    def stock(x, kernel):
        numbers = ("HWNC", "HWIO", "HWNC")
        return jax.nn.leaky_relu(jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", dimension_numbers=numbers))

    assert_same_function(ours, stock, normal(5, 6, 3, 2), normal(3, 3, 2, 4, seed=1))


@pytest.mark.parametrize(
    ("ours", "stock"),
    [
        (max_of_three, lambda x: nnx.max_pool(x, (3, 3), padding="SAME")),
        (mean_of_three, lambda x: nnx.avg_pool(x, (3, 3), padding="SAME")),
        (halved, lambda x: nnx.avg_pool(x, (2, 2), strides=(2, 2))),
    ],
)
def test_pools_match_flax(ours, stock):
    assert_same_function(lambda x: ours(ours(x, 1), 2), stock, normal(2, 5, 6, 3))


def test_dense_acts_on_the_last_axis():
    layer, x = Dense(3, 2, np.random.default_rng(0)), normal(4, 5, 3)
    np.testing.assert_allclose(layer(x, Mode()), np.asarray(x) @ layer.kernel[...], atol=1e-6)


def test_hashed_noise_is_uniform_and_unrelated_across_seeds_and_streams():
    from scipy import stats

    draws = np.array([uniform(seed, stream, (20_000,)) for seed, stream in [(0, 0), (0, 1), (77, 0), (2**16, 0)]])
    assert all(stats.kstest(draw, "uniform").pvalue > 0.001 for draw in draws)
    correlations = np.corrcoef([*draws, np.roll(draws[0], 1)])
    assert np.abs(correlations - np.eye(5)).max() < 0.03


def test_dropout_drops_its_share_and_keeps_the_mean_in_training_only():
    ones = jnp.ones(20_000)
    dropped = dropout(ones, Mode(train=True, dropout=0.25, seed=3))
    assert float((dropped == 0).mean()) == pytest.approx(0.25, abs=0.01)
    assert float(dropped.mean()) == pytest.approx(1, abs=0.02)
    np.testing.assert_array_equal(dropout(ones, Mode(train=False, dropout=0.25)), ones)


@pytest.mark.parametrize(("width", "bfloat16", "tolerance"), [(6, False, 2e-5), (128, True, 3e-2)])
def test_lstm_and_its_gradient_match_the_stock_flax_lstm(width, bfloat16, tolerance):
    def ours(x, input_kernel, bias, recurrent):
        lstm = LSTM(width, width, np.random.default_rng(0))
        lstm.input.kernel, lstm.input.bias, lstm.recurrent = map(nnx.Param, (input_kernel, bias, recurrent))
        return lstm(x, Mode(bfloat16=bfloat16))

    def stock(x, input_kernel, bias, recurrent):
        cell = nnx.OptimizedLSTMCell(width, width, rngs=nnx.Rngs(0))
        bias = bias.at[width : 2 * width].add(FORGET_BIAS)
        cell.dense_i.kernel, cell.dense_h.bias, cell.dense_h.kernel = map(nnx.Param, (input_kernel, bias, recurrent))
        return jax.lax.scan(cell, (jnp.zeros((64, width)),) * 2, x)[1]

    shapes = [(width, 4 * width), (4 * width,), (width, 4 * width)]
    weights = [normal(*shape, seed=seed) / width**0.5 for seed, shape in enumerate(shapes)]
    assert_same_function(ours, stock, normal(7, 64, width, seed=5), *weights, tolerance=tolerance)


@pytest.mark.parametrize(("size", "dtype", "tolerance"), [(4, "float32", 2e-5), (7, "bfloat16", 3e-2)])
def test_the_time_convolution_and_its_gradient_match_lax(size, dtype, tolerance):
    def stock(x, taps):
        return jax.lax.conv_general_dilated(x, taps, (1,), "SAME", dimension_numbers=("HNC", "HIO", "HNC"))

    def ours(x, taps):
        return convolve(x, taps, jnp.dtype(dtype))

    assert_same_function(ours, stock, normal(20, 16, 32), normal(size, 32, 48, seed=1), tolerance=tolerance)


@pytest.mark.parametrize("size", [16, 87])
def test_eegnets_filters_equal_scipys_convolution(size):
    filters, x = Filters(2, size, 2, np.random.default_rng(0)), np.asarray(normal(60, 3, 4))
    taps = np.repeat(filters.taps[...], 2, axis=0)
    expected = [ndimage.convolve1d(x[..., channel], taps[channel], axis=0, mode="constant") for channel in range(4)]
    np.testing.assert_allclose(filters(x), np.stack(expected, axis=-1), atol=1e-5)


def test_a_bounded_layer_shrinks_only_the_outputs_that_exceed_its_limit():
    layer = BoundedDense(2, 2, 1.0, np.random.default_rng(0))
    layer.kernel = nnx.Param(jnp.array([[3.0, 0.3], [4.0, 0.4]]))
    np.testing.assert_allclose(layer.weights(), [[0.6, 0.3], [0.8, 0.4]], rtol=1e-6)
