"""The result in plain words, and what a reader must know before believing it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.data.names import some
from evojax_eeg.report.recipe import model_words
from evojax_eeg.report.targets.base import TargetWords, is_mean_of_subjects
from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.timelines.context import context_lines
from evojax_eeg.report.timelines.events_words import events_line, events_tally
from evojax_eeg.report.trials import is_search, ranked
from evojax_eeg.report.wording import Json, count, decimal, fitness_name, p_value

_NOT_STORED = "The search's command, run again, adds a test that respects groups."
_OUTDATED = (
    "There is no verdict: an earlier release made this run's tests, and its p-values could be too small. The search's "
    "command, run again, tests the same models anew."
)
_PUBLISHED_MODELS = ("best_wst", "best_stft", "best_nas", "reference")  # presets that need no variant


class Verdict(NamedTuple):
    text: str
    is_unfavourable: bool = False
    is_finding: bool = False  # it claims an effect


def summary(run: Json, trials: Sequence[Json], result: Json | None) -> list[Verdict]:
    if result is None:
        return [Verdict(_progress(run, trials))]
    return [Verdict(_headline(run, result)), *verdicts(result), *map(Verdict, context_lines(result))]


def verdicts(result: Json) -> Iterator[Verdict]:
    """Each is of the target's tested score, and none takes segments to be independent."""
    if has_outdated_tests(result):
        yield Verdict(_OUTDATED, is_unfavourable=True)
        return
    test, unit = result["test"], group_noun(result)
    if "events" in test:
        yield against_shifted_alarms(test["events"])
    yield _against_chance(test, unit)
    if "permutation_test" in result:
        yield _against_shuffled_labels(result["permutation_test"], words_of_scores(test))
    for role, baseline in result.get("baselines", {}).items():
        yield _against_baseline(test, baseline, rival_name(role, baseline), unit)


def has_outdated_tests(result: Json) -> bool:
    """Formats 1 and 2 tested pooled predictions as one model's, and their shuffle changed the classes' counts."""
    return "pooling" not in result["test"] and bool(result.get("outer") or "permutation_test" in result)


def outer_unit(result: Json) -> str | None:
    """What had a search and a test of its own: each "group", "fold" or "subject". None for one test set."""
    return result["outer"].get("unit", "group") if result.get("outer") else None


def group_noun(result: Json) -> str:
    return "subject" if outer_unit(result) == "subject" else "group"


def quotes_mcnemar(run: Json, result: Json) -> bool:
    """Published protocols quote it, and a result of the first release has no other test."""
    is_published = run["preset"].endswith("-published") or run["preset"] in _PUBLISHED_MODELS
    return bool(run["data"]["class_names"]) and (is_published or "above_chance" not in result["test"])


def rival_name(role: str, baseline: Json) -> str:
    return f"classical baseline ({baseline['name']})" if role == "classical" else f"{role} model"


def warnings(run: Json, result: Json | None) -> list[str]:
    data = run["data"]
    found = [*data["warnings"], *(result or {}).get("warnings", [])]
    if shares_groups(run) and not run["config"]["final"].get("within_subject"):  # that protocol has its own warning
        found.insert(
            0,
            "Possible leakage: segments were split at random, so one patient or recording lies on several sides. "
            f"The {'validation' if tests_whole_groups(run) else 'test'} scores are likely higher than new patients "
            "would give. Use --config.data.split=group for an estimate without this bias.",
        )
    found += words_of_scores(result["test"]).warnings(result["test"]) if result else ()
    return list(dict.fromkeys(found))


def has_leakage(run: Json, result: Json) -> bool:
    """Whether a warning says that the test set is not independent. Stored results have nothing else to go by."""
    return any(
        re.search("leakage|makes the scores too high", text) and "validation score" not in text
        for text in warnings(run, result)
    )


