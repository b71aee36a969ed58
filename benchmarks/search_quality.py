"""How near each strategy gets to a known optimum: python -m benchmarks.search_quality [--seeds=20]

A search is judged by the true distance of the trial that it would deliver: the one with the best observed score.
"""

import argparse
import functools
import time
from collections import deque

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks.search_functions import Interacting, Separable, SimulatedTraining
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.strategies import make_strategy

TRIALS = (40, 150)
SECONDS = (120, 400)
PUBLISHED = {"surrogate": False, "stopping": False, "cohort": 1}


def search(function, workers=1, **keys):
    """Yield the genome and outcome of each trial, with `workers` cohorts running at a time."""
    settings = SearchSettings(max_trials=10_000, **keys)
    strategy = make_strategy(function.space, settings, function.seed, SimulatedTraining.epochs)
    running = deque()
    while True:
        while len(running) < workers:
            running.append(strategy.ask(settings.cohort))
        for proposal in running.popleft():
            outcome = function.train(proposal)
            strategy.tell(outcome)
            yield proposal.genome, outcome.fitness, outcome.seconds


def plain_tpe(function, at_once=1):
    """Optuna on its own, ordinal genes as integers. A repeated genome costs it no trial."""
    options = {"constant_liar": True} if at_once > 1 else {}  # as Optuna advises for parallel trials
    sampler = optuna.samplers.TPESampler(seed=function.seed, **options)
    study, scores = optuna.create_study(direction="maximize", sampler=sampler), {}

    def suggested(trial):
        return trial, {
            gene.name: gene.options[trial.suggest_int(gene.name, 0, gene.size() - 1)]
            if gene.is_ordinal
            else trial.suggest_categorical(gene.name, gene.options)
            for gene in function.genes
        }

    for _ in range(2 * max(TRIALS) // at_once):
        for trial, genome in [suggested(study.ask()) for _ in range(at_once)]:
            key = tuple(genome.values())
            if key not in scores:
                scores[key] = function.fitness(genome, len(scores))
                yield genome, scores[key], 1.0
            study.tell(trial, scores[key])


def distances(function, trials, budgets):
    """The delivered trial's distance at each budget of seconds, and the number of trials made."""
    found, spent, best, count = [], 0.0, (-np.inf, np.inf), 0
    for genome, fitness, seconds in trials:
        spent, count = spent + seconds, count + 1
        found += [best[1] for budget in budgets[len(found) :] if spent > budget]
        if len(found) == len(budgets):
            break
        if fitness > best[0]:
            best = (fitness, function.distance(genome))
    return found + [best[1]] * (len(budgets) - len(found)), count


def print_table(strategies, functions, budgets, unit, seeds):
    columns = [f"{name}, {budget} {unit}" for name in functions for budget in budgets]
    print("| strategy |", " | ".join(columns), "| CPU ms a trial |\n|" + " --- |" * (len(columns) + 2))
    for name, strategy in strategies.items():
        cells, trials, start = [], 0, time.process_time()
        for make_function in functions.values():
            runs = [distances(function, strategy(function), budgets) for function in map(make_function, seeds)]
            found = np.array([run[0] for run in runs])
            trials += sum(run[1] for run in runs)
            errors = found.std(0, ddof=1) / np.sqrt(len(runs))
            cells += [f"{mean:.3f} ± {error:.3f}" for mean, error in zip(found.mean(0), errors, strict=True)]
        print(f"| {name} |", " | ".join(cells), f"| {1000 * (time.process_time() - start) / trials:.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    strategies = {
        "random": functools.partial(search, strategy="random", **PUBLISHED),
        "published GA": functools.partial(search, **PUBLISHED),
        "Optuna TPE": plain_tpe,
        "default": search,
    }
    parts = {
        "default": {},
        "without the surrogate": {"surrogate": False},
        "without stopping": {"stopping": False},
        "without cohorts": {"cohort": 1},
    }
    with threadpool_limits(1):
        print(f"Distance to the optimum; mean and standard error over {len(seeds)} seeds.\n")
        print_table(strategies, {"separable": Separable, "noisy, interacting": Interacting}, TRIALS, "trials", seeds)
        print("\nKappa lost in simulated training, two cohorts running at a time, by simulated worker time.\n")
        ablations = {name: functools.partial(search, workers=2, **keys) for name, keys in parts.items()}
        print_table(ablations, {"simulated": SimulatedTraining}, SECONDS, "s", seeds)


if __name__ == "__main__":
    main()
