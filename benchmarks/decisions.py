"""How well `auto` decides among uneven classes, on simulated tables of features.

python -m benchmarks.decisions [--seeds=3]

The loss is the balanced accuracy that the best offsets in hindsight, fitted to the test labels, would have added.
"""

import argparse
import itertools

import numpy as np
from sklearn.metrics import balanced_accuracy_score

import evojax_eeg
from benchmarks import harness

MIXES = {"1:4": (4, 1), "1:19": (19, 1), "five uneven": (20, 10, 4, 2, 1)}
FEATURES = {20: 2.2, 2000: 4.5}  # with the distance between two classes' means
N_ROWS, N_SEARCHED, N_TESTED = 2000, 600, 1000  # the last of each class


def table(rng, means, labels):
    return (means[labels] + rng.normal(size=(len(labels), means.shape[1]))).astype(np.float32)


def best_in_hindsight(labels, probabilities):
    logs, offsets = np.log(probabilities + 1e-30), np.zeros(probabilities.shape[1])
    for step, _, k in itertools.product((1.0, 0.25, 0.05), range(2), range(len(offsets))):
        tries = offsets + np.outer(step * np.arange(-8, 9), np.eye(len(offsets))[k])
        offsets = max(tries, key=lambda tried: np.mean((logs + tried).argmax(axis=1) == labels))
    return np.mean((logs + offsets).argmax(axis=1) == labels)


def scores(mix, n_features, subsampled, seed):
    rng, shares = np.random.default_rng(seed), np.divide(MIXES[mix], sum(MIXES[mix]))
    means = rng.normal(size=(len(shares), n_features)) * FEATURES[n_features] / np.sqrt(2 * n_features)
    labels, tested = rng.choice(len(shares), N_ROWS, p=shares), np.arange(len(shares)).repeat(N_TESTED)
    keys = {"search.families": "ready_features", "search.max_trials": 8, "search.repeatable": True, "seed": seed}
    keys |= {"data.rows": "features", "search.max_segments": N_SEARCHED if subsampled else N_ROWS}
    model = evojax_eeg.EEGClassifier("auto", keys)
    model.fit(table(rng, means, labels), labels, groups=np.arange(N_ROWS) % 40)
    probabilities = model.predict_proba(table(rng, means, tested))
    return 100 * balanced_accuracy_score(tested, probabilities.argmax(1)), 100 * best_in_hindsight(
        tested, probabilities
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    harness.print_header("classes", "features", "subsampled", "balanced accuracy", "mean loss", "worst loss")
    for mix, n_features, subsampled in itertools.product(MIXES, FEATURES, (False, True)):
        ours, best = np.transpose([scores(mix, n_features, subsampled, seed) for seed in seeds])
        losses = f"{(best - ours).mean():.1f}", f"{(best - ours).max():.1f}"
        harness.print_row(mix, n_features, "yes" if subsampled else "no", f"{ours.mean():.1f}", *losses)


if __name__ == "__main__":
    main()
