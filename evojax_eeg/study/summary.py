"""The lines that open and close a run."""

from collections.abc import Iterator

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.data.patterns import patterns_of
from evojax_eeg.report.wording import Json, count, duration, energy
from evojax_eeg.study.workfolder import WorkFolder

_KINDS = {
    "single": "a single model",
    "ensemble": "an ensemble of {}",
    "by_pixel": "each pixel from the best of {} trainings",
}


def data_lines(data: Json) -> Iterator[str]:
    signals = f"{count(data['n_chans'], 'channel')} x {data['n_times']:,} samples at {data['sfreq']:g} Hz"
    content = signals if data["n_times"] > 1 else count(data["n_chans"], "ready feature")
    segments, groups = count(data["n_segments"], "segment"), count(data["n_groups"], "group")
    yield f"Data: {data['source']}; {segments} of {content}; {groups}"
    totals = (f"{name} {sum(part[name] for part in data['counts'].values()):,}" for name in data["class_names"])
    if (patterns := patterns_of(data["class_names"])) is None:
        yield f"Classes: {', '.join(totals)}"
    else:
        yield "Classes: {} patterns of {} x {} pixels".format(*patterns.shape)
    sizes = (
        f"{part} {sum(counts.values()):,} ({count(data['groups'][part], 'group')})"
        for part, counts in data["counts"].items()
        if data["groups"][part]
    )
    yield f"Split {'by group' if data['split'] == 'group' else 'at random'}: {', '.join(sizes)}"
    yield from (f"Warning: {warning}" for warning in data["warnings"])


def selection_line(selected: Json) -> str:
    return (
        f"Selected {len(selected['features'])} of {selected['n_features']:,} features from "
        f"{count(selected['trials'], 'subset')} in {duration(selected['seconds'])}; accuracy "
        f"{selected['accuracy']:.1%} in the folds that chose them"
    )


def score_line(test: Json) -> str:
    interval = (test.get("intervals") or {}).get("accuracy")
    text = f"accuracy {test['accuracy']:.1%}" + (
        f" (95% interval {interval[0]:.1%} to {interval[1]:.1%})" if interval else ""
    )
    others = {"kappa": test["kappa"], "macro F1": test["macro_f1"], "AUROC": test["auroc"]}
    if patterns := test.get("patterns"):
        others |= {"pixel F1": patterns["pixel_f1"], "balanced pixel accuracy": patterns["pixel_balanced_accuracy"]}
    return ", ".join([text, *(f"{name} {value:.3f}" for name, value in others.items() if value is not None)])


def result_lines(result: Json, fitness: str, folder: WorkFolder) -> Iterator[str]:
    cost, best, model = result["cost"], result["best"], result["model"]
    statuses = ", ".join(f"{n} {status}" for status, n in cost["trials"].items() if n)
    cohorts = ", ".join(f"{n} of size {size}" for size, n in cost["cohort_sizes"].items())
    yield f"\nTrials: {statuses}, in {duration(cost['search_seconds'])} on {count(cost['workers'], 'worker')}"
    yield f"Cohorts: {cohorts}\nEnergy: {energy(cost.get('joules'))}"
    score = f"validation {FITNESS[fitness].name} {best['fitness']:.3f}"
    yield f"Best trial: {best['trial']}, {score}, {best['n_params']:,} parameters"
    kind = _KINDS[model["kind"]].format(len(model["members"]))
    refit = ", then refitted on the validation data too" if model["refit"] else ""
    yield f"Delivered: {kind}, validation kappa {model['validation_kappa']:.3f}{refit}"
    where = "Test, each group left out in turn," if "outer" in result else "Test"
    yield f"{where} on {result['source']}: {score_line(result['test'])}"
    rivals = [{"name": "best single model", **result["best_single"]}] if model["kind"] != "single" else []
    for rival in (*rivals, *result["baselines"].values()):
        outcome = f"accuracy {rival['test']['accuracy']:.1%}" if rival.get("test") else f"failed ({rival.get('error')})"
        yield f"  {rival['name']}: {outcome}"
    yield from (f"Warning: {warning}" for warning in result["warnings"])
    yield f"\nReport: {folder.report_file}\nScores: {folder.result_file}"
    yield f"Predictions: {folder.predictions_file}\nModel: {folder.checkpoint.parent}"
