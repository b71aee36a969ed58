"""The lines that open and close a run."""

from collections.abc import Iterator

from evojax_eeg.report import findings
from evojax_eeg.report.recipe import limit_words, model_words, refit_words
from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.timelines.context import context_lines
from evojax_eeg.report.timelines.events_words import events_line, events_tally
from evojax_eeg.report.wording import SCORE_NAMES, Json, count, duration, energy, p_value
from evojax_eeg.row_kind import RowKind
from evojax_eeg.study.final.leaderboard import leaderboard_lines
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.targets.base import Target


def data_lines(data: Json, n_folds: int = 1) -> Iterator[str]:
    signals = f"{count(data['n_chans'], 'channel')} x {data['n_times']:,} samples at {data['sfreq']:g} Hz"
    content = signals if RowKind.of(data["n_times"]).has_time else count(data["n_chans"], "ready feature")
    segments, groups = count(data["n_segments"], "segment"), count(data["n_groups"], "group")
    yield f"Data: {data['source']}; {segments} of {content}; {groups}"
    yield f"{'Classes' if data['class_names'] else 'Target'}: {data['overview']}"
    sizes = (
        f"{part} {sum(counts.values()):,} ({count(data['groups'][part], 'group')})"
        for part, counts in data["counts"].items()
        if data["groups"][part]
    )
    yield f"Split {'by group' if data['split'] == 'group' else 'at random'}: {', '.join(sizes)}"
    if n_folds > 1:
        yield f"Train and validation are searched together, in {n_folds} folds."


def selection_line(selected: Json) -> str:
    return (
        f"Selected {len(selected['features'])} of {selected['n_features']:,} features from "
        f"{count(selected['trials'], 'subset')} in {duration(selected['seconds'])}; accuracy "
        f"{selected['accuracy']:.1%} in the folds that chose them"
    )


def searches_line(n_searches: int, minutes: float) -> str:
    share = f", of about {duration(60 * minutes / n_searches)} each within minutes={minutes:g}" if minutes else ""
    return f"The protocol takes {count(n_searches, 'search', 'searches')}{share}."


def score_line(test: Json) -> str:
    words = words_of_scores(test)
    return ", ".join([words.leading_score(test), *words.other_scores(test)])


def score_lines(where: str, test: Json) -> Iterator[str]:
    if events := test.get("events"):
        yield f"{where}: {events_line(events)}\n  It {events_tally(events)}."
    yield f"{'  By window' if events else where}: {score_line(test)}"


def result_lines(result: Json, target: Target, fitness: str) -> Iterator[str]:
    unit, model = findings.outer_unit(result), result["model"]
    yield from _delivery_lines(result, target, fitness) if model else _subject_lines(result)
    if result.get("aligned"):
        yield "Each group's signals were aligned without labels, the test groups' too."
    where = "Test" if unit is None else f"Test, each {unit} left out in turn," if model else "Test, mean of subjects,"
    where = "Test, all subjects," if not model and "events" in result["test"] else where
    source = result["source"] if result["simulated"] else result.get("test_source", result["source"])
    yield from score_lines(f"{where} on {source}", result["test"])
    if model and (unit or model["kind"] != "single") and (single := (result["best_single"] or {}).get("test")):
        whose = "each search's " if unit else ""
        yield f"  {whose}best single model: {words_of_scores(single).leading_score(single)}"
    yield from (
        f"  {line}" for line in (*(verdict.text for verdict in findings.verdicts(result)), *context_lines(result))
    )


def file_lines(result: Json, folder: WorkFolder) -> str:
    models = f"Model: {folder.checkpoint.parent}"
    if not result["model"]:
        first = folder.path / result["outer"]["groups"][0]["folder"]
        models = f"Models: a work folder for each subject, such as {first}"
    scores = f"Scores: {folder.result_file}\nPredictions: {folder.predictions_file}"
    scores += f"\nEvents: {folder.events_file}" * ("events" in result["test"])
    return f"\nReport: {folder.report_file}\n{scores}\n{models}"


def _delivery_lines(result: Json, target: Target, fitness: str) -> Iterator[str]:
    cost, best, model = result["cost"], result["best"], result["model"]
    statuses = ", ".join(f"{n} {status}" for status, n in cost["trials"].items() if n)
    cohorts = ", ".join(f"{n} of size {size}" for size, n in cost["cohort_sizes"].items())
    yield f"\nTrials: {statuses}, in {duration(cost['search_seconds'])} on {count(cost['workers'], 'worker')}"
    if cost["cohort_sizes"].keys() - {"1"}:
        yield f"Cohorts: {cohorts}"
    yield f"Energy: {energy(cost.get('joules'))}"
    yield from leaderboard_lines(result)
    score = f"validation {target.fitness(fitness).name} {best['fitness']:.3f}"
    yield f"Best trial: {best['trial']} ({best['genome']['model']}), {score}, {best['n_params']:,} parameters"
    refit = f"; then {words}" if (words := refit_words(model)) else ""
    agreement = f"{target.fitness(target.agreement).name} {model[f'validation_{target.agreement}']:.3f}"
    yield f"Delivered: {model_words(model)}, validation {agreement}{refit}"
    if advice := limit_words(result):
        yield advice


def _subject_lines(result: Json) -> Iterator[str]:
    words = words_of_scores(result["test"])
    yield f"\n{SCORE_NAMES[words.tested]} of each subject's model on that subject's test sessions:"
    for subject in result["outer"]["groups"]:
        test = subject["test"]
        p = subject.get("permutation_test", {}).get("p_value")
        shuffled = f"; against shuffled labels, {p_value(p)}" if p else ""
        yield f"  {subject['group']}: {words.figure(test[words.tested])} of {count(test['n'], 'segment')}{shuffled}"