def warnings_on_scores(test: Json, unit: str = "group", could_test_more: bool = False) -> list[str]:
    words = words_of_scores(test)
    if test[words.tested] is None:
        who = "each subject is tested on" if is_mean_of_subjects(test) else "the test set has"
        return [f"The score may be chance: {who} only one {words.label}."]
    found, n_groups = [], test["n_groups"]
    if is_mean_of_subjects(test) and (
        unscored := [group["group"] for group in test["by_group"]["groups"] if group[words.tested] is None]
    ):
        n_groups -= len(unscored)
        found.append(
            f"The {words.tested_name} leaves out the subjects who were tested on one {words.label}: {some(unscored)}."
        )
    if test["above_chance"]["p_value"] is None:
        by_window = " by window" * ("events" in test)
        remedy = " --config.final.test_folds=K tests on all groups." if could_test_more else ""
        found.append(
            f"The score{by_window} may be chance: the test set has {count(n_groups, unit)}, too few to tell. "
            f"That takes {words.groups_needed(test, unit)}.{remedy}"
        )
    return found


def shares_groups(run: Json) -> bool:
    data = run["data"]
    return data.get("split") == "random" and sum(data["groups"].values()) > data["n_groups"]


def tests_whole_groups(run: Json) -> bool:
    """Whether the test rows are chosen apart from data.split, so that a random split touches only validation."""
    config, final = run["config"], run["config"].get("final", {})
    by_protocol = final.get("leave_one_group_out") or final.get("within_subject") or final.get("test_folds", 0) > 1
    return bool(config["data"].get("test_path") or by_protocol)


def interval_note(test: Json, unit: str = "group") -> str:
    groups = count(test["n_groups"], unit)
    if test["intervals"]:
        return f"Brackets hold {CONFIDENCE:.0%} confidence intervals, from the spread among the test set's {groups}."
    return f"No confidence intervals are given: with {groups} in the test set, there is no spread to go by."


def _progress(run: Json, trials: Sequence[Json]) -> str:
    if not trials:
        return "No trial has ended yet, so there is nothing to score."
    ended = f"{count(len(trials), 'trial has', 'trials have')} ended"
    if not (leaders := ranked(trials)):
        return f"{ended}, but none was trained to the end, so there is no model."
    return (
        f"The {'search' if is_search(run) else 'run'} has not finished: {ended}. The best so far is trial "
        f"{leaders[0]['trial']}, with a validation {fitness_name(run)} of {decimal(leaders[0]['fitness'])}. That score "
        "helped to choose it and so flatters it; the test set is scored only at the end."
    )


def _headline(run: Json, result: Json) -> str:
    test, words = result["test"], words_of_scores(result["test"])
    if events := test.get("events"):
        who = "The subjects' models" if outer_unit(result) == "subject" else _who(result)
        return f"{who} {events_tally(events, run['data']['simulated'])}: {events_line(events)}."
    segments = count(test["n"], "simulated test segment" if run["data"]["simulated"] else "test segment")
    if outer_unit(result) != "subject":
        return words.headline(_who(result), segments, test)
    return (
        f"In the mean over {count(len(result['outer']['groups']), 'subject')}, each tested on sessions that their own "
        f"model had not seen, {words.subjects_headline(test)}, on {segments} in all."
    )


def against_shifted_alarms(events: Json) -> Verdict:
    if not events["n_marked"]:
        return Verdict("No event is marked in the test recordings, so they show only how often alarms are false.", True)
    chance, p = events["above_chance"]["chance"], events["above_chance"]["p_value"]
    return Verdict(
        f"The F1 over events of {decimal(events['f1'])} is {'above' if p < ALPHA else 'no evidence of beating'} the "
        f"{decimal(chance)} that the same alarms get at random times: {p_value(p)}. That test speaks of these "
        "recordings, not of new people.",
        is_unfavourable=p >= ALPHA,
        is_finding=p < ALPHA,
    )


def _who(result: Json) -> str:
    if unit := outer_unit(result):
        return f"With each of {count(len(result['outer']['groups']), unit)} left out in turn, the models"
    return f"The delivered model, {model_words(result['model'])},"


