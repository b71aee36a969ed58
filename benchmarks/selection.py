"""Feature selection at the published size, on a simulated table, against random search and a scikit-learn loop.

python -m benchmarks.selection [--seeds 0 1 2]
"""

import argparse
import os
import time

import numpy as np
import psutil
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from benchmarks import harness
from benchmarks.planted import planted_table
from benchmarks.steps import fastest
from evojax_eeg.training.logistic import subset_accuracies
from evojax_eeg.training.programs import Lanes

POPULATION, SIZE, FOLDS, PEER_SUBSETS = 1000, 30, 5, 200


def select(strategy, seed):
    """The whole program, whose training set is the table. A second table serves only as the test set that it needs."""
    table, labels, planted = planted_table(seed=seed)
    with harness.scratch() as folder:
        np.savez(folder / "train.npz", X=table, y=labels)
        np.savez(folder / "test.npz", X=table[:30] + 1, y=labels[:30])
        data = {"data.path": folder / "train.npz", "data.test_path": folder / "test.npz", "data.rows": "features"}
        search = {"search.phases.selection.strategy": strategy, "search.max_trials": 1, "train.epochs": 1, "seed": seed}
        seconds = harness.run_ours("mi_dense:published", data | search, folder / "run", "benchmarks.search_only")
        selected = harness.read_json(folder / "run" / "selection.json")
    found = len(set(planted.tolist()) & set(selected["features"]))
    size = f"{selected['trials']:,} on {selected['n_segments']} rows"
    harness.print_row(
        seed, strategy, size, f"{seconds:.0f}", f"{selected['accuracy']:.1%}", f"{found} of {len(planted)}"
    )


def score():
    """Both on one core, with subsets of the largest size that hold some of the planted features."""
    core = min(os.sched_getaffinity(0))
    for thread in psutil.Process().threads():
        os.sched_setaffinity(thread.id, {core})
    (table, labels, planted), rng = planted_table(), np.random.default_rng(0)
    noise, folds = np.setdiff1d(np.arange(table.shape[1]), planted), rng.permutation(len(table)) % FOLDS
    counts = rng.integers(len(planted) + 1, size=POPULATION)
    subsets = np.array([[*rng.permutation(planted)[:n], *rng.permutation(noise)[: SIZE - n]] for n in counts])

    def ours():
        return subset_accuracies(table, labels, folds, subsets, Lanes(), lambda: None)

    def theirs(subset, **options):
        """A bare loop, without the checks and copies that a pipeline and cross_val_score would add."""
        columns, right = table[:, subset].astype(float), 0
        for held_out in folds == np.arange(FOLDS)[:, None]:
            scaled = (columns - columns[~held_out].min(axis=0)) / np.ptp(columns[~held_out], axis=0)
            model = LogisticRegression(**options).fit(scaled[~held_out], labels[~held_out])
            right += np.sum(model.predict(scaled[held_out]) == labels[held_out])
        return right / len(table)

    our_seconds = fastest(ours) / POPULATION
    harness.print_header("scikit-learn", "its ms a subset", "ours", "ratio", "equal accuracies", "largest difference")
    for name, options in (("defaults", {}), ("converged", {"tol": 1e-8, "max_iter": 1000})):
        start = time.perf_counter()
        with threadpool_limits(1):
            accuracies = [theirs(subset, **options) for subset in subsets[:PEER_SUBSETS]]
        seconds = (time.perf_counter() - start) / PEER_SUBSETS
        rows_apart = np.abs(ours()[:PEER_SUBSETS] - accuracies) * len(table)
        speeds = f"{1e3 * seconds:.1f}", f"{1e3 * our_seconds:.2f}", f"{seconds / our_seconds:.0f}x"
        harness.print_row(
            name, *speeds, f"{np.mean(rows_apart < 0.5):.1%}", f"{rows_apart.max():.0f} of {len(table)} rows"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=[0, 1, 2])
    harness.print_header("seed", "strategy", "subsets", "seconds", "accuracy", "planted features found")
    for seed in parser.parse_args().seeds:
        for strategy in ("elitist_ga", "random"):
            select(strategy, seed)
    print()
    score()


if __name__ == "__main__":
    main()
