"""Draws `auto`'s test scores against its minutes.

python -m benchmarks.minutes --keep=DIR [--task DIR ...] [--bonn=DIR] [--minutes 1 4 16] [--seeds 0]

A task is a folder with search.npz and test.npz. The picture is minutes.png in --keep, and whatever that folder already
holds is not run again.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import harness

SCORES = ("accuracy", "AUROC", "log loss")


def scores(overrides, workdir):
    """And then the trials, and the networks' share of the model."""
    if not (workdir / "report.html").exists():
        harness.run_ours("auto", overrides, workdir)
    result, table = harness.read_json(workdir / "result.json"), pd.read_csv(workdir / "predictions.csv", dtype=str)
    loss = -np.log([max(float(row[f"p_{row['label']}"]), 1e-9) for _, row in table.iterrows()]).mean()
    networks = sum(member["weight"] for member in result["model"]["members"] if member["epochs"])
    return 100 * result["test"]["accuracy"], 100 * result["test"]["auroc"], loss, result["basis"]["trials"], networks


def draw(curves, minutes, path):
    figure = Figure((10, 3), layout="constrained")
    for index, axes in enumerate(figure.subplots(1, len(SCORES))):
        for name, rows in curves.items():
            axes.semilogx(minutes, [row[index] for row in rows], "o-", label=name)
        axes.set(
            xlabel="minutes", ylabel=f"test {SCORES[index]}", xticks=minutes, xticklabels=map("{:g}".format, minutes)
        )
        axes.minorticks_off()
    axes.legend()
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--task", type=Path, nargs="+", default=[])
    parser.add_argument("--bonn", type=Path, help="the Bonn recordings, to be cut into windows of 178 samples")
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 4, 16])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    arguments = parser.parse_args()
    tasks = {
        task.name: {"data.path": task / "search.npz", "data.test_path": task / "test.npz"} for task in arguments.task
    }
    tasks |= {"bonn_windows": harness.bonn(arguments.bonn)} if arguments.bonn else {}
    if not tasks:
        parser.error("give --task or --bonn")
    harness.print_header("task", "minutes", *SCORES, "trials", "networks' share")
    curves = {name: [] for name in tasks}
    for name, data in tasks.items():
        for minutes in arguments.minutes:
            folders = {seed: arguments.keep / f"{name}-{minutes:g}-minutes-{seed}" for seed in arguments.seeds}
            runs = [scores(data | {"minutes": minutes, "seed": seed}, folder) for seed, folder in folders.items()]
            curves[name].append(mean := np.mean(runs, axis=0))
            cells = (f"{value:{form}}" for value, form in zip(mean, (".1f", ".1f", ".3f", ".0f", ".0%"), strict=True))
            harness.print_row(f"`{name}`", f"{minutes:g}", *cells)
    draw(curves, arguments.minutes, arguments.keep / "minutes.png")


if __name__ == "__main__":
    main()
