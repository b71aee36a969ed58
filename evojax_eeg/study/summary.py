"""The lines that open and close a run."""

from collections.abc import Iterator

from evojax_eeg.report.wording import Json, count, duration
from evojax_eeg.study.workfolder import WorkFolder


def data_lines(data: Json) -> Iterator[str]:
    yield (
        f"Data: {data['source']}; {count(data['n_segments'], 'segment')} of {count(data['n_chans'], 'channel')} x "
        f"{data['n_times']:,} samples at {data['sfreq']:g} Hz; {count(data['n_groups'], 'group')}"
    )
    totals = (f"{name} {sum(part[name] for part in data['counts'].values()):,}" for name in data["class_names"])
    yield f"Classes: {', '.join(totals)}"
    sizes = (
        f"{part} {sum(counts.values()):,} ({count(data['groups'][part], 'group')})"
        for part, counts in data["counts"].items()
        if data["groups"][part]
    )
    yield f"Split {'by group' if data['split'] == 'group' else 'at random'}: {', '.join(sizes)}"
    yield from (f"Warning: {warning}" for warning in data["warnings"])


def score_line(test: Json) -> str:
    interval = (test.get("intervals") or {}).get("accuracy")
    text = f"accuracy {test['accuracy']:.1%}" + (
        f" (95% interval {interval[0]:.1%} to {interval[1]:.1%})" if interval else ""
    )
    others = {"kappa": test["kappa"], "macro F1": test["macro_f1"], "AUROC": test["auroc"]}
    return ", ".join([text, *(f"{name} {value:.3f}" for name, value in others.items() if value is not None)])


def result_lines(result: Json, folder: WorkFolder) -> Iterator[str]:
    cost, best, model = result["cost"], result["best"], result["model"]
    statuses = ", ".join(f"{n} {status}" for status, n in cost["trials"].items() if n)
    cohorts = ", ".join(f"{n} of size {size}" for size, n in cost["cohort_sizes"].items())
    yield f"\nTrials: {statuses}, in {duration(cost['search_seconds'])} on {count(cost['workers'], 'worker')}"
    yield f"Cohorts: {cohorts}"
    yield f"Best trial: {best['trial']}, validation kappa {best['fitness']:.3f}, {best['n_params']:,} parameters"
    kind = f"an ensemble of {len(model['members'])}" if model["kind"] == "ensemble" else "a single model"
    refit = ", then refitted on the validation data too" if model["refit"] else ""
    yield f"Delivered: {kind}, validation kappa {model['validation_kappa']:.3f}{refit}"
    where = "Test, each group left out in turn," if "outer" in result else "Test"
    yield f"{where} on {result['source']}: {score_line(result['test'])}"
    rivals = [{"name": "best single model", **result["best_single"]}] if model["kind"] == "ensemble" else []
    for rival in (*rivals, *result["baselines"].values()):
        outcome = f"accuracy {rival['test']['accuracy']:.1%}" if rival.get("test") else f"failed ({rival.get('error')})"
        yield f"  {rival['name']}: {outcome}"
    yield from (f"Warning: {warning}" for warning in result["warnings"])
    yield f"\nReport: {folder.report_file}\nScores: {folder.result_file}"
    yield f"Predictions: {folder.predictions_file}\nModel: {folder.checkpoint.parent}"
