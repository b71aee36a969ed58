import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.edit_distance import edit_distance
from evojax_eeg.evolution.gaussian_process import squared_exponential
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.graph import Graphs
from evojax_eeg.evolution.morphism_search import EditProcess
from evojax_eeg.evolution.morphisms import Graph, is_graph
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.trials import Outcome

GENE = Graphs("graph", stages=2, widths=(4, 8, 16, 32), max_layers=6, max_skips=2)
GOAL = Graph(((4, 4, 16), (32, 32)), ((0, 3),))
KEYS = {"strategy": "morphism", "population": 2, "cohort": 1, "stopping": False}
seeds = st.integers(0, 2**32 - 1)


def nearness(proposal):
    return Outcome(proposal.trial, "complete", -edit_distance(Graph(*proposal.genome["graph"]), GOAL), 1.0)


@pytest.mark.parametrize(
    ("other", "distance"),
    [
        (Graph(((4, 8), (16, 16)), ((0, 2),)), 0),
        (Graph(((4, 32), (16, 16)), ((0, 2),)), 24 / 32),
        (Graph(((4, 8), (16, 16, 16)), ((0, 2),)), 1),
        (Graph(((4, 8), (16, 16))), 1),
        (Graph(((4, 8), (16, 16)), ((0, 3),)), 1 / 3),
        (Graph(((4, 8), (16, 16)), ((0, 2), (1, 3))), 1),
    ],
)
def test_edit_distances_worked_by_hand(other, distance):
    graph = Graph(((4, 8), (16, 16)), ((0, 2),))
    assert edit_distance(graph, other) == edit_distance(other, graph) == pytest.approx(distance)


@given(seed=seeds, n_trained=st.integers(1, 25))
def test_the_kernel_is_positive_semi_definite_over_trained_and_new_networks(seed, n_trained):
    rng = np.random.default_rng(seed)
    genomes = [Genome({"graph": GENE.sample(rng), "rate": int(rng.integers(2))}) for _ in range(40)]
    genomes += [
        genomes[0].replace(graph=graph) for kind in GENE.morphisms(Graph(*genomes[0]["graph"])) for graph in kind
    ]
    process = EditProcess("graph", genomes[:n_trained], rng.normal(size=n_trained), rng)
    points = process.points(genomes)
    kernel = squared_exponential(points, points)
    assert np.linalg.eigvalsh(kernel).min() > -1e-9
    distinct = np.array([[one != other for other in genomes] for one in genomes[:n_trained]])
    assert (kernel[:n_trained][distinct] < 1).all()
    assert np.isfinite(process.upper_bounds(genomes)).all()


@given(seed=seeds, chain=st.lists(st.sampled_from(["cross", "mutate", "nudge"]), max_size=20))
def test_the_genetic_operators_keep_a_graph_valid_and_within_its_limits(seed, chain):
    rng = np.random.default_rng(seed)
    graph = GENE.sample(rng)
    for operator in chain:
        if operator == "cross":
            graph = GENE.cross(graph, GENE.sample(rng), rng)[int(rng.integers(2))]
        else:
            graph = GENE.mutate(graph, 0.5, rng) if operator == "mutate" else GENE.nudge(graph, rng)
    assert is_graph(graph)
    assert graph == Graph.of(graph)
    assert len(graph.stages) == 2 and len(graph.widths) <= 6 and len(graph.skips) <= 2
    assert np.abs(GENE.encode(graph)).max() <= 0.5


def test_children_are_morphisms_of_scored_parents_within_the_limit_also_after_restarts(search):
    space = Space(
        [GENE, Choice("rate", (1, 2), True)], lambda genes: genes if sum(Graph(*genes["graph"]).widths) <= 60 else None
    )
    proposals = search(space, max_trials=30, train=nearness, disorder=2, cuts=(5, 17), **KEYS)
    children = [proposal for proposal in proposals if proposal.origin == "morphism"]
    assert len({proposal.genome for proposal in proposals}) == 30
    assert len(children) > 20
    for child in children:
        graph, parent = Graph(*child.genome["graph"]), proposals[child.inherits]
        assert len(graph.places_of(Graph(*parent.genome["graph"]))) <= len(graph.widths)
        assert sum(graph.widths) <= 60
        assert child.genome["rate"] == parent.genome["rate"]


def test_a_restart_between_trials_changes_nothing(search):
    keys = KEYS | {"max_trials": 12, "train": nearness}
    assert search(Space([GENE]), cuts=(3, 8), **keys) == search(Space([GENE]), **keys)


@pytest.mark.parametrize("strategy", ["morphism", "async_ga"])
def test_both_searches_come_nearer_to_a_goal_than_random_draws(search, strategy):
    def best(strategy, seed):
        keys = KEYS | {"strategy": strategy, "population": 2 if strategy == "morphism" else 8}
        return max(
            nearness(proposal).fitness
            for proposal in search(Space([GENE]), seed=seed, max_trials=30, train=nearness, **keys)
        )

    assert sum(best(strategy, seed) - best("random", seed) for seed in range(3)) > 1


def test_a_later_phase_keeps_what_it_holds_and_inherits_only_within_a_shape(search):
    space = Space([GENE, Choice("rate", (1, 2), True), Choice("kernel", (3,))])
    for hold, inherits in (({"rate": 9}, True), ({"kernel": 5}, False)):
        phases = {"first": {"trials": 3}, "second": {"hold": hold, "seed_from": {"first": 1}}}
        later = search(space, max_trials=7, train=nearness, phases=phases, **KEYS)[3:]
        assert all(hold.items() <= proposal.genome.items() for proposal in later)
        assert inherits or all(proposal.inherits is None or proposal.inherits >= 3 for proposal in later)
        assert later[-1].inherits is not None


def test_a_space_without_a_graph_is_refused(space, search):
    with pytest.raises(InputError, match=r"space\.model=convnet"):
        search(space, **KEYS)
