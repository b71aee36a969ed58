"""Compares rules for blending, and what each family adds, on the kept predictions of finished runs.

python -m benchmarks.blend_rules WORKDIR ...

Nothing is trained, and no test label is read. Each rule chooses on four fifths of the searched groups and is scored on
the other fifth, in turn. The search that proposed the trials saw all five, which flatters the tuned rules a little.
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks import harness
from evojax_eeg.analysis.blend import Blender
from evojax_eeg.analysis.likelihood import softmax
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.targets.table import target_of


def rules(workdir):
    """AUROC and log loss by rule."""
    target = target_of(harness.read_json(workdir / "run.json")["data"]["class_names"])
    rows, validation = Rows.load(workdir / "folds.npz").validation(target, True).thinned(3000)
    families, guesses = {}, set()
    for record in Journal(workdir).ranked():
        its, trial = families.setdefault(record["family"], {}), record["trial"]
        guesses |= {trial} if record["origin"] == "seed" else set()
        if record["status"] == "complete" and (len(its) < 40 or trial in guesses):
            its[trial] = np.load(workdir / "out-of-fold" / f"{trial}.npy")[rows]

    def scores(families, defaults, single=False):
        unseen = Blender(list(families), defaults, validation).blend(single).unseen
        labels, probabilities = validation.labels, softmax(unseen)
        each = [roc_auc_score(labels == label, probabilities[:, label]) for label in np.unique(labels)]
        return np.array([100 * np.mean(each), validation.loss(unseen)])

    only_guesses = [{trial: its[trial] for trial in its.keys() & guesses} for its in families.values()]
    return {
        "as delivered": scores(families.values(), guesses),
        "the best trial": scores(families.values(), (), single=True),
        "default settings only": scores(only_guesses, ()),
        "best trials only": scores(families.values(), ()),
        **{
            f"without `{name}`": scores((its for other, its in families.items() if other != name), guesses)
            for name in families
        },
    }


def print_rules(workdirs):
    changes = {}
    for workdir in workdirs:
        found = rules(workdir)
        for rule, scores in found.items():
            changes.setdefault(rule, []).append(scores - found["as delivered"])
    harness.print_header("rule, less the delivered one", "runs", "AUROC", "at worst", "log loss")
    for rule, each in list(changes.items())[1:]:
        aurocs, losses = np.transpose(each)
        harness.print_row(rule, len(each), f"{aurocs.mean():+.2f}", f"{aurocs.min():+.2f}", f"{losses.mean():+.3f}")


if __name__ == "__main__":
    print_rules(list(map(Path, sys.argv[1:])))
