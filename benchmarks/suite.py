"""`auto` on ten tasks of different kinds, beside what an expert would run.

python -m benchmarks.suite --suite=DIR --keep=DIR [--minutes=1]    # beside a panel of standard pipelines
python -m benchmarks.suite --suite=DIR --keep=DIR --networks       # networks alone beside braindecode's, on one core

Each task is a folder with search.npz and test.npz. Whatever --keep already holds is not run again.
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import evojax_eeg
from benchmarks import harness
from benchmarks.blend_rules import print_rules

BRAINDECODE = ("EEGNet", "ShallowFBCSPNet")


def scores(task, probabilities):
    labels = np.unique(np.load(task / "test.npz")["y"], return_inverse=True)[1]
    auroc = np.mean([roc_auc_score(labels == label, column) for label, column in enumerate(probabilities.T)])
    return 100 * np.array([balanced_accuracy_score(labels, probabilities.argmax(axis=1)), auroc])


def ours(task, workdir, overrides):
    """The scores, the whole process's seconds, and the milliseconds to label one segment."""
    timing = workdir / "timing.txt"
    if not timing.exists():
        paths = {"data.path": task / "search.npz", "data.test_path": task / "test.npz"}
        timing.write_text(str(harness.run_ours("auto", paths | overrides, workdir)))
    with (workdir / "predictions.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    classes = np.unique(np.load(task / "test.npz")["y"])
    probabilities = np.array([[float(line[f"p_{name}"]) for name in classes] for line in lines])
    return [*scores(task, probabilities), float(timing.read_text()), labelling_milliseconds(task, workdir)]


def labelling_milliseconds(task, workdir):
    model, seconds = evojax_eeg.load(workdir), []
    for signal in np.load(task / "test.npz")["X"][:21]:
        start = time.perf_counter()
        model.predict_proba(signal[None])
        seconds.append(time.perf_counter() - start)
    return 1000 * statistics.median(seconds)


def peer(task, arguments, program, *details):
    kept = arguments.keep / "peers" / f"{'-'.join(map(str, (task.name, *(details or [program]))))}.npy"
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        command = [arguments.peer_python, "-m", f"benchmarks.experts.{program}", task, kept, *details]
        subprocess.run(list(map(str, command)), check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    return scores(task, np.load(kept))


def cells(row):
    accuracy, auroc, seconds, milliseconds, *peers = row
    pairs = [f"{first:.1f} / {second:.1f}" for first, second in np.reshape([accuracy, auroc, *peers], (-1, 2))]
    return [*pairs, f"{auroc - max(peers[1::2]):+.1f}", f"{seconds:.0f}", f"{milliseconds:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--suite", type=Path, required=True)
    parser.add_argument("--keep", type=Path, required=True, help="a folder for the runs and the peers' predictions")
    parser.add_argument("--minutes", type=float, help="default: the preset's; 1 with --networks")
    parser.add_argument("--networks", action="store_true")
    parser.add_argument("--tasks", nargs="+", help="default: all")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has the extra `experts`")
    arguments = parser.parse_args()
    minutes = arguments.minutes or (1 if arguments.networks else None)
    overrides, name = ({"minutes": minutes}, f"{minutes:g}-minutes") if minutes else ({}, "default")
    peers = {"panel's blend": ("panel",)}
    if arguments.networks:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        overrides, name = overrides | {"search.families": "networks"}, f"networks-{name}"
        peers = {network: ("braindecode_net", network, round(60 * minutes)) for network in BRAINDECODE}

    print("Balanced accuracy / AUROC on the test parts\n")
    harness.print_header("task", "`auto`", *peers, "AUROC's lead", "seconds", "ms a segment")
    tasks, rows = sorted(path.parent for path in arguments.suite.glob("*/search.npz")), []
    tasks = [task for task in tasks if task.name in (arguments.tasks or [task.name])]
    for task in tasks:
        theirs = [score for program in peers.values() for score in peer(task, arguments, *program)]
        rows.append([*ours(task, arguments.keep / name / task.name, overrides), *theirs])
        harness.print_row(f"`{task.name}`", *cells(rows[-1]))
    harness.print_row("mean", *cells(np.mean(rows, axis=0)))
    print_rules([arguments.keep / name / task.name for task in tasks])


if __name__ == "__main__":
    main()
