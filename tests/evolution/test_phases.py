from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.proposing import Proposer
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.strategies import make_strategy

REFERENCE_MODEL = {"width": 6, "depth": 2, "rate": 0.25}  # partly outside the ranges
PHASES = {
    "model": {"strategy": "sync_ga", "trials": 15, "mutation": 0.1, "hold": {"kind": "windowed", "window": 5}},
    "preprocessing": {"strategy": "sync_ga", "trials": 15, "mutation": 0.1, "hold": REFERENCE_MODEL},
    "exploitation": {"trials": 20, "seed_from": {"model": 3, "preprocessing": 2}},
}
KEYS = {"phases": PHASES, "population": 12, "surrogate": False, "stopping": False, "cohort": 1}


def test_explorations_hold_their_genes_and_seed_the_exploitation(space, search, score):
    proposals = search(space, **KEYS)
    model, preprocessing, last = ([p for p in proposals if p.phase == name] for name in PHASES)
    assert proposals == model + preprocessing + last
    assert [len(model), len(preprocessing), len(last)] == [15, 4, 20]  # the second sub-space has only 4 genomes
    assert len({p.genome for p in proposals}) == len(proposals)
    assert all(p.genome["window"] == 5 for p in model)
    assert all(p.genome.replace(**REFERENCE_MODEL) == p.genome for p in preprocessing)
    crosses = [
        dict(front.genome) | {gene: back.genome[gene] for gene in REFERENCE_MODEL}
        for back in sorted(model, key=score, reverse=True)[:3]
        for front in sorted(preprocessing, key=score, reverse=True)[:2]
    ]
    assert [p.genome for p in last[:6]] == crosses
    assert any(parent < len(model) for p in last[6:] for parent in p.parents)
    assert all(p.genome["width"] != 6 and p.genome.get("window") != 5 for p in last)


def filled(fill):
    return PHASES | {"exploitation": PHASES["exploitation"] | {"fill": fill}}


@pytest.fixture
def last_stage(space, search):
    def of(**keys):
        with mock.patch("evojax_eeg.evolution.phases.Proposer", wraps=Proposer) as proposer:
            search(space, **KEYS | keys)
        return proposer.call_args.args[0]

    return of


def test_a_random_fill_draws_the_rest_of_the_population_whatever_their_fitness(last_stage):
    ranks = []
    for seed in range(20):
        explored, stage = (last_stage(seed=seed, phases=filled(fill)) for fill in ("fittest", "random"))
        assert len({past.genome for past in (*stage.seeds, *stage.ancestors)}) == KEYS["population"]
        ranks += [(explored.ancestors.index(past) + 0.5) / len(explored.ancestors) for past in stage.ancestors]
    assert np.mean(ranks) == pytest.approx(0.5, abs=0.08)


def test_a_seed_that_was_explored_already_joins_a_random_fill(last_stage):
    phases = {"first": {"trials": 30}, "second": {"trials": 1, "seed_from": {"first": 2}, "fill": "random"}}
    stage = last_stage(phases=phases, population=3)
    assert {seed.genome for seed in stage.seeds} < {past.genome for past in stage.ancestors}
    assert len(stage.ancestors) == 3


@settings(max_examples=8)
@given(st.integers(0, 999), st.sets(st.integers(1, 39), max_size=5), st.sampled_from(["fittest", "random"]))
def test_phases_resume_at_any_point(space, search, disorder, cuts, fill):
    keys = {"phases": filled(fill), "population": 6, "strategy": "sync_ga"}
    assert search(space, disorder=disorder, cuts=cuts | {15, 19}, **keys) == search(space, **keys)


def test_the_budget_caps_all_phases_and_an_open_last_phase_fills_it(space, search):
    assert [p.phase for p in search(space, max_trials=16, **KEYS)] == ["model"] * 15 + ["preprocessing"]
    assert len(search(space, max_trials=50, phases=PHASES | {"exploitation": {}})) == 50


@pytest.mark.parametrize(
    ("hold", "message"),
    [({"widht": 2}, "'widht', which is no gene.*width"), ({"kind": "windowed", "window": 999}, "leaves no genome")],
)
def test_a_bad_hold_is_refused_before_the_search(space, hold, message):
    with pytest.raises(InputError, match=message):
        make_strategy(space, SearchSettings(phases={"a": {"trials": 5}, "b": {"hold": hold}}), 0, 8)


def test_a_journal_of_other_phases_is_refused(space, search):
    (proposal,) = search(space, max_trials=1, **KEYS)
    with pytest.raises(InputError, match="phase 'model'"):
        make_strategy(space, SearchSettings(), 0, 8).restore(proposal)
