"""Test accuracy on Bonn under the published protocol: high-pass, z-scored windows, a random split of the windows.

python -m benchmarks.bonn_protocol --bonn=DIR
"""

import argparse
from statistics import median

from benchmarks import harness

PROTOCOL = {"data.highpass": 0.43, "data.standardize": True, "data.split": "random", "final.refit": False}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bonn", required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--config", default="auto", help="benchmarks/cnn_gru.py is the first release's auto")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="changes to the preset")
    arguments = parser.parse_args()
    overrides = harness.bonn(arguments.bonn) | dict(text.split("=", 1) for text in arguments.overrides) | PROTOCOL
    harness.print_header("seed", "seconds", "best single", "delivered")
    rows = []
    for seed in arguments.seeds:
        with harness.scratch() as folder:
            seconds = harness.run_ours(arguments.config, overrides | {"seed": seed}, folder)
            result = harness.read_json(folder / "result.json")
        rows.append((seconds, result["best_single"]["test"]["accuracy"], result["test"]["accuracy"]))
        harness.print_row(seed, f"{seconds:.0f}", *(f"{value:.1%}" for value in rows[-1][1:]))
    seconds, *accuracies = map(median, zip(*rows, strict=True))
    harness.print_row("median", f"{seconds:.0f}", *(f"{value:.1%}" for value in accuracies))


if __name__ == "__main__":
    main()
