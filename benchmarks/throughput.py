"""Candidates an hour against PyTorch, on the same random candidates, each of another shape, with no early stopping.

python -m benchmarks.throughput --bonn=DIR    # 24 candidates of `auto`
python -m benchmarks.throughput               # 8 of `hpo_wst` on 1,000 simulated segments of 15,000 samples
"""

import argparse
from collections import Counter
from statistics import median

from benchmarks import harness

RANDOM = {"search.strategy": "random", "search.stopping": False, "search.cohort": 1, "search.max_minutes": 0}
LONG = {"data.simulated_segments": 1000, "data.simulated_times": 15000, "search.max_trials": 8}
EPOCHS = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bonn")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--recipe-epochs", type=int, default=EPOCHS, help="time fewer epochs of the recipe, and scale")
    arguments = parser.parse_args()
    preset, data = ("hpo_wst", LONG)
    if arguments.bonn:
        preset, data = "auto", harness.bonn(arguments.bonn) | {"search.max_trials": 24}
    with harness.scratch() as folder:
        overrides = data | RANDOM | {"seed": arguments.seed, "train.epochs": EPOCHS}
        ours = harness.run_ours(preset, overrides, folder / "ours", "benchmarks.search_only")
        trials = harness.read_trials(folder / "ours")

        def report(name, seconds, results):
            fitness = median(result["fitness"] for result in results)
            harness.print_row(
                name,
                f"{seconds:.0f}",
                f"{3600 * len(results) / seconds:.0f}",
                f"{seconds / ours:.2f}x",
                f"{fitness:.3f}",
            )

        harness.print_header("program", "seconds", "candidates an hour", "time over ours", "median validation kappa")
        report("evojax_eeg", ours, trials)
        for mode in ("cached",) if arguments.bonn else ("cached", "recipe"):
            epochs = arguments.recipe_epochs if mode == "recipe" else EPOCHS
            genomes = [trial["genome"] for trial in trials]
            seconds = harness.run_peer(folder / "ours", folder / mode, mode, genomes=genomes, epochs=epochs)
            results = [harness.read_json(path) for path in (folder / mode).glob("result-*.json")]
            in_epochs = Counter()
            for result in results:
                in_epochs[result["process"]] += result["seconds"]
            seconds += max(in_epochs.values()) * (EPOCHS / epochs - 1)
            name = "PyTorch, cached features" if mode == "cached" else "PyTorch, published recipe"
            report(
                name + (f" (scaled up from {epochs} of {EPOCHS} epochs)" if epochs < EPOCHS else ""), seconds, results
            )


if __name__ == "__main__":
    main()
