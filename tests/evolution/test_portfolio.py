from collections import Counter

import pytest

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.portfolio import Family, Portfolio
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.trials import Outcome

# The best fitness, and the seconds of a trial.
KINDS = {"dear": (0.8, 4.0), "good": (0.8, 1.0), "poor": (0.1, 1.0), "quick": (0.1, 0.2)}


def portfolio(epochs=1, **settings):
    families = []
    for name, (_, seconds) in KINDS.items():
        space = Space([Choice("model", (name,)), *(Choice(gene, tuple(range(8))) for gene in "xyz")])
        guess = Genome({"model": name, "x": 3, "y": 3, "z": 3})
        families.append(Family(name, space, [guess], lambda genome, seconds=seconds: seconds, epochs))
    return Portfolio(families, SearchSettings(**{"surrogate": False} | settings), 0, 0.0, lambda: 1)


def search(strategy, seconds, slowness=1.0, epochs=1):
    trials = []
    while proposals := strategy.ask(1, seconds):
        genome = proposals[0].genome
        best, cost = KINDS[genome["model"]]
        fitness = best * (1 - sum(abs(genome[gene] - 5) for gene in "xyz") / 30)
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
