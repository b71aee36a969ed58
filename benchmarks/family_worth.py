"""What each family adds to the blends of finished runs, from their out-of-fold predictions. Nothing is trained.

python -m benchmarks.family_worth WORKDIR ...
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks import harness
from evojax_eeg.analysis.calibration import segment_weights, softmax
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.final.leaders import Leaders
from evojax_eeg.study.search.journal import Journal


def blended_auroc(workdir, ranked):
    labels = Rows.load(workdir / "folds.npz").validation_labels
    leaders = Leaders.of(
        ranked, lambda trial: np.load(workdir / "out-of-fold" / f"{trial}.npy"), labels, segment_weights(labels)
    )
    probabilities = softmax(leaders.blend(True).logits(leaders.logits))
    return 100 * np.mean([roc_auc_score(labels == label, probabilities[:, label]) for label in np.unique(labels)])


def print_worth(workdirs):
    worth = {}
    for workdir in workdirs:
        ranked = Journal(workdir).ranked()
        whole = blended_auroc(workdir, ranked)
        for row in harness.read_json(workdir / "result.json")["families"]:
            others = [record for record in ranked if record["family"] != row["family"]]
            if row["fitness"] is not None and others:
                worth.setdefault(row["family"], []).append(
                    (whole - blended_auroc(workdir, others), row["share"], workdir.name)
                )
    print("\nOut-of-fold AUROC that the blend loses without a family\n")
    harness.print_header("family", "tasks", "mean", "most", "on", "mean share")
    for family, rows in sorted(worth.items(), key=lambda item: -max(item[1])[0]):
        losses, shares, _ = zip(*rows, strict=True)
        most, _, task = max(rows)
        harness.print_row(
            f"`{family}`", len(rows), f"{np.mean(losses):+.2f}", f"{most:+.2f}", f"`{task}`", f"{np.mean(shares):.0%}"
        )


if __name__ == "__main__":
    print_worth(list(map(Path, sys.argv[1:])))
