import itertools
import json
import os
import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.architecture import Blocks, canonical_blocks, is_architecture
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.pareto import pareto_front
from evojax_eeg.evolution.space import Choice, Space


@given(
    st.integers(0, 2**32),
    st.integers(1, 5),
    st.integers(1, 3),
    st.lists(st.tuples(st.sampled_from(["cross", "mutate", "nudge"]), st.floats(0, 1)), min_size=5, max_size=40),
)
def test_any_chain_of_operators_gives_a_valid_architecture(seed, max_blocks, max_operations, chain):
    rng, gene = np.random.default_rng(seed), Blocks("blocks", max_blocks, max_operations)
    pair = gene.sample(rng), gene.sample(rng)
    for operator, rate in chain:
        if operator == "cross":
            pair = gene.cross(*pair, rng)
        else:
            pair = [gene.mutate(v, rate, rng) if operator == "mutate" else gene.nudge(v, rng) for v in pair]
        for value in pair:
            assert is_architecture(value)
            assert value == canonical_blocks(value)
            assert len(value) <= max_blocks
            assert max(map(len, value)) <= max_operations
            assert all(kind == "identity" or n in gene.channels for block in value for kind, _, n in block)
            genome = Genome({"blocks": value})
            assert {Genome(json.loads(json.dumps(genome.to_json())))} == {genome}


@given(st.integers(0, 2**32))
def test_crossover_draws_from_both_parents_at_the_same_depth(seed):
    rng, gene = np.random.default_rng(seed), Blocks("blocks")
    parents = gene.sample(rng), gene.sample(rng)
    for child in gene.cross(*parents, rng):
        for depth, block in enumerate(child):
            pool = [operation for parent in parents if depth < len(parent) for operation in parent[depth]]
            assert all(block.count(operation) <= pool.count(operation) for operation in block)


@given(st.integers(0, 2**32))
def test_the_full_crossover_keeps_as_many_operations_as_a_block_may_hold(seed):
    rng, gene = np.random.default_rng(seed), Blocks("blocks", crossover="full")
    parents = gene.sample(rng), gene.sample(rng)
    pools = [Counter(one + other) for one, other in itertools.zip_longest(*parents, fillvalue=())]
    for pool, *blocks in zip(pools, *gene.cross(*parents, rng), strict=True):
        assert all(len(block) == min(3, pool.total()) and Counter(block) <= pool for block in blocks)
        assert pool <= Counter(blocks[0] + blocks[1])


@pytest.mark.parametrize(
    "value", [(), [[]], "conv", 3, [[["conv", 3]]], [[["conv", 3, 0]]], [[["max", 2, 16]]], [[["identity", 1, 1]]]]
)
def test_malformed_architectures_are_recognised(value):
    assert not is_architecture(value)


def test_the_size_of_a_nested_gene_counts_its_values():
    gene = Blocks("blocks", 2, 2, channels=(8,))
    assert gene.size() == len(set(map(canonical_blocks, gene.values()))) == 20 + 20**2


def test_flat_children_are_complementary_and_mutation_keeps_its_rate():
    rng, space = np.random.default_rng(0), Space([Choice(f"g{i}", (0, 1, 2)) for i in range(2000)])
    first, second = map(np.array, space.cross((0,) * 2000, (1,) * 2000, rng))
    assert (first + second == 1).all()
    assert first.mean() == pytest.approx(0.5, abs=0.04)
    assert np.count_nonzero(space.mutate((0,) * 2000, 0.1, rng)) == pytest.approx(200, abs=40)


def test_a_genome_is_found_in_a_set_after_crossing_processes():
    code = (
        "import pickle, sys; from evojax_eeg.evolution.genome import Genome;"
        "sys.stdout.buffer.write(pickle.dumps(Genome({'b': 'hann', 'a': [[1]]})))"
    )
    sent = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "123"})
    assert pickle.loads(sent) in {Genome({"a": ((1,),), "b": "x"}).replace(b="hann")}


def test_a_space_without_a_possible_genome_is_refused():
    with pytest.raises(InputError, match="No combination"):
        Space([Choice("a", (1, 2))], lambda genes: None)
    with pytest.raises(InputError, match=r"space\.a has no options"):
        Choice("a", ())


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6))))
def test_the_pareto_front_holds_exactly_the_undominated_points(points):
    front = pareto_front([p[0] for p in points], [p[1] for p in points])
    undominated = {p for p in points if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in points)}
    assert [points[index] for index in front] == sorted(undominated)
