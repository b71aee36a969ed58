"""A morphed network computes what its parent did."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.evolution.choice import pick
from evojax_eeg.evolution.graph import Graphs
from evojax_eeg.evolution.morphisms import Graph
from evojax_eeg.genes import FeatureShape
from evojax_eeg.models.base import Mode
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.network import Network, NetworkSpec, Weights

SHAPE = FeatureShape(13, 2, 1)
GENE = Graphs("graph", stages=2, widths=(4, 8), max_layers=9, max_skips=5)
DEEPEN, WIDEN, SKIP = range(3)


def network(graph, kernel):
    return Network(
        NetworkSpec.of({"model": "convnet", "graph": graph, "kernel": kernel, "max_pool": 2}, SHAPE, target_of("abc"))
    )


def as_if_trained(built, rng):
    """No weight, bias or statistic has its initial value, on which a wrong morphism might pass."""
    params, stats = built.initial_weights(rng)
    return Weights(*(np.float32(x + rng.uniform(-0.3, 0.5, x.shape)) for x in (params, stats)))


@pytest.mark.parametrize("first", [DEEPEN, WIDEN, SKIP])
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32 - 1), more=st.lists(st.integers(0, 2), max_size=3), kernel=st.sampled_from([2, 3]))
def test_each_morphism_and_any_chain_of_them_leaves_the_outputs_unchanged(first, seed, more, kernel):
    rng = np.random.default_rng(seed)
    graph = ancestor = pick([Graph(((4, 8), (4,))), Graph(((8, 4), (4, 8)), ((0, 2), (1, 3)))], rng)
    for kind in (first, *more):
        graph = pick(GENE.morphisms(graph)[kind] or [graph], rng)
    parent, child = network(ancestor, kernel), network(graph, kernel)
    weights, x = as_if_trained(parent, rng), rng.normal(size=(5, *SHAPE)).astype(np.float32)
    inherited = child.inherited_weights(parent, weights, rng)
    assert child.params.size > parent.params.size
    np.testing.assert_allclose(child.module(inherited)(x, Mode()), parent.module(weights)(x, Mode()), atol=1e-5, rtol=0)


def test_a_new_layer_nearly_keeps_the_outputs_in_training_too():
    """There it normalises by the batch, so its scale and bias must undo about the real statistics."""
    rng, graph = np.random.default_rng(0), Graph(((8,), (8,)))
    parent, child = network(graph, 3), network(graph.deepened(0), 3)
    weights, x = as_if_trained(parent, rng), rng.normal(size=(256, *SHAPE)).astype(np.float32)
    before = parent.module(weights)(x, Mode(train=True))
    after = child.module(child.inherited_weights(parent, weights, rng))(x, Mode(train=True))
    assert np.std(after - before) < 0.1 * before.std(axis=0).mean()


def test_a_network_that_is_no_morphism_is_refused():
    with pytest.raises(ValueError, match="no morphism"):
        Graph(((4,), (8,))).places_of(Graph(((8,), (8,))))
