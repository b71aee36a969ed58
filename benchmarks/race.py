"""Test accuracy on Bonn, split by recording: `auto` against Optuna over PyTorch, compared seed by seed.

python -m benchmarks.race --bonn=DIR [--minutes 1 4] [--peer-minutes=10] [--seeds 0 1 2] [--set KEY=VALUE ...]

The peer searches for its minutes, and then refits its best genome; its seconds count both.
"""

import argparse
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from scipy import stats

from benchmarks import harness


class Entry(NamedTuple):
    seconds: float
    trials: float
    best_single: float
    delivered: float


def ours(overrides, workdir):
    timing = workdir / "timing.txt"
    if not timing.exists():
        timing.write_text(str(harness.run_ours("auto", overrides, workdir)))
    seconds = float(timing.read_text())
    result = harness.read_json(workdir / "result.json")
    accuracies = (part["test"]["accuracy"] for part in (result["best_single"], result))
    return Entry(seconds, sum(result["cost"]["trials"].values()), *accuracies)


def peer(overrides, folder, minutes):
    """On the same data and split, in the space of CNN-GRUs. A one-trial search of ours writes those down, untimed."""
    same_as = folder.with_name("space")
    harness.run_ours(harness.CNN_GRU, overrides | {"search.max_trials": 1}, same_as, "benchmarks.search_only")
    config = harness.read_json(same_as / "run.json")["config"]
    seconds = harness.run_peer(same_as, folder, "search", 60 * minutes)
    seconds += harness.run_peer(
        same_as, folder, "test", final_epochs=config["final"]["epochs"] or config["train"]["epochs"]
    )
    result = harness.read_json(folder / "test.json")
    return Entry(seconds, result["trials"], result["accuracy"], result["refitted"])


def paired_lead(accuracies, peers):
    """In points: each seed's difference, their mean, and its 95% t interval. A seed fixes the split for both."""
    leads = [100 * (accuracy - other) for accuracy, other in zip(accuracies, peers, strict=True)]
    interval = ""
    if len(leads) > 1:
        margin = stats.t.ppf(0.975, len(leads) - 1) * stats.sem(leads)
        interval = f"{mean(leads) - margin:+.1f} to {mean(leads) + margin:+.1f}"
    return ", ".join(f"{lead:+.1f}" for lead in leads), f"{mean(leads):+.1f}", interval


def show(seed, name, entry):
    seconds, trials, *accuracies = entry
    harness.print_row(seed, name, f"{seconds:.0f}", f"{trials:.0f}", *(f"{value:.1%}" for value in accuracies))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bonn", required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--minutes", type=float, nargs="+", default=[1.0, 4.0], help="our whole runs' budgets")
    parser.add_argument("--peer-minutes", type=float, default=10.0, help="the length of the peer's search; 0 skips it")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="changes to the preset auto")
    parser.add_argument("--keep", type=Path, help="a folder for our runs, which are then not made again")
    arguments = parser.parse_args()
    overrides = harness.bonn(arguments.bonn) | dict(text.split("=", 1) for text in arguments.set)
    budgets = {f"auto, {minutes:g} min": minutes for minutes in arguments.minutes}
    entries = {name: [] for name in (*budgets, *["peer"] * bool(arguments.peer_minutes))}
    harness.print_header("seed", "program", "seconds", "trials", "best single", "delivered")
    for seed in arguments.seeds:
        with harness.scratch() as folder:
            for name, minutes in budgets.items():
                workdir = (arguments.keep or folder) / f"bonn-{minutes:g}-minutes-seed-{seed}"
                entries[name].append(ours(overrides | {"seed": seed, "minutes": minutes}, workdir))
                show(seed, name, entries[name][-1])
            if not arguments.peer_minutes:
                continue
            entries["peer"].append(
                peer(harness.bonn(arguments.bonn) | {"seed": seed}, folder / "peer", arguments.peer_minutes)
            )
            show(seed, "peer", entries["peer"][-1])
    for name, by_seed in entries.items():
        show("median", name, map(median, zip(*by_seed, strict=True)))
    if not arguments.peer_minutes:
        return
    print(
        "\nPoints over the refitted peer. The seeds' test sets overlap, so the interval holds for this data set only.\n"
    )
    harness.print_header("program", "by seed", "mean", "95% interval")
    for name in budgets:
        harness.print_row(name, *paired_lead(*([entry.delivered for entry in entries[key]] for key in (name, "peer"))))


if __name__ == "__main__":
    main()
