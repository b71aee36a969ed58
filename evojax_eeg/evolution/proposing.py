"""Makes proposals of a chooser's plans: in cohorts, with seeds and rungs, and never a genome twice."""

import itertools
from collections.abc import Iterable, Sequence

from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity, PaddedCohort, can_pad, filling_size
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.planning import Batch, Chooser, Stage, Suggestion
from evojax_eeg.evolution.space import DRAWS
from evojax_eeg.evolution.stopping import stopping_rungs
from evojax_eeg.evolution.trials import Proposal, Rungs


class Proposer:
    def __init__(self, stage: Stage, chooser: Chooser, in_generations: bool) -> None:
        self._stage, self._chooser, self._in_generations = stage, chooser, in_generations
        self._learnt = stage.first_trial  # a phase begins when all earlier trials have ended
        self._generation: Batch | None = None

    def ask(self, limit: int, capacity: Capacity, first: Suggestion | None) -> list[Proposal]:
        history, settings = self._stage.history, self._stage.settings
        if self._in_generations:
            return self._numbered([first], ()) if first else self._from_generation(limit, capacity)
        self._catch_up(history.end_order[self._learnt :])
        batch, rungs = self._begin(len(history.proposals), capacity), self._rungs()
        size = settings.cohort or max(settings.min_cohort, filling_size(capacity, settings.max_trials, bool(rungs)))
        for _ in range(capacity.n_cohorts):
            if len(batch.plans) == limit or not self._add_cohort(batch, min(size, limit - len(batch.plans)), first):
                break
        return self._numbered(batch.plans.values(), rungs)

    def _from_generation(self, limit: int, capacity: Capacity) -> list[Proposal]:
        """A generation follows from the seed and the earlier generations' scores, in the order of their numbers.

        So neither the workers nor an interruption change it.
        """
        history, settings = self._stage.history, self._stage.settings
        proposed = len(history.proposals)
        start = proposed - (proposed - self._stage.first_trial) % settings.population
        end, size = start + settings.population, settings.cohort or settings.min_cohort
        if any(trial < start for trial in history.running):
            return []
        if self._generation is None or self._generation.start != start:
            self._catch_up(range(self._learnt, start))
            self._generation = batch = self._begin(start, ONE_SEAT)
            while batch.next_trial < end and self._add_cohort(batch, min(size, end - batch.next_trial)):
                pass
        rest = [plan for genome, plan in self._generation.plans.items() if genome not in history.trial_of]
        rest = rest[: min(limit, end - proposed)]
        while rest and not capacity.has_time([plan.genome for plan in rest]):
            rest.pop()
        return self._numbered(rest, self._rungs())

    def _catch_up(self, trials: Sequence[int]) -> None:
        """Learn from the trials that follow those already learnt."""
        stage = self._stage
        ancestors = () if stage.board.scored or stage.board.failed else stage.ancestors
        for past in (*ancestors, *(stage.history.ended[trial] for trial in trials)):
            stage.board.add(past)
            self._chooser.learn(past)
        self._learnt += len(trials)

    def _begin(self, start: int, capacity: Capacity) -> Batch:
        self._chooser.begin(batch := Batch(self._stage, start, capacity))
        return batch

    def _add_cohort(self, batch: Batch, size: int, first: Suggestion | None = None) -> bool:
        """Trimmed to the time that there is. False if that, or the space, has room for nothing."""
        space, trial = self._stage.space, batch.next_trial
        if (first := first or self._first(batch)) is None:
            return False
        batch.add(first)
        batch.joining = PaddedCohort(space, first.genome) if can_pad(space, first.genome, batch.capacity) else None
        for _ in range(size - 1):
            if plan := self._companion(batch):
                batch.add(plan)
            elif sibling := self._sibling(batch, first.genome):
                batch.add(Suggestion(sibling, "sibling", (trial,), first.inherits))
            else:
                break
        batch.end_cohort()
        return True

    def _first(self, batch: Batch) -> Suggestion | None:
        first = next((seed for seed in self._stage.seeds if not batch.is_taken(seed.genome)), None)
        if (first := first or self._chooser.choose(batch)) and batch.admits(first.genome):
            return first
        draws = (self._stage.space.sample_new(batch.rng, batch.is_taken) for _ in range(DRAWS))
        in_time = filter(batch.admits, filter(None, itertools.takewhile(bool, draws)))
        return next((Suggestion(genome, "random") for genome in in_time), None)

    def _companion(self, batch: Batch) -> Suggestion | None:
        if batch.joining is None:
            return None
        seeds = [seed for seed in self._stage.seeds if not batch.is_taken(seed.genome)]
        plan = next((seed for seed in seeds if batch.joining.admits(seed.genome)), None)
        plan = plan or self._chooser.choose_companion(batch)
        if plan and batch.admits(plan.genome):
            return plan
        draws = filter(None, (batch.build(self._stage.space.draft({}, batch.rng)) for _ in range(DRAWS)))
        return next((Suggestion(genome, "random") for genome in draws if not batch.is_taken(genome)), None)

    def _sibling(self, batch: Batch, first: Genome) -> Genome | None:
        siblings = filter(batch.admits, self._stage.space.siblings(first, batch.rng))
        return self._chooser.choose_sibling(batch, siblings)

    def _rungs(self) -> Rungs:
        stage = self._stage
        return stopping_rungs(stage.board, stage.epochs) if stage.settings.stopping else ()

    def _numbered(self, plans: Iterable[Suggestion], rungs: Rungs) -> list[Proposal]:
        return [
            Proposal(trial, plan.genome, plan.origin, plan.parents, self._stage.name, rungs, plan.inherits)
            for trial, plan in enumerate(plans, len(self._stage.history.proposals))
        ]
