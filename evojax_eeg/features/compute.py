"""From signals to features, in chunks of one fixed shape, so that a setting is compiled once."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from evojax_eeg.data.preprocessing import bandpass
from evojax_eeg.devices import compiler_options, device_bytes
from evojax_eeg.errors import InputError
from evojax_eeg.features.normalisation import normalise_segments
from evojax_eeg.features.spec import FeatureSpec

_CHUNK_FLOATS = 2**22  # working memory of one call: small enough to stay in a CPU's cache
_DEVICE_BYTES_A_FLOAT = 64  # an accelerator's call takes a sixteenth of its memory
_MOST_TRACES = 1024  # a call's single-channel signals; bounds what padding wastes on a small input
_BATCH_FLOATS = 2**20  # signals and features that pass through NumPy at a time


class _Program(NamedTuple):
    run: Callable[[np.ndarray], jax.Array]  # (n_traces, n_times) -> (n_traces, n_steps, n_bands)
    n_traces: int
    function: Callable[[Any, jax.Array], jax.Array]  # of the constants and the traces, not compiled
    constants: Any


def compute_features(spec: FeatureSpec, signals: np.ndarray) -> np.ndarray:
    """Features (n, n_steps, n_chans, n_bands) of signals (n, n_chans, n_times), before the training set's scaling."""
    n_chans, n_times, _ = spec.signal
    if signals.shape[1:] != (n_chans, n_times):
        raise InputError(f"The signals have the shape {signals.shape}; give them as (n, {n_chans}, {n_times}).")
    whole = spec.transformation
    features = np.empty((len(signals), *spec.shape), np.float32)
    n_rows = batch_rows(spec)
    for start in range(0, len(signals), n_rows):
        traces = prepare(spec, signals[start : start + n_rows]).reshape(-1, spec.prepared.n_times)
        by_channel = _transform(_program(whole), traces)
        features[start : start + n_rows] = _arranged(spec, by_channel)
    return features


def batch_rows(spec: FeatureSpec) -> int:
    """How many rows to give `compute_features` at a time, for little memory and little padding."""
    n_steps, n_chans, n_bands = spec.unselected.shape
    n_traces = _program(spec.transformation).n_traces
    n_calls = max(1, _BATCH_FLOATS // (n_traces * (spec.signal.n_times + n_steps * n_bands)))
    return max(1, n_calls * n_traces // n_chans)


def differentiable_features(spec: FeatureSpec) -> tuple[Callable[[Any, jax.Array], jax.Array], Any]:
    """A function from constants and one prepared segment to a batch of its features, and those constants."""
    program = _program(spec.transformation)
    return lambda constants, segment: _arranged(spec, program.function(constants, segment)), program.constants


def _arranged(spec: FeatureSpec, by_channel: Any) -> Any:
    """Features of single channels, segment after segment, in the spec's shape."""
    features = by_channel.reshape(-1, spec.prepared.n_chans, *by_channel.shape[1:]).swapaxes(1, 2)
    if "features" not in spec.genes:
        return features
    return features.reshape(len(features), 1, 1, -1)[..., np.array(spec.genes["features"])]


def prepare(spec: FeatureSpec, signals: np.ndarray) -> np.ndarray:
    """What the transform gets: the signals after z-scoring and the band-pass, where those are on."""
    if spec.preparation:
        return spec.preparation(signals)
    signals = np.asarray(signals, np.float32)
    low, high = spec.genes["band_low"], spec.genes["band_high"]
    if spec.standardize or low or spec.transform.exponent:
        # The offset plays no part here. Removing it saves precision, and makes a flat channel exactly zero.
        signals = signals - signals[..., :1]
        signals -= signals.mean(axis=-1, keepdims=True)
    if spec.standardize:
        spread = np.sqrt(np.mean(signals**2, axis=-1, keepdims=True))
        signals /= np.where(spread > 0, spread, 1)
    if low or high:
        signals = bandpass(signals, spec.signal.sfreq, low or None, high or None)
    return signals


def _transform(program: _Program, traces: np.ndarray) -> np.ndarray:
    n_traces = len(traces)
    if missing := -n_traces % program.n_traces:
        traces = np.pad(traces, ((0, missing), (0, 0)))
    results = [program.run(chunk) for chunk in traces.reshape(-1, program.n_traces, traces.shape[1])]
    return np.concatenate([np.asarray(result) for result in results])[:n_traces]


@lru_cache(maxsize=16)  # enough for an ensemble, which goes through its settings again for every batch
def _program(spec: FeatureSpec) -> _Program:
    genes, transform = spec.genes, spec.transform
    n_steps, _, n_bands = spec.shape
    apply, constants, working_floats = transform.kernel(genes, spec.prepared)

    def features(constants: Any, traces: jax.Array) -> jax.Array:
        steps = apply(constants, traces)
        if genes["pool"] > 1:
            steps = steps[:, : n_steps * genes["pool"]].reshape(-1, n_steps, genes["pool"], n_bands).mean(axis=2)
        return normalise_segments(steps, genes["normalisation"], transform.exponent)

    n_traces = min(_MOST_TRACES, max(1, max(_CHUNK_FLOATS, device_bytes() // _DEVICE_BYTES_A_FLOAT) // working_floats))
    compiled = jax.jit(features, compiler_options=compiler_options(quick=True))
    constants = jax.device_put(constants)
    return _Program(partial(compiled, constants), 1 << (n_traces.bit_length() - 1), features, constants)
