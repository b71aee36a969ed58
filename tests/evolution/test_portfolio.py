from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.evolution.cohorts import Capacity
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.portfolio import Advice, Portfolio
from evojax_eeg.evolution.repeatable import Repeatable
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.trials import Outcome, Proposal

# The best fitness, and the seconds of a trial.
KINDS = {"dear": (0.8, 4.0), "good": (0.8, 1.0), "poor": (0.1, 1.0), "quick": (0.1, 0.2)}


def families(epochs=1, in_lanes=()):
    found = []
    for name, (_, seconds) in KINDS.items():
        space = Space([Choice("model", (name,)), *(Choice(gene, tuple(range(8)), gene != "x") for gene in "xyz")])
        guess = Genome({"model": name, "x": 3, "y": 3, "z": 3})
        found.append(Family(name, space, lambda genome, seconds=seconds: seconds, [guess], epochs, name in in_lanes))
    return found


def portfolio(epochs=1, in_lanes=(), seed=0, **keys):
    search = SearchSettings(**{"surrogate": False, "max_trials": 10_000} | keys)
    return Portfolio(families(epochs, in_lanes), search, seed, 0.0)


def fitness_of(genome):
    return KINDS[genome["model"]][0] * (1 - sum(abs(genome[gene] - 5) for gene in "xyz") / 30)


def search(strategy, seconds, slowness=1.0, epochs=1):
    trials = []
    while proposals := strategy.ask(1, seconds):
        genome = proposals[0].genome
        cost, fitness = KINDS[genome["model"]][1], fitness_of(genome)
        trials.append(
            (proposals[0], Outcome(proposals[0].trial, "complete", fitness, slowness * cost, curve=(fitness,) * epochs))
        )
        strategy.tell(trials[-1][1])
        seconds -= slowness * cost
    return trials


def test_first_guesses_come_cheapest_first_and_then_time_follows_the_gain():
    trials = search(portfolio(), 200)
    assert [(asked.genome["model"], asked.origin) for asked, _ in trials[:4]] == [
        (name, "seed") for name in ("quick", "good", "poor", "dear")
    ]
    spent = Counter()
    for asked, outcome in trials:
        spent[asked.genome["model"]] += outcome.seconds
    assert min(spent["good"], spent["dear"]) > 2 * max(spent["poor"], spent["quick"]) > 4
    assert max(outcome.fitness for _, outcome in trials) > 0.75
    assert len({asked.genome for asked, _ in trials}) == len(trials)


@pytest.mark.parametrize("slowness", [1, 3])
@pytest.mark.parametrize("seconds", [3, 11, 50])
def test_no_trial_is_begun_that_the_time_would_not_cover_even_on_a_slow_machine(seconds, slowness):
    spent = sum(outcome.seconds for _, outcome in search(portfolio(), seconds, slowness))
    assert seconds - 0.2 * slowness - 1e-6 <= spent <= seconds + 1e-6


def test_one_cold_start_does_not_end_the_search():
    strategy = portfolio()
    (first,) = strategy.ask(1, 60)
    strategy.tell(Outcome(first.trial, "complete", 0.1, 20.0))
    assert {asked.genome["model"] for asked, _ in search(strategy, 40)} >= {"good", "poor", "dear"}


def test_without_any_time_one_trial_still_runs():
    assert [asked.genome["model"] for asked, _ in search(portfolio(), 0)] == ["quick"]


def test_a_replay_goes_on_without_repeating():
    before, resumed = search(portfolio(), 30), portfolio()
    for asked, _ in before:
        resumed.restore(asked)
    for _, outcome in before:
        resumed.tell(outcome)
    after = search(resumed, 30)
    assert [asked.trial for asked, _ in before + after] == list(range(len(before + after)))
    assert after
    assert not {asked.genome for asked, _ in before} & {asked.genome for asked, _ in after}


def test_a_family_is_pruned_against_its_own_trials_only():
    trials = search(portfolio(epochs=8), 300, epochs=8)
    thresholds = {
        name: [rung[1] for asked, _ in trials if asked.genome["model"] == name for rung in asked.to_json()["bars"]]
        for name in KINDS
    }
    assert max(thresholds["quick"]) <= 0.1 < 0.4 < min(thresholds["good"])


GPU = Capacity(seats=8, fewest=1)


def test_a_first_guess_fills_the_lanes_within_a_quarter_of_the_trials():
    for max_trials, size in ((1000, 8), (20, 5)):
        cohort = portfolio(in_lanes=["dear"], cohort=0, max_trials=max_trials).ask(max_trials, 60, GPU, in_lanes=True)
        assert [proposal.origin for proposal in cohort] == ["seed", *["sibling"] * (size - 1)]
        assert {(proposal.genome["model"], proposal.genome["x"]) for proposal in cohort} == {("dear", 3)}


@pytest.mark.parametrize(("seats", "seconds", "size"), [(8, 5, 8), (8, 9, 16), (1, 9, 2), (3, 13, 9)])
def test_a_cohort_is_costed_for_its_device_and_trimmed_to_the_time(seats, seconds, size):
    strategy = portfolio(in_lanes=["dear"], cohort=16)
    assert len(strategy.ask(99, seconds, Capacity(seats), in_lanes=True)) == size


