"""Test accuracy on Bonn, split by recording: `auto` with a short and with its own budget, against Optuna over PyTorch.

python -m benchmarks.race --bonn=DIR
"""

import argparse
from statistics import median

from benchmarks import harness

PEER_SECONDS = 600
SHORT = {"search.max_minutes": 1.0, "final.max_minutes": 0.5, "final.repeats": 1, "final.reference": False}
COLUMNS = ("seed", "program", "seconds", "trials", "best single", "ensemble", "refitted", "idle")


def ours(overrides, workdir):
    seconds = harness.run_ours("auto", overrides, workdir)
    result = harness.read_json(workdir / "result.json")
    accuracies = [part["test"]["accuracy"] for part in (result["best_single"], result["before_refit"], result)]
    return [seconds, sum(result["cost"]["trials"].values()), *accuracies, result["cost"]["idle_fraction"]]


def peer(same_as, folder):
    seconds = harness.run_peer(same_as, folder, "search", PEER_SECONDS)
    harness.run_peer(same_as, folder, "test")
    result = harness.read_json(folder / "test.json")
    return [seconds, result["trials"], result["accuracy"], None, result["refitted"], None]


def show(seed, name, row):
    shares = ("" if value is None else f"{value:.1%}" for value in row[2:])
    harness.print_row(seed, name, f"{row[0]:.0f}", f"{row[1]:.0f}", *shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bonn", required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    harness.print_header(*COLUMNS)
    rows = {}
    for seed in arguments.seeds:
        data = harness.bonn(arguments.bonn) | {"seed": seed}
        with harness.scratch() as folder:
            for name, contender, given in (
                ("auto, short", ours, data | SHORT),
                ("auto", ours, data),
                ("peer", peer, folder / "auto"),
            ):
                rows.setdefault(name, []).append(contender(given, folder / name))
                show(seed, name, rows[name][-1])
    for name, own in rows.items():
        show("median", name, [None if None in column else median(column) for column in zip(*own, strict=True)])


if __name__ == "__main__":
    main()
