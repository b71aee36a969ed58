import itertools
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.architecture import Blocks
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.table import STRATEGIES
from evojax_eeg.evolution.trials import Outcome

PUBLISHED = {"surrogate": False, "stopping": False, "cohort": 1}
FLAT = [name for name in STRATEGIES if name != "morphism"]  # which needs a graph


def same_score(proposal):
    return Outcome(proposal.trial, "complete", 0.5, 1.0, curve=(0.5,) * 8)


def failure(proposal):
    return Outcome(proposal.trial, "failed", None)


@pytest.mark.parametrize("strategy", FLAT)
@pytest.mark.parametrize("keys", [{}, PUBLISHED], ids=["default", "published"])
def test_a_small_space_is_exhausted_exactly_once(space, search, strategy, keys):
    drafts = itertools.product(*(gene.options for gene in space.genes))
    repaired = (space.repair(dict(zip(space.names, draft, strict=True))) for draft in drafts)
    possible = {Genome(genes) for genes in repaired if genes}
    proposals = search(space, strategy=strategy, max_trials=1000, disorder=1, cuts=(13, 90), **keys)
    assert [p.trial for p in proposals] == list(range(len(possible)))
    assert {p.genome for p in proposals} == possible


@pytest.mark.parametrize("strategy", FLAT)
def test_a_space_of_one_genome_gives_one_trial(search, strategy):
    proposals = search(Space([Choice("a", (1,), is_value=True)]), strategy=strategy, train=same_score)
    assert [p.genome for p in proposals] == [{"a": 1}]


def test_few_genomes_behind_a_huge_inactive_gene_are_exhausted(search):
    genes = [Blocks("blocks"), Choice("a", tuple(range(300)))]
    space = Space(genes, lambda genes: {"a": genes["a"]})
    proposals = search(space, strategy="random", max_trials=999, train=same_score, **PUBLISHED)
    assert sorted(p.genome["a"] for p in proposals) == list(range(300))


@pytest.mark.parametrize("strategy", ["async_ga", "sync_ga"])
@pytest.mark.parametrize("train", [same_score, failure])
def test_equal_scores_or_failures_do_not_stop_an_architecture_search(search, strategy, train):
    proposals = search(Space([Blocks("blocks")]), strategy=strategy, max_trials=30, train=train)
    assert len({p.genome for p in proposals}) == 30


@settings(max_examples=6)
@given(disorder=st.integers(0, 999), cuts=st.sets(st.integers(1, 40), max_size=4))
@pytest.mark.parametrize("keys", [PUBLISHED, {"cohort": 3, "objective": "parameters"}], ids=["published", "guided"])
def test_sync_ga_does_not_depend_on_timing_or_interruptions(space, search, keys, disorder, cuts):
    keys = keys | {"strategy": "sync_ga", "population": 10, "max_trials": 40}
    assert search(space, disorder=disorder, cuts=cuts, **keys) == search(space, **keys)


def test_a_larger_budget_extends_a_sync_search_and_another_seed_changes_it(space, search):
    keys = {"strategy": "sync_ga", "population": 10}
    short = search(space, max_trials=25, **keys)
    assert short[-1].rungs
    assert search(space, max_trials=35, **keys)[:25] == short
    assert search(space, max_trials=25, seed=1, **keys) != short


def test_published_modes_breed_from_their_own_pools(search):
    space = Space([Choice(f"g{i}", tuple(range(9))) for i in range(12)])

    def fading(proposal):
        return Outcome(proposal.trial, "complete", -proposal.trial)

    sync = search(space, strategy="sync_ga", max_trials=80, train=fading, **PUBLISHED)
    assert all(p.origin == "random" for p in sync if p.trial < 20 or p.trial % 20 >= 16)
    assert {p.trial // 20 - parent // 20 for p in sync for parent in p.parents} == {1}
    bred = [p for p in search(space, max_trials=80, train=fading, **PUBLISHED) if p.parents]
    assert bred[0].trial == 20
    assert all(parent < 3 or parent >= p.trial - 21 for p in bred for parent in p.parents)
    assert any(min(p.parents) < 3 for p in bred if p.trial > 40)


@pytest.mark.parametrize("strategy", FLAT)
def test_siblings_share_their_shape(space, search, strategy):
    proposals = search(space, strategy=strategy, cohort=3, population=9, max_trials=30)
    siblings = [p for p in proposals if p.origin == "sibling"]
    assert len(siblings) >= 12
    for sibling in siblings:
        first = proposals[sibling.parents[0]]
        assert sibling.trial - first.trial in (1, 2)
        assert sibling.genome.replace(rate=first.genome["rate"]) == first.genome


def test_a_pinned_gene_is_not_inherited_from_a_repaired_value(search):
    genes = [Choice("kernel", (7,)), Choice("steps", (3, 50, 60, 70)), Choice("other", tuple(range(20)))]
    space = Space(genes, lambda genes: genes | {"kernel": min(genes["kernel"], genes["steps"])})
    proposals = search(space, train=same_score, **PUBLISHED)
    assert {p.genome["kernel"] for p in proposals if p.genome["steps"] > 3} == {7}


def test_optuna_learns_from_the_scores(search):
    def slope(proposal):
        return Outcome(proposal.trial, "complete", proposal.genome["a"])

    space = Space([Choice(name, tuple(range(30))) for name in "ab"])
    proposals = search(space, strategy="optuna_tpe", max_trials=40, train=slope, cuts=(15,))
    assert np.mean([p.genome["a"] for p in proposals[20:]]) > 20


def test_optuna_says_what_it_cannot_do(space, monkeypatch):
    tpe = SearchSettings(strategy="optuna_tpe")
    with pytest.raises(InputError, match="nested gene 'blocks'"):
        make_strategy(Space([Blocks("blocks")]), tpe, 0, 8)
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match="pip install optuna"):
        make_strategy(space, tpe, 0, 8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strategy": "ga"}, "search.strategy is 'ga'.*async_ga"),
        ({"max_trials": 0}, "search.max_trials"),
        ({"max_minutes": float("nan")}, "search.max_minutes"),
        ({"mutation": 1.5}, "search.mutation"),
        ({"population": 1}, "search.population"),
        ({"strategy": "sync_ga", "objective": "time"}, "measured times"),
        ({"phases": {"a": {"strategy": "sync_ga"}}, "objective": "time"}, "measured times"),
        ({"phases": {"a": 3}}, "search.phases.a is 3"),
        ({"phases": {"a": {"trails": 3}}}, "search.phases.a.trails is not a key.*trials"),
        ({"phases": {"a": {"cohort": -1}}}, "search.phases.a.cohort"),
        ({"phases": {"a": {}, "b": {}}}, "search.phases.a.trials"),
        ({"phases": {"a": {"seed_from": {"a": 1}}}}, "not an earlier phase"),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        SearchSettings(**keys)
