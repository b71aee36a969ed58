"""A search as a row of phases. A search without phases is a single, nameless one."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity
from evojax_eeg.evolution.history import History, PastTrial, Scoreboard
from evojax_eeg.evolution.planning import PhaseSettings, Stage, Suggestion
from evojax_eeg.evolution.proposing import Proposer
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.table import Algorithm
from evojax_eeg.evolution.trials import Outcome, Proposal
from evojax_eeg.genes import several


class PhasedStrategy:
    """Hands each `ask` to the current phase. All of its state follows from the proposals and outcomes."""

    def __init__(
        self, space: Space, settings: SearchSettings, seed: int, epochs: int, table: Mapping[str, Algorithm]
    ) -> None:
        self._settings, self._seed, self._epochs, self._table = settings, seed, epochs, table
        self._phases: Mapping[str, Mapping[str, Any]] = settings.phases or {"": {}}
        self._names = list(self._phases)
        self._spaces = {name: _sub_space(space, name, phase.get("hold", {})) for name, phase in self._phases.items()}
        self._history = History(space)
        self._threads = ThreadpoolController()
        self._index = 0
        self._first_trial = 0
        self._current: Proposer | None = None
        for name in self._names:  # what a late phase cannot do must not come to light hours into a search
            _check_genes(space, f"{name}.vary", several(self._phases[name].get("vary", space.names)))
            stand_in = self._spaces[name].sample(np.random.default_rng(0))
            table[settings.of_phase(name).strategy].check(self._around(name, stand_in))

    def ask(self, limit: int, capacity: Capacity = ONE_SEAT, first: Suggestion | None = None) -> list[Proposal]:
        """At most `limit` proposals. If there are none, wait for a running trial; if none runs, the search is over.

        `first`, if given, heads the cohort in the place of the strategy's own choice.
        """
        history = self._history
        if any(trial < self._first_trial for trial in history.running):
            return []  # the journal lost the end of an earlier phase's trial, which is being trained again
        limit = min(limit, self._settings.max_trials - len(history.proposals))
        while limit > 0:
            trials = self._phases[self._names[self._index]].get("trials") or math.inf
            room = int(min(limit, self._first_trial + trials - len(history.proposals)))
            self._current = self._current or self._begin_phase()
            # The matrices are small and the workers have the cores, so more threads would only spin.
            with self._threads.limit(limits=1, user_api="blas"):
                proposals = self._current.ask(room, capacity, first) if room > 0 else []
            for proposal in proposals:
                history.propose(proposal)
            if proposals or history.running or self._index + 1 == len(self._names):
                return proposals
            self._enter(self._index + 1)
        return []

    def tell(self, outcome: Outcome) -> None:
        self._history.end(outcome)

    def restore(self, proposal: Proposal) -> None:
        """Take back a proposal of an earlier run. Give all of them, in order, before the first `ask`."""
        if proposal.phase not in self._names[self._index :]:
            raise InputError(
                f"Trial {proposal.trial} of this search belongs to the phase {proposal.phase!r}, which search.phases "
                "lacks or has in another order. Restore search.phases, or choose another --workdir."
            )
        if proposal.phase != self._names[self._index]:
            self._enter(self._names.index(proposal.phase))
        self._history.propose(proposal)

    def _enter(self, index: int) -> None:
        self._index, self._first_trial, self._current = index, len(self._history.proposals), None

    def _begin_phase(self) -> Proposer:
        name = self._names[self._index]
        settings = self._settings.of_phase(name)
        earlier = itertools.chain(*map(self._ranked, self._names[: self._index]))
        if best := max(earlier, key=lambda ended: ended.fitness, default=None):
            self._spaces[name] = self._around(name, best.genome)
        ranked = {source: self._ranked(source) for source in self._phases[name].get("seed_from", {})}
        seeds, ancestors = self._cross_phases(name, ranked), list(itertools.chain(*ranked.values()))
        if self._phases[name].get("fill") == "random":
            ancestors = self._drawn(ancestors, seeds, settings.population)
        stage = Stage(
            name=name,
            space=self._spaces[name],
            settings=PhaseSettings(*(getattr(settings, key) for key in PhaseSettings._fields)),
            seed=self._seed,
            epochs=self._epochs,
            history=self._history,
            board=Scoreboard(settings.objective, self._epochs),
            first_trial=self._first_trial,
            ancestors=sorted(ancestors, key=lambda ended: (ended.fitness, -ended.outcome.trial)),
            seeds=seeds,
        )
        algorithm = self._table[settings.strategy]
        return Proposer(stage, algorithm.chooser(stage), algorithm.in_generations)

    def _around(self, name: str, best: Mapping[str, Any]) -> Space:
        """A phase that lists the genes to vary takes the others from the best trial before it, unless it holds them."""
        phase, space = self._phases[name], self._spaces[name]
        if "vary" not in phase:
            return space
        decided = (*several(phase["vary"]), *phase.get("hold", {}))
        return _sub_space(space, name, {gene: value for gene, value in best.items() if gene not in decided})

    def _ranked(self, name: str) -> list[PastTrial]:
        """A past phase's scored trials, the fittest first."""
        trials = [self._history.ended[p.trial] for p in self._history.proposals if p.phase == name]
        return sorted((ended for ended in trials if ended.fitness > -math.inf), key=lambda ended: -ended.fitness)

    def _drawn(self, explored: list[PastTrial], seeds: list[Suggestion], population: int) -> list[PastTrial]:
        """Those that fill up the seeds to a population. A seed that has been tried already comes with its score."""
        seeded, rng = {seed.genome for seed in seeds}, np.random.default_rng([self._seed, self._first_trial, 3])
        others = [ended for ended in explored if ended.genome not in seeded]
        drawn = rng.permutation(len(others))[: max(population - len(seeded), 0)]
        return [ended for ended in explored if ended.genome in seeded] + [others[index] for index in drawn]

    def _cross_phases(self, name: str, ranked: Mapping[str, list[PastTrial]]) -> list[Suggestion]:
        """Every combination of the sources' best. Each gives the genes that it explored; the first to do so wins."""
        counts, space = self._phases[name].get("seed_from", {}), self._spaces[name]
        best = {source: ranked[source][: counts[source]] for source in sorted(ranked, key=self._names.index)}
        best = {source: trials for source, trials in best.items() if trials}
        rng = np.random.default_rng([self._seed, self._first_trial, 1])
        seeds = []
        for parents in itertools.product(*best.values()) if best else ():
            held: dict[str, Any] = {}
            explored: dict[str, Any] = {}
            for source, parent in zip(best, parents, strict=True):
                for gene, value in parent.genome.items():
                    (explored if _explores(self._phases[source], gene) else held).setdefault(gene, value)
            genome = space.build(space.draft(held | explored, rng))
            if genome is not None:
                seeds.append(Suggestion(genome, "seed", tuple(parent.outcome.trial for parent in parents)))
        return seeds


def _explores(phase: Mapping[str, Any], gene: str) -> bool:
    return gene not in phase.get("hold", {}) and gene in several(phase.get("vary", gene))


def _check_genes(space: Space, key: str, genes: Iterable[str]) -> None:
    for gene in genes:
        if gene not in space.names:
            raise InputError(
                f"search.phases.{key} names {gene!r}, which is no gene of this search. "
                f"Use one of {', '.join(space.names)}."
            )


def _sub_space(space: Space, name: str, hold: Mapping[str, Any]) -> Space:
    _check_genes(space, f"{name}.hold", hold)
    try:
        return space.hold(hold)
    except InputError as error:
        raise InputError(
            f"search.phases.{name}.hold leaves no genome that is possible for this data: {dict(hold)}. "
            f"Change a value with --config.search.phases.{name}.hold.GENE=..."
        ) from error
