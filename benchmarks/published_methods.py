"""The scores of docs/published.md. Each run keeps its folder under --runs, so the same command resumes.

python -m benchmarks.published_methods --data=DIR --runs=DIR [NAME_START ...]    # DIR holds bonn/ and motor_imagery/

No run is limited by time, so a busy machine changes only the minutes.
"""

import argparse
from pathlib import Path

from benchmarks import harness

BEST_LSTM = {"fold": 16, "hidden": 100, "step_units": 50, "layers": 1, "dropout": 0.1, "l1": 0, "weight_decay": 0}
MORPHISM_WINNER = [[[32, 128], [128, 256]], []]
SENSORIMOTOR = "FC3,FC1,FCz,FC2,FC4,C3,C1,Cz,C2,C4,CP3,CP1,CPz,CP2,CP4"


def trainings(data):
    bonn = {"data.path": data / "bonn", "data.sfreq": 173.61, "final.reference": False}
    lstm = {f"space.{gene}": value for gene, value in BEST_LSTM.items()}
    yield "lstm", "hpo_lstm:published", bonn | lstm | {"space.readout": "mean"}
    yield "eegnet", "eegnet:published", bonn | {"final.repeats": 1}
    winner = {"space.graph": MORPHISM_WINNER, "search.strategy": "random", "train.epochs": 1}
    yield "morphism-winner", "nas_morphism:published", bonn | winner | {"final.epochs": 15, "final.repeats": 1}
    imagery = {"data.path": data / "motor_imagery/S001/S001R{06,10,14}.edf", "data.classes": "fists=T1,feet=T2"}
    imagery |= {"data.tmin": 0.5, "data.tmax": 3.5, "data.channels": SENSORIMOTOR}
    yield "imagery", "mi_dense", imagery | {"data.split": "random", "final.leave_one_group_out": True}
    for preset in ("pattern_svm", "pattern_unet"):
        yield preset, preset, {}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, type=Path)
    parser.add_argument("--runs", required=True, type=Path)
    parser.add_argument("names", nargs="*", default=[""], metavar="NAME_START")
    arguments = parser.parse_args()
    harness.print_header("run", "accuracy", "macro F1", "kappa", "classical", "parameters", "minutes")
    for name, preset, overrides in trainings(arguments.data):
        if not name.startswith(tuple(arguments.names)):
            continue
        seconds = harness.run_ours(preset, overrides, arguments.runs / name)
        result = harness.read_json(arguments.runs / name / "result.json")
        test, classical = result["test"], result["baselines"]["classical"]["test"]
        scores = f"{test['accuracy']:.1%}", f"{test['macro_f1']:.1%}", f"{test['kappa']:.3f}"
        n_params = sum(member["n_params"] for member in result["model"]["members"])
        harness.print_row(name, *scores, f"{classical['accuracy']:.1%}", f"{n_params:,}", f"{seconds / 60:.1f}")


if __name__ == "__main__":
    main()