def test_trials_that_ran_side_by_side_are_not_taken_for_quick_ones():
    strategy = portfolio(in_lanes=["dear"], cohort=8)
    for proposal in strategy.ask(99, 60, GPU, in_lanes=True):
        strategy.tell(Outcome(proposal.trial, "complete", 0.5, 10 / 8, cohort_size=8))
    assert strategy.ask(99, 9, GPU, in_lanes=True) == []
    assert len(strategy.ask(99, 11, GPU, in_lanes=True)) == 8


def test_one_fit_of_the_surrogate_gives_several_distinct_proposals():
    strategy = portfolio(surrogate=True)
    before = {asked.genome for asked, _ in search(strategy, 120)}
    proposals = strategy.ask(99, capacity=Capacity(n_cohorts=6))
    assert [proposal.origin for proposal in proposals] == ["surrogate"] * 6
    assert len({proposal.genome for proposal in proposals} - before) == 6


def repeatable_search(seed, n_workers, stops=(), journal=(), n_trials=60):
    """Results come in a random order and with random times. After each of `stops` trials, the host starts anew."""
    rng, asked, ended, partings = np.random.default_rng(seed), list(journal), [], []
    while len(ended) < n_trials:
        strategy = Repeatable(lambda: portfolio(surrogate=True), families(), 5, partings.append)
        for proposal in asked:
            strategy.restore(proposal)
        for outcome in ended:
            strategy.tell(outcome)
        running = [proposal for proposal in asked if proposal.trial not in {outcome.trial for outcome in ended}]
        while len(ended) < n_trials:
            while len(running) < n_workers and len(asked) < n_trials and (new := strategy.ask(n_trials - len(asked))):
                asked, running = asked + new, running + new
            proposal = running.pop(rng.integers(len(running)))
            ended.append(Outcome(proposal.trial, "complete", fitness_of(proposal.genome), rng.random()))
            strategy.tell(ended[-1])
            if len(ended) in stops:
                break
    return asked, partings


@given(st.integers(0, 999), st.integers(2, 9), st.sets(st.integers(1, 59), max_size=2))
@settings(max_examples=4)
def test_a_repeatable_search_depends_on_neither_workers_nor_times_nor_stops(seed, n_workers, stops):
    assert repeatable_search(seed, n_workers, stops) == repeatable_search(0, 1)


def test_a_repeatable_search_adopts_a_journal_that_it_would_not_have_written():
    other = [asked for asked, _ in search(portfolio(seed=7), 30)]
    asked, partings = repeatable_search(0, 2, journal=other, n_trials=len(other) + 5)
    assert (asked[: len(other)], len({proposal.genome for proposal in asked})) == (other, len(other) + 5)
    assert len(partings) == 1


def followed_up(seed=0, advisor=None):
    """One family of networks, whose leaders may train on, and three that may only be checked."""
    first, *others = (replace(family, n_checks=2) for family in families(in_lanes=["dear"]))
    space = Space(
        [Choice("model", ("dear",)), Choice("epochs", (4,)), *(Choice(gene, tuple(range(8))) for gene in "xyz")]
    )
    first = replace(first, space=space, guesses=[first.guesses[0].replace(epochs=4)], most_epochs=16)
    return Portfolio([first, *others], SearchSettings(surrogate=False, max_trials=10_000), seed, 0.0, advisor)


def test_leaders_are_checked_on_other_folds_and_train_on():
    asked = [proposal for proposal, _ in search(followed_up(), 400)]
    checks = [proposal for proposal in asked if proposal.origin == "recheck"]
    assert all(check.genome == asked[check.parents[0]].genome for check in checks)
    assert len({(check.parents, check.draw) for check in checks}) == len(checks)
    assert {check.draw for check in checks} == {1, 2}
    good = [proposal for proposal in asked if proposal.genome["model"] == "good"]
    best = max(good[:-10], key=lambda proposal: fitness_of(proposal.genome))
    assert {good[0].trial, best.trial} <= {check.parents[0] for check in checks}
    longer = [proposal for proposal in asked if proposal.origin == "longer"]
    assert longer
    assert all(one.genome["epochs"] == 2 * asked[one.inherits].genome["epochs"] <= 16 for one in longer)


def test_a_restored_search_follows_up_as_one_that_never_stopped():
    trials, restored = search(followed_up(), 300), followed_up()
    cut = next(n for n, (proposal, _) in enumerate(trials) if n > 60 and proposal.origin == "recheck")
    for proposal, outcome in trials[:cut]:
        restored.restore(Proposal.from_json(proposal.to_json()))
        restored.tell(outcome)
    assert restored.ask(1) == [trials[cut][0]]


def test_a_weak_family_that_adds_to_the_blend_gets_more_time():
    def seconds(additions):
        trials = search(followed_up(advisor=lambda _: Advice(additions, 100)), 300)
        return sum(outcome.seconds for proposal, outcome in trials if proposal.genome["model"] == "poor")

    assert seconds([0, 1, 1, 0]) > 2 * seconds([0, 1, 0, 0])
