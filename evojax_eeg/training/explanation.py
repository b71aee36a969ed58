"""What one network has learnt: its last features, and which samples of a signal moved its decision."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from evojax_eeg.features.compute import batch_rows, compute_features, differentiable_features, prepare
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.models.base import Mode
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.member import NetworkMember
from evojax_eeg.training.network import Network, Weights, network_of
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling
from evojax_eeg.training.targets import outputs_of

MOST_POINTS = 500
CASES = 3  # confident ones, and as many unsure ones
_BATCH, _BATCH_FLOATS = 32, 2**24


def explain(
    interface: Interface, member: NetworkMember, signals: np.ndarray, rows: np.ndarray, heartbeat: Callable[[], None]
) -> dict[str, np.ndarray]:
    """Arrays for the report. `points` and `cases` are positions in `rows`. No label is needed."""
    from evojax_eeg.analysis.projection import project  # scikit-learn is slow to import

    n_points = min(len(rows), MOST_POINTS)
    points = np.sort(np.random.default_rng(0).permutation(len(rows))[:n_points])
    features, probabilities = last_features(interface, member, signals, rows[points], heartbeat)
    confident, unsure = _cases(probabilities)
    cases = np.concatenate([confident, unsure])
    predicted, shown = probabilities[cases].argmax(axis=1), np.asarray(signals[rows[points[cases]]])
    relevance = attribution(interface, member, shown, predicted)
    if interface.preprocessing.row_kind.is_table:  # a table's features are drawn side by side
        shown, relevance = shown.swapaxes(1, 2), relevance.swapaxes(1, 2)
    heartbeat()
    channels, each = np.abs(relevance).sum(axis=2).argmax(axis=1), np.arange(len(cases))
    return {
        "points": points,
        "projection": project(features),
        "cases": points[cases],
        "case_is_confident": each < len(confident),
        "case_predicted": predicted,
        "case_probability": probabilities[cases].max(axis=1),
        "case_channel": channels,
        "case_signal": shown[each, channels],
        "case_attribution": relevance[each, channels],
    }


def last_features(
    interface: Interface, member: NetworkMember, signals: np.ndarray, rows: np.ndarray, heartbeat: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """The input of the last layer for each of `rows`, and the classes' probabilities."""
    spec, network = interface.feature_spec(member.genome), network_of(interface, member.genome)
    size, lanes = max(1, min(_BATCH, _BATCH_FLOATS // network.activations)), Lanes()
    key, function = ("embed", network.spec), partial(_embed, network)
    constants, parts = lanes.stack([(member.weights, member.scaling)]), []
    n_rows = size * max(1, batch_rows(spec) // size)
    for start in range(0, len(rows), n_rows):
        features = compute_features(spec, signals[rows[start : start + n_rows]])
        for batch in np.resize(features, (-(-len(features) // size), size, *spec.shape)):
            parts += lanes.unstack(lanes.run(key, function, (True, False), constants, batch), 1)
        heartbeat()
    embedded, logits = (np.concatenate(part)[: len(rows)] for part in zip(*parts, strict=True))
    outputs = outputs_of(network.spec.loss, logits)
    return embedded, coding_of(member.genome, interface.target).snapped(outputs)


def attribution(interface: Interface, member: NetworkMember, signals: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Gradient times input, in the shape of `signals`: each sample's share in favouring that class over the others.

    The input is what the transform gets, less its mean: after any z-scoring and band-pass.
    """
    spec, network = interface.feature_spec(member.genome), network_of(interface, member.genome)
    codes, lanes = coding_of(member.genome, interface.target).codes, Lanes()
    key, function = ("attribute", spec, network.spec), partial(_gradient, spec, network)
    constants = lanes.stack([(member.weights, member.scaling)]), differentiable_features(spec)[1]
    inputs, directions = prepare(spec, signals), codes[classes] - codes.mean(axis=0)
    gradients = [
        lanes.run(key, function, (True, False, False, False), *constants, signal, direction)[0]
        for signal, direction in zip(inputs, directions, strict=True)
    ]
    centre = (
        inputs.mean(axis=-1, keepdims=True) if spec.signal.row_kind.has_time else _table_centre(spec, member, inputs)
    )
    return np.nan_to_num(np.array(gradients)) * (inputs - centre)  # a flat channel has no gradient


def _table_centre(spec: FeatureSpec, member: NetworkMember, inputs: np.ndarray) -> np.ndarray:
    """A ready feature counts from the value that its scaling takes for zero."""
    centre = np.zeros(inputs.shape[1], np.float32)
    centre[list(spec.genes.get("features", range(len(centre))))] = np.ravel(member.scaling.mean)
    return centre[:, None]


def _embed(network: Network, model: tuple[Weights, Scaling], features: jax.Array) -> tuple[jax.Array, jax.Array]:
    (weights, scaling), mode = model, Mode()
    module = network.module(weights)
    embedded = module.embed((features - scaling.mean) * scaling.scale, mode)
    return embedded, module.output(embedded, mode)


def _gradient(
    spec: FeatureSpec, network: Network, model: tuple[Weights, Scaling], constants: Any, signal: Any, direction: Any
) -> jax.Array:
    transform = differentiable_features(spec)[0]
    return jax.grad(lambda segment: _embed(network, model, transform(constants, segment))[1][0] @ direction)(signal)


def _cases(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The surest case of each of a few classes, and the cases whose two likeliest classes lie closest."""
    top = np.sort(probabilities, axis=1)
    surest_first = np.argsort(top[:, -2] - top[:, -1], kind="stable")
    _, firsts = np.unique(probabilities[surest_first].argmax(axis=1), return_index=True)
    confident = surest_first[np.sort(firsts)[:CASES]]
    return confident, np.array([case for case in surest_first[::-1] if case not in confident][:CASES], int)
