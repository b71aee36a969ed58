"""What the surrogate and early stopping add to a short search for CNN-GRUs on Bonn, judged on validation data.

python -m benchmarks.ablation --bonn=DIR
"""

import argparse

import numpy as np

from benchmarks import harness

VARIANTS = {"default": {}, "no surrogate": {"search.surrogate": False}, "no stopping": {"search.stopping": False}}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bonn", required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--minutes", type=float, default=1.0)
    arguments = parser.parse_args()
    harness.print_header("search", "trials", "mean kappa of the best five, median", "by seed")
    for name, keys in VARIANTS.items():
        counts, leaders = [], []
        for seed in arguments.seeds:
            overrides = harness.bonn(arguments.bonn) | keys | {"seed": seed, "search.max_minutes": arguments.minutes}
            with harness.scratch() as folder:
                harness.run_ours(harness.CNN_GRU, overrides, folder, "benchmarks.search_only")
                scores = [trial["fitness"] for trial in harness.read_trials(folder) if trial["fitness"] is not None]
            counts.append(len(scores))
            leaders.append(np.mean(sorted(scores)[-5:]))
        by_seed = ", ".join(f"{value:.3f}" for value in leaders)
        harness.print_row(name, f"{np.median(counts):.0f}", f"{np.median(leaders):.3f}", by_seed)


if __name__ == "__main__":
    main()