def _score_name(test: Json) -> str:
    return "mean " * is_mean_of_subjects(test) + words_of_scores(test).tested_name + " by window" * ("events" in test)


def _tested_groups(test: Json, unit: str) -> str:
    if not is_mean_of_subjects(test) or not test["by_group"]:
        return count(test["n_groups"], unit)
    return count(sum(group[words_of_scores(test).tested] is not None for group in test["by_group"]["groups"]), unit)


def _evidence(test: Json, unit: str, p: float) -> str:
    corrected = ", corrected for the models' shared training data" * (test.get("pooling") == Pooling.IN_TURN)
    return f"permutation test over {_tested_groups(test, unit)}{corrected}, {p_value(p)}"


def _against_chance(test: Json, unit: str) -> Verdict:
    words = words_of_scores(test)
    if (value := words.value(test)) is None:
        return Verdict(f"A test set of one {words.label} cannot show that the model does better than chance.", True)
    score = f"The {_score_name(test)} of {words.figure(value)}"
    if "above_chance" not in test:
        return Verdict(f"{score} was not tested against chance. {_NOT_STORED}")
    p, chance = test["above_chance"]["p_value"], words.chance(test["above_chance"]["chance"])
    if p is None:
        return Verdict(f"{score} cannot be told from {chance} with only {_tested_groups(test, unit)} to test on.", True)
    if p < ALPHA and value > test["above_chance"]["chance"]:
        return Verdict(f"{score} is above {chance}: {_evidence(test, unit, p)}.", is_finding=True)
    return Verdict(f"{score} is no evidence of doing better than {chance}: {_evidence(test, unit, p)}.", True)


def _against_shuffled_labels(test: Json, words: TargetWords) -> Verdict:
    if "error" in test:
        return Verdict(f"No permutation test was made: {test['error']}.")
    fits = count(test["n_permutations"], "fit")
    if test["n_permutations"] < test["requested"]:
        fits += f" (of {test['requested']:,}, for lack of time)"
    which = "the model" if test["share"] > 0.999 else f"the model without its networks ({1 - test['share']:.0%} of it)"
    return Verdict(
        f"Refitted to the true labels, {which} has {words.a_score} of {words.figure(test[words.tested])}, against a "
        f"mean of {words.figure(test['permuted_mean'])} in {fits} to shuffled labels: {p_value(test['p_value'])}. "
        "The search was not repeated, and this test speaks of the tested groups, not of new ones.",
        is_unfavourable=test["p_value"] >= ALPHA,
        is_finding=test["p_value"] < ALPHA,
    )


def _against_baseline(test: Json, baseline: Json, rival: str, unit: str) -> Verdict:
    if baseline.get("skipped"):
        return Verdict(f"The {rival} was left out: {baseline['error'].rstrip('.')}.")
    if "test" not in baseline:
        return Verdict(f"The {rival} could not be scored: {baseline['error']}")
    words = words_of_scores(test)
    ours, theirs = words.value(test), words.value(baseline["test"])
    if ours is None or theirs is None:
        return Verdict(f"A test set of one {words.label} cannot show whether the model beats the {rival}.")
    p = baseline.get("difference", {}).get("p_value")
    evidence = f"{_score_name(test)} {words.figure(ours)} against {words.figure(theirs)}"
    if p is not None:
        evidence += f"; {_evidence(test, unit, p)}"
    if ours <= theirs:
        return Verdict(f"The model did not beat the {rival}: {evidence}.", is_unfavourable=True)
    if p is not None and p < ALPHA:
        return Verdict(f"The model beat the {rival}: {evidence}.", is_finding=True)
    if p is None and "difference" in baseline:
        evidence += f", on {_tested_groups(test, unit)}, and a test needs six"
    return Verdict(f"The model scored above the {rival}, but the lead may be chance: {evidence}.")
