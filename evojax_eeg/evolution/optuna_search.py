"""Optuna's samplers as strategies. Cohorts, stopping and the journal work as for any other."""

import importlib.util
import math
from typing import Any

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.choice import Choice
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import PastTrial
from evojax_eeg.evolution.planning import Batch, Chooser, Stage, Suggestion
from evojax_eeg.evolution.ranges import Range
from evojax_eeg.evolution.space import Space

ATTEMPTS = 5  # at a possible, untried genome, before a random one stands in


class OptunaSampler(Chooser):
    """Optuna sees a range as it is, and any other gene as the index of an option: an integer or a category."""

    def __init__(self, kind: str, stage: Stage) -> None:
        import optuna

        self.space, self.board, settings = stage.space, stage.board, stage.settings
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._optuna = optuna
        self._genes = [gene for gene in self.space.genes if isinstance(gene, Choice | Range) and gene.size() > 1]
        self._distributions = {gene.name: self._distribution(gene) for gene in self._genes}
        # Seeded by the trial number too, or a resumed search would draw its first samples over again.
        self._rng = np.random.default_rng([stage.seed, len(stage.history.proposals), 2])
        directions: list[Any] = ["maximize"] if settings.objective == "none" else ["maximize", "minimize"]
        seed, samplers = int(self._rng.integers(2**31)), optuna.samplers
        if kind == "tpe":
            sampler: Any = samplers.TPESampler(seed=seed)
        else:
            sampler = samplers.NSGAIISampler(population_size=settings.population, seed=seed)
        self._study = optuna.create_study(directions=directions, sampler=sampler)
        self._asked: dict[Genome, Any] = {}

    def choose(self, batch: Batch) -> Suggestion | None:
        for _ in range(ATTEMPTS):
            trial = self._study.ask(self._distributions)
            genes = trial.params | {
                g.name: g.options[trial.params[g.name]] for g in self._genes if isinstance(g, Choice)
            }
            genome = self.space.build(self.space.draft(genes, batch.rng))
            if genome is not None and not batch.is_taken(genome):
                self._asked[genome] = trial
                return Suggestion(genome, "optuna")
            self._study.tell(trial, state=self._optuna.trial.TrialState.FAIL)
        return None

    def learn(self, past: PastTrial) -> None:
        states = self._optuna.trial.TrialState
        values = [past.fitness, self.board.cost(past)][: len(self._study.directions)]
        result = {"state": states.COMPLETE, "values": values} if math.isfinite(past.fitness) else {"state": states.FAIL}
        if past.genome in self._asked:
            self._study.tell(self._asked.pop(past.genome), **result)
            return
        # A sibling, a seed, or a trial from before a restart.
        params = {gene.name: gene.adopt(past.genome.get(gene.name), self._rng) for gene in self._genes}
        params |= {g.name: g.options.index(params[g.name]) for g in self._genes if isinstance(g, Choice)}
        self._study.add_trial(
            self._optuna.trial.create_trial(params=params, distributions=self._distributions, **result)
        )

    def _distribution(self, gene: Choice | Range) -> Any:
        kinds: Any = self._optuna.distributions
        if isinstance(gene, Range):
            return (kinds.IntDistribution if gene.is_whole else kinds.FloatDistribution)(gene.low, gene.high, gene.log)
        indices = range(gene.size())
        return kinds.IntDistribution(0, indices[-1]) if gene.is_ordinal else kinds.CategoricalDistribution(indices)


def check(space: Space) -> None:
    if importlib.util.find_spec("optuna") is None:
        raise InputError(
            "search.strategy names one of Optuna's samplers, but Optuna is not installed. "
            "Run `pip install optuna` (the extra 'optuna'), or use --config.search.strategy=async_ga."
        )
    rng = np.random.default_rng(0)
    for gene in space.genes:
        if not isinstance(gene, Choice | Range) and any(gene.name in space.sample(rng) for _ in range(50)):
            raise InputError(
                f"search.strategy names one of Optuna's samplers, which cannot search the nested gene "
                f"{gene.name!r}. Use --config.search.strategy=async_ga."
            )
