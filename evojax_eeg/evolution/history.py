"""All that a strategy knows: the proposals made so far, and the outcomes that came back."""

import math
from array import array
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.trials import Outcome, Proposal


class PastTrial(NamedTuple):
    genome: Genome
    outcome: Outcome

    @property
    def fitness(self) -> float:
        """Minus infinity for a trial without a score."""
        fitness = self.outcome.fitness
        return (
            fitness if self.outcome.status != "failed" and fitness is not None and math.isfinite(fitness) else -math.inf
        )

    def training_seconds(self, epochs: int) -> float:
        """The time that all epochs took or would have taken, without compiling."""
        outcome = self.outcome
        stretch = epochs / len(outcome.curve) if outcome.status == "pruned" and outcome.curve else 1.0
        return max(outcome.seconds - outcome.compile_seconds, 1e-3) * stretch


class History:
    """The whole search, over all phases."""

    def __init__(self, space: Space) -> None:
        self.proposals: list[Proposal] = []
        self.trial_of: dict[Genome, int] = {}
        self.running: dict[int, Genome] = {}
        self.ended: dict[int, PastTrial] = {}
        self.end_order: list[int] = []
        self.shapes: set[Hashable] = set()
        self._space = space

    def propose(self, proposal: Proposal) -> None:
        if proposal.trial != len(self.proposals):
            raise ValueError(f"Trial {proposal.trial} is out of order: trial {len(self.proposals)} comes next.")
        self.proposals.append(proposal)
        self.trial_of[proposal.genome] = proposal.trial
        self.running[proposal.trial] = proposal.genome
        self.shapes.add(self._space.shape_key(proposal.genome))

    def end(self, outcome: Outcome) -> None:
        if outcome.trial not in self.running:
            raise ValueError(f"Trial {outcome.trial} is not running.")
        self.ended[outcome.trial] = PastTrial(self.running.pop(outcome.trial), outcome)
        self.end_order.append(outcome.trial)


class Scoreboard:
    """The ended trials that one phase learns from, oldest first."""

    def __init__(self, objective: str, epochs: int) -> None:
        self.scored: list[PastTrial] = []
        self.failed: list[PastTrial] = []
        self._objective = objective
        self._epochs = epochs
        self._fitness = array("d")
        self._log_cost = array("d")

    def add(self, ended: PastTrial) -> None:
        if ended.fitness == -math.inf:
            self.failed.append(ended)
            return
        self.scored.append(ended)
        self._fitness.append(ended.fitness)
        self._log_cost.append(math.log(self.cost(ended)))

    def cost(self, ended: PastTrial) -> float:
        """The second objective."""
        return ended.training_seconds(self._epochs) if self._objective == "time" else max(ended.outcome.n_params, 1)

    def merits(self, rng: np.random.Generator | None = None) -> np.ndarray:
        """What to maximise, for each scored trial: its fitness, less a price on the second objective if `rng` is given.

        The price is drawn anew each time, so that the search spreads along the Pareto front. It is often zero,
        because the fittest model is still the one delivered.
        """
        fitness, log_cost = np.array(self._fitness), np.array(self._log_cost)
        if self._objective == "none" or rng is None or len(fitness) < 2:
            return fitness
        price = max(rng.uniform(-1.0, 2.0), 0.0) * fitness.std() / max(log_cost.std(), 1e-6)
        return fitness - price * log_cost


def best_indices(merits: np.ndarray, count: int) -> list[int]:
    """The positions of the highest merits, best first; of equal ones the earlier."""
    floor = np.partition(merits, -count)[-count] if len(merits) > count else -np.inf
    contenders = np.flatnonzero(merits >= floor)
    return contenders[np.argsort(-merits[contenders], kind="stable")[:count]].tolist()
