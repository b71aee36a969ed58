"""Search quality with one worker of 8 simulated lanes: python -m benchmarks.lane_quality [--seeds=20]

The host and the trainer's schedule are the real ones; scores and times are those of benchmarks.search_functions. As in
a real CNN-GRU, all genes but the batch size can be padded. Padding is priced in full: each lane takes as long as a
network with the cohort's largest sizes, and each padded cohort is compiled anew, in twice the usual time.
"""

import argparse
from contextlib import suppress
from dataclasses import replace
from functools import partial

import optuna
from threadpoolctl import threadpool_limits

from benchmarks import harness
from benchmarks.search_functions import Interacting, Separable, SimulatedTraining, network_size
from benchmarks.search_quality import SECONDS, TRIALS, plain_tpe, print_table
from benchmarks.simulated_workers import play, prepared, run_search
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.workers.protocol import Ready

N_LANES = 8


class Padding:
    def free_genes(self, genome):
        return frozenset(genome) - {"batch_size"}

    def work(self, genomes):
        largest = {name: max(genome[name] for genome in genomes) for name in ("filters", "hidden", "layers")}
        return network_size(largest | {"pool": min(genome.get("pool", 1) for genome in genomes)})


class OutOfTime(Exception):
    pass


def search(workspace, function, cohort, pads):
    """Each trial's genome, fitness and seconds. A cohort's time passes before the first of its results is known."""
    is_timed, trials, compiled = isinstance(function, SimulatedTraining), [], set()
    space, epochs = Space(function.genes, padding=Padding()), function.epochs if is_timed else 1

    def train(candidates):
        outcomes = {candidate: function.train(replace(candidate, rungs=())) for candidate in candidates}
        curves, n_turns = play({key: value.curve or (value.fitness,) for key, value in outcomes.items()}, N_LANES)
        genomes = [candidate.genome for candidate in candidates]
        program = frozenset(map(space.shape_key, genomes))
        compiling = SimulatedTraining.compile_seconds * min(len(program), 2) * (program not in compiled)
        compiled.add(program)
        seconds = compiling + space.padding.work(genomes) / SimulatedTraining.size_a_second * n_turns / epochs
        charges = {candidate: len(curve) * network_size(candidate.genome) for candidate, curve in curves.items()}
        results = []
        for candidate, curve in curves.items():
            share = charges[candidate] / sum(charges.values())
            costs = (seconds * share, compiling * share) if is_timed else (1.0, 0.0)
            trials.append((candidate.genome, max(curve), seconds * (not results) if is_timed else 1.0))
            results.append(Trained(candidate, candidate.status(curve), tuple(curve), *costs, ranks_by_best=True))
        if is_timed and sum(trial[2] for trial in trials) > max(SECONDS):
            raise OutOfTime
        return results

    settings = SearchSettings(cohort=cohort, max_trials=10_000 if is_timed else max(TRIALS))
    workspace = replace(workspace, settings=TrainSettings(epochs, lanes=1))
    with suppress(OutOfTime):
        run_search(train, Ready(N_LANES, pads), settings, function.seed, space, workspace)
    return trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with harness.scratch() as path, threadpool_limits(1):
        workspace = prepared("hpo_wst", {"data.simulated_segments": 160, "data.simulated_times": 128}, path).workspace()
        filled, pairs = (
            partial(search, workspace, cohort=0, pads=True),
            partial(search, workspace, cohort=2, pads=False),
        )
        print(f"Distance to the optimum; mean and standard error over {len(seeds)} seeds.\n")
        strategies = {"Optuna TPE, 8 at a time": partial(plain_tpe, at_once=N_LANES), "default": filled}
        print_table(strategies, {"separable": Separable, "noisy, interacting": Interacting}, TRIALS, "trials", seeds)
        print("\nKappa lost in simulated training, by simulated wall time.\n")
        strategies = {"cohorts of 2": pairs, "default": filled}
        print_table(strategies, {"simulated": SimulatedTraining}, SECONDS, "s", seeds)


if __name__ == "__main__":
    main()
