import json
import random

import pytest

from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import Outcome, Proposal

EPOCHS = 8


def repair(genes):
    """An inactive gene, an impossible corner, and a value that is merged into one outside the options."""
    if genes["kind"] == "plain":
        del genes["window"]
    elif genes["window"] > genes["width"] * 8:
        return None
    return genes | {"depth": min(genes["depth"], 3)} if genes["width"] == 1 else genes


def train(proposal):
    """A deterministic trial that honours its rungs, and fails for one corner of the space."""
    genome = proposal.genome
    if genome["width"] == 8 and genome["rate"] == 0.4:
        return Outcome(proposal.trial, "failed", None)
    final = 1 - abs(genome["width"] - 4) / 10 - abs(genome["rate"] - 0.2) - genome.get("window", 0) / 200
    curve = tuple(final * epoch / EPOCHS + genome["depth"] / 100 for epoch in range(1, EPOCHS + 1))
    ran = next((epoch for epoch, least in proposal.rungs if max(curve[:epoch]) < least), EPOCHS)
    status = "complete" if ran == EPOCHS else "pruned"
    return Outcome(proposal.trial, status, curve[ran - 1], 1.0, 0.1, genome["width"] * genome["depth"], curve[:ran])


def run_search(space, *, seed=0, disorder=None, cuts=(), train=train, **keys):
    """Play the host. `disorder` seeds random limits, run times and orders of ending; at `cuts` it is killed."""
    chance = random.Random(disorder)
    settings = SearchSettings(**keys)
    strategy = make_strategy(space, settings, seed, EPOCHS)
    proposals, outcomes, running = [], [], []
    while True:
        batch = strategy.ask(settings.cohort if disorder is None else chance.randint(1, 7))
        for proposal in batch:
            proposals.append(proposal)
            running.append(proposal)
            if len(proposals) in cuts:
                strategy = make_strategy(space, settings, seed, EPOCHS)
                for earlier in proposals:
                    strategy.restore(Proposal.from_json(json.loads(json.dumps(earlier.to_json()))))
                for outcome in outcomes:
                    strategy.tell(outcome)
                break
        if not batch and not running:
            return proposals
        for _ in range(len(running) if disorder is None else chance.randint(0, len(running))):
            outcome = train(running.pop(0 if disorder is None else chance.randrange(len(running))))
            if disorder is not None:
                outcome = Outcome(**vars(outcome) | {"seconds": chance.uniform(1, 9)})
            outcomes.append(outcome)
            strategy.tell(outcome)


@pytest.fixture(scope="session")
def space():
    genes = [
        Choice("kind", ("plain", "windowed")),
        Choice("window", (4, 16, 32)),
        Choice("width", (1, 2, 4, 8)),
        Choice("depth", (1, 2, 4)),
        Choice("rate", (0.1, 0.2, 0.3, 0.4), is_value=True),
    ]
    return Space(genes, repair)


@pytest.fixture(scope="session")
def search():
    return run_search


@pytest.fixture(scope="session")
def score():
    return lambda proposal: train(proposal).fitness or -1.0
