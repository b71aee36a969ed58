"""Genes whose values are not listed: ranges, layer widths and subsets; and the elitist algorithm that breeds them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.ranges import Range
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.subset import Subset
from evojax_eeg.evolution.trials import Outcome
from evojax_eeg.evolution.widths import Widths

ELITIST = {"strategy": "elitist_ga", "surrogate": False, "stopping": False, "cohort": 1, "random_share": 0.0}
RANGES = [Range("rate", 1e-4, 0.1, log=True, is_value=True), Range("size", 1, 19, draw="normal")]


def closeness(proposal):
    genome = proposal.genome
    return Outcome(proposal.trial, "complete", -abs(np.log(genome["rate"] / 0.02)) - abs(genome["size"] - 14) / 5, 1.0)


@given(seed=st.integers(0, 2**32 - 1), chain=st.lists(st.integers(0, 3), max_size=15))
def test_any_chain_of_operators_stays_within_the_limits_and_survives_json(seed, chain):
    space = Space([*RANGES, Widths("units", 3, 2, 40), Subset("kept", 50, 6)])
    rng = np.random.default_rng(seed)
    operators = [
        lambda draft: space.cross(draft, space.draft({}, rng), rng)[0],
        lambda draft: space.cross_at_point(draft, space.draft({}, rng), rng)[1],
        lambda draft: space.mutate(draft, 0.7, rng),
        lambda draft: space.nudge(draft, rng),
    ]
    draft = space.draft({}, rng)
    for index in chain:
        draft = operators[index](draft)
    rate, size, units, kept = draft
    assert 1e-4 <= rate <= 0.1 and type(size) is int and 1 <= size <= 19
    assert 1 <= len(units) <= 3 and all(2 <= width <= 40 for width in units)
    assert 1 <= len(kept) <= 6 and list(kept) == sorted(set(kept) & set(range(50)))
    assert Genome(json.loads(json.dumps(space.build(draft).to_json()))) == space.build(draft)
    assert np.isfinite(space.encode(space.build(draft))).all()


def test_ranges_are_drawn_and_mutated_by_the_published_distributions():
    rng, normal = np.random.default_rng(0), Range("a", 0.0, 60.0, draw="normal")
    assert stats.kstest([normal.sample(rng) for _ in range(1000)], stats.norm(30, 10).cdf).pvalue > 0.01
    assert stats.kstest([normal.mutate(20.0, 1, rng) / 20 for _ in range(1000)], stats.norm(1, 0.25).cdf).pvalue > 0.01
    assert stats.kstest(np.log10([RANGES[0].sample(rng) for _ in range(1000)]), stats.uniform(-4, 3).cdf).pvalue > 0.01
    assert stats.chisquare(np.bincount([Range("a", 0, 3).sample(rng) for _ in range(1000)])).pvalue > 0.01
    assert {Range("a", 1, 9).mutate(1, 1, rng) for _ in range(50)} == {1, 2}


def test_widths_without_a_cap_are_drawn_within_their_bounds_and_grow_past_them():
    rng, gene = np.random.default_rng(0), Widths("units", 2, 1, 40, capped=False)
    assert max(max(gene.sample(rng)) for _ in range(200)) == 40
    assert max(gene.mutate((40,), 1, rng)[0] for _ in range(20)) > 50
    assert gene.adopt((999,), rng) == (999,)


def test_crossovers_cut_where_they_should():
    rng = np.random.default_rng(0)
    assert Widths("units").cross((1, 2), (3, 4), rng) == ((1, 4), (3, 2))
    assert Widths("units").cross((1,), (3, 4), rng) == ((1, 4), (3,))
    space = Space([Choice("pinned", (0,)), *(Range(name, 0, 1) for name in "abc")])
    children = {space.cross_at_point((0, 0, 0, 0), (0, 1, 1, 1), rng) for _ in range(30)}
    assert children == {((0, 0, 1, 1), (0, 1, 0, 0)), ((0, 0, 0, 1), (0, 1, 1, 0))}
    one, other = Subset("kept", 99, 30).cross(tuple(range(20)), tuple(range(15, 30)), rng)
    assert (set(one) & set(other), set(one) | set(other)) == (set(range(15, 20)), set(range(30)))


def test_the_elitist_algorithm_breeds_from_the_best_so_far_whatever_the_timing(search):
    keys = ELITIST | {"population": 10, "mutation": 0.3, "max_trials": 80, "train": closeness}
    proposals = search(Space(RANGES), **keys)
    assert search(Space(RANGES), disorder=3, cuts=(14, 47), **keys) == proposals
    scores = np.array([closeness(proposal).fitness for proposal in proposals])
    bred = [proposal for proposal in proposals if proposal.parents]
    assert all(
        scores[list(proposal.parents)].min() >= np.sort(scores[: proposal.trial // 10 * 10])[-10] for proposal in bred
    )
    assert any(parent < proposal.trial - 20 for proposal in bred for parent in proposal.parents)
    assert scores[-10:].mean() > scores[:10].mean() + 1


@pytest.mark.parametrize("strategy", ["async_ga", "optuna_tpe"])
def test_other_strategies_search_ranges_and_give_siblings_another_value(search, strategy):
    proposals = search(Space(RANGES), strategy=strategy, max_trials=40, population=8, train=closeness, cuts=(21,))
    assert max(closeness(proposal).fitness for proposal in proposals) > -0.4
    pairs = [
        (proposal.genome, proposals[proposal.parents[0]].genome)
        for proposal in proposals
        if proposal.origin == "sibling"
    ]
    assert pairs and all(one["size"] == other["size"] and one["rate"] != other["rate"] for one, other in pairs)


def test_a_phase_that_varies_some_genes_takes_the_others_from_the_best_trial_before(search):
    phases = {"structure": {"trials": 8, "hold": {"rate": 0.003}}, "learning": {"vary": "rate"}}
    keys = ELITIST | {"population": 4, "max_trials": 16, "train": closeness, "phases": phases}
    proposals = search(Space(RANGES), **keys)
    assert search(Space(RANGES), disorder=1, cuts=(8, 11), **keys) == proposals
    best = max(proposals[:8], key=lambda proposal: closeness(proposal).fitness)
    assert {proposal.genome["size"] for proposal in proposals[8:]} == {best.genome["size"]}
    assert len({proposal.genome["rate"] for proposal in proposals[8:]}) == 8
