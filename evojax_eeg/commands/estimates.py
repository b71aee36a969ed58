"""What `inspect` says of the space, and of the time and memory that a run should take."""

import math
from collections.abc import Iterator

import numpy as np

from evojax_eeg.evolution.space import Space
from evojax_eeg.report.wording import count, duration
from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.study import Study
from evojax_eeg.training.probe import Probe, TrialCost

_PROBES = 4


def space_lines(study: Study) -> Iterator[str]:
    lineup = study.lineup
    yield "\nFamilies, with the expected time of a first trial:" if lineup.families[0].guesses else "\nSpace:"
    for family in lineup.families:
        if family.guesses:
            yield f"  {family.name}: {lineup.titles[family.name]}, {duration(family.seconds(family.guesses[0]))}"
            continue
        for name, options in study.ranges.items():
            yield f"  {name}: {options if isinstance(options, str) else ', '.join(map(str, options))}"
    yield from (f"  {name}: skipped, because {reason}" for name, reason in lineup.skipped.items())


def cost_lines(study: Study, n_searches: int, dispatcher: Dispatcher) -> Iterator[str]:
    """A family with guesses fits its trials to the time. What the others take must be probed."""
    settings, rows = study.settings, study.rows
    yield f"Fitness: {count(rows.n_folds, 'fold') if rows.n_folds > 1 else 'a holdout'} of {len(rows.rows):,} segments"
    if unsteered := [family for family in study.lineup.families if not family.guesses]:
        yield from _probed_lines(study, unsteered[0].space, n_searches, dispatcher)
        return
    minutes = settings.minutes or n_searches * settings.search.max_minutes
    limit = duration(60 * minutes) if minutes else f"that of {count(n_searches * settings.search.max_trials, 'trial')}"
    yield f"Time: {limit} on {count(dispatcher.n_workers, 'worker')}" + ("" if settings.minutes else ", and refitting")
    yield f"Disk: {study.dataset.segments.signals.nbytes / 1e9:.2f} GB of signals"


def _probed_lines(study: Study, space: Space, n_searches: int, dispatcher: Dispatcher) -> Iterator[str]:
    settings, problem, rng = study.settings, study.workspace().problem, np.random.default_rng(study.settings.seed)
    costs: list[TrialCost] = []
    errors: list[str] = []
    for genome in {space.sample(rng) for _ in range(_PROBES)}:
        probe = Probe(problem, settings.train, genome)
        dispatcher.add(
            Job(probe, lambda cost, _: costs.append(cost), lambda _, cause: errors.append(cause), wants_gpu=True)
        )
    dispatcher.drain()
    yield from (f"Warning: a random candidate failed: {error}" for error in errors)
    if not costs:
        return
    n_workers, trial = dispatcher.n_workers, float(np.mean([cost.seconds for cost in costs]))
    search, final = (n_searches * seconds for seconds in _stage_seconds(study, space, trial, n_workers))
    yield f"Estimates from a few steps of {count(len(costs), 'random candidate')}; searches favour cheaper ones:"
    yield f"  Time: {duration(trial)} a trial; on {count(n_workers, 'worker')}, {duration(search)} to search"
    yield f"        and {duration(final)} for the final trainings"
    if settings.search.selection:
        yield "        The selection of features comes first, and is not in this estimate."
    yield f"  Memory: {max(cost.worker_bytes for cost in costs) / 1e9:.1f} GB for each worker"
    features = max(cost.feature_bytes for cost in costs) / 1e9
    signals = study.dataset.segments.signals.nbytes / 1e9
    yield f"  Disk: {signals:.2f} GB of signals, and up to {features:.2f} GB for each setting of the features"


def _stage_seconds(study: Study, space: Space, trial: float, n_workers: int) -> tuple[float, float]:
    """Of the search and of the final stage. A time limit stops neither the first trial nor the repeats."""
    settings, final = study.settings, study.settings.final
    whole_search = trial * math.ceil(min(settings.search.max_trials, space.size()) / n_workers)
    training = trial * settings.final_epochs / settings.train.epochs * (1 + settings.refits)
    certain = final.repeats + final.reference
    least, most = (training * math.ceil(n / n_workers) for n in (certain, certain + final.finalists - 1))
    return (
        max(trial, min(whole_search, 60 * settings.search.max_minutes or math.inf)),
        max(least, min(most, 60 * final.max_minutes or math.inf)),
    )
