"""The scores of docs/published.md. Each run keeps its folder under --runs, so the same command resumes.

python -m benchmarks.published_methods --data=DIR --runs=DIR [NAME_START ...]    # DIR holds bonn/ and motor_imagery/
"""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks import harness

TASKS = {2: "seizure=S,other=Z+O+N+F", 3: "healthy=Z+O,interictal=N+F,ictal=S", 5: "Z,O,N,F,S"}
BEST_LSTM = {"fold": 16, "hidden": 100, "layers": 1, "readout": "mean", "dropout": 0.1, "l1": 0, "weight_decay": 0}
SENSORIMOTOR = "FC3,FC1,FCz,FC2,FC4,C3,C1,Cz,C2,C4,CP3,CP1,CPz,CP2,CP4"
SUBJECTS = {
    "S001": ("S001R{06,10,14}.edf", "fists=T1,feet=T2"),
    "S002": ("*.edf", "left=T1,right=T2"),
    "S004": ("*.edf", "fists=T1,feet=T2"),
}


def bonn_windows(data):
    protocol = harness.bonn(data / "bonn") | {"data.highpass": 0.43, "data.standardize": True, "final.reference": False}
    budget = {"search.max_minutes": 7, "search.max_parameters": 100_000, "final.epochs": 20, "final.repeats": 2}
    for split in ("random", "group"):
        same = protocol | {"data.split": split}
        yield f"windows-{split}-morphism", "nas_morphism:published", same | budget
        yield f"windows-{split}-eegnet", "eegnet:published", same | {"final.repeats": 2}
        yield f"windows-{split}-dense", "hpo_dense", same
    for preset in ("hpo_wst", "hpo_stft", "nas_stft", "nas_morphism", "eegnet"):
        yield f"plain-{preset}", preset, harness.bonn(data / "bonn")


def bonn_recordings(data):
    for n_classes, seed in ((5, 0), (3, 0), (2, 0), (5, 1), (5, 2)):
        same = {"data.path": data / "bonn", "data.sfreq": 173.61, "data.classes": TASKS[n_classes], "seed": seed}
        same |= {"final.reference": False}
        for family in ("lstm", "dense"):
            yield f"recordings-{n_classes}-{family}-{seed}", f"hpo_{family}", same
        if seed == 0:
            pinned = {f"space.{gene}": value for gene, value in BEST_LSTM.items()} | {"final.repeats": 2}
            yield f"recordings-{n_classes}-published", "hpo_lstm:published", same | pinned


def motor_imagery(data):
    for subject, (runs, classes) in SUBJECTS.items():
        same = {"data.path": data / "motor_imagery" / subject / runs, "data.classes": classes, "data.split": "random"}
        same |= {"data.tmin": 0.5, "data.tmax": 3.5, "data.channels": SENSORIMOTOR, "final.leave_one_group_out": True}
        for preset in ("mi_cnn", "mi_dense", "mi_gru"):
            yield f"imagery-{subject}-{preset}", preset, same
        yield f"imagery-{subject}-unselected", "mi_dense", same | {"search.phases.selection.select": 0}
        bands = {"space.band_low": "0,8", "space.temporal_filters": 4, "train.folds": 2, "train.fitness": "loss"}
        epochs = {"train.epochs": 40, "final.epochs": 40, "final.reference": False}
        yield f"imagery-{subject}-eegnet", "eegnet", same | bands | epochs


def patterns(runs):
    shuffled = runs / "shuffled.npz"
    if not shuffled.exists():
        subprocess.run([sys.executable, "-m", "evojax_eeg.data.simulators.evoked", shuffled, "--shuffle"], check=True)
    for preset in ("pattern_svm", "pattern_unet"):
        yield f"patterns-{preset}", preset, {}
        yield f"patterns-{preset}-shuffled", preset, {"data.path": shuffled}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, type=Path)
    parser.add_argument("--runs", required=True, type=Path)
    parser.add_argument("names", nargs="*", default=[""], metavar="NAME_START")
    arguments = parser.parse_args()
    data, runs = arguments.data, arguments.runs
    runs.mkdir(parents=True, exist_ok=True)
    harness.print_header("run", "accuracy", "macro F1", "kappa", "classical", "parameters", "trials", "minutes")
    for name, preset, overrides in (*bonn_windows(data), *bonn_recordings(data), *motor_imagery(data), *patterns(runs)):
        if not name.startswith(tuple(arguments.names)):
            continue
        seconds = harness.run_ours(preset, overrides, runs / name)
        result = harness.read_json(runs / name / "result.json")
        test, classical = result["test"], result["baselines"]["classical"]["test"]
        scores = f"{test['accuracy']:.1%}", f"{test['macro_f1']:.1%}", f"{test['kappa']:.3f}"
        n_params = sum(member["n_params"] for member in result["model"]["members"])
        costs = f"{n_params:,}", sum(result["cost"]["trials"].values()), f"{seconds / 60:.1f}"
        harness.print_row(name, *scores, f"{classical['accuracy']:.1%}", *costs)


if __name__ == "__main__":
    main()
