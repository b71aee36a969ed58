"""The result in plain words, and what a reader must know before believing it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.data.names import some
from evojax_eeg.report.recipe import model_words
from evojax_eeg.report.trials import is_search, ranked
from evojax_eeg.report.wording import Json, count, decimal, fitness_name, listing, p_value, percent

_UNEVEN = 1.5  # the commonest class over the rarest; above this, accuracy flatters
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
    return [Verdict(_headline(run, result)), *verdicts(result)]


def verdicts(result: Json) -> Iterator[Verdict]:
    """Each is of the balanced accuracy, and none takes segments to be independent."""
    if has_outdated_tests(result):
        yield Verdict(_OUTDATED, is_unfavourable=True)
        return
    test, unit = result["test"], group_noun(result)
    yield _against_chance(test, unit)
    if "permutation_test" in result:
        yield _against_shuffled_labels(result["permutation_test"])
    for role, baseline in result.get("baselines", {}).items():
        yield _against_baseline(test, baseline, rival_name(role, baseline), unit)


def has_outdated_tests(result: Json) -> bool:
    """Formats 1 and 2 tested pooled predictions as one model's, and their shuffle changed the classes' counts."""
    return "pooling" not in result["test"] and bool(result.get("outer") or "permutation_test" in result)


def balanced_accuracy(scores: Json) -> float | None:
    """Results of the first release have only the confusion matrix, and those of the second a value for one class."""
    recalls = [row[k] / sum(row) for k, row in enumerate(scores["confusion"]) if sum(row)]
    return scores.get("balanced_accuracy", sum(recalls) / len(recalls)) if recalls[1:] else None


def is_mean_of_subjects(test: Json) -> bool:
    return test.get("pooling") == Pooling.BY_SUBJECT


def leads_balanced(test: Json) -> bool:
    """Whether balanced accuracy and AUROC come first. Classes that are even in all may be uneven in each subject."""
    return is_uneven(test) or (is_mean_of_subjects(test) and test["balanced_accuracy"] is not None)


def is_uneven(test: Json) -> bool:
    """Patterns are too many to be even, and are scored by their exact matches."""
    sizes = [scores["support"] for scores in test["per_class"].values() if scores["support"]]
    return max(sizes) > _UNEVEN * min(sizes) and not test.get("patterns")


def outer_unit(result: Json) -> str | None:
    """What had a search and a test of its own: each "group", "fold" or "subject". None for one test set."""
    return result["outer"].get("unit", "group") if result.get("outer") else None


def group_noun(result: Json) -> str:
    return "subject" if outer_unit(result) == "subject" else "group"


def with_interval(value: float | None, bounds: Sequence[float] | None) -> str:
    spread = f" ({CONFIDENCE:.0%} interval {percent(bounds[0])} to {percent(bounds[1])})" if bounds else ""
    return percent(value) + spread


def quotes_mcnemar(run: Json, result: Json) -> bool:
    """Published protocols quote it, and a result of the first release has no other test."""
    preset = run["preset"]
    return preset.endswith("-published") or preset in _PUBLISHED_MODELS or "above_chance" not in result["test"]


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
    if result and (absent := [name for name, scores in result["test"]["per_class"].items() if not scores["support"]]):
        found.append(f"The test set holds no segment of {listing(absent)}, so the scores cannot vouch for every class.")
    return list(dict.fromkeys(found))


def has_leakage(run: Json, result: Json) -> bool:
    """Whether a warning says that the test set is not independent. Stored results have nothing else to go by."""
    return any(
        re.search("leakage|makes the scores too high", text) and "validation score" not in text
        for text in warnings(run, result)
    )


def warnings_on_scores(test: Json, unit: str = "group", could_test_more: bool = False) -> list[str]:
    if test["balanced_accuracy"] is None:
        who = "each subject is tested on" if is_mean_of_subjects(test) else "the test set has"
        return [f"The score may be chance: {who} only one class."]
    found, n_groups = [], test["n_groups"]
    if is_mean_of_subjects(test) and (
        unscored := [group["group"] for group in test["by_group"]["groups"] if group["balanced_accuracy"] is None]
    ):
        n_groups -= len(unscored)
        found.append(f"Only the accuracy counts the subjects who were tested on one class: {some(unscored)}.")
    if test["above_chance"]["p_value"] is None:
        by_group = test["above_chance"]["labels"] == "by_group"
        needed = f"about four {unit}s of each class" if by_group else f"five {unit}s with several classes in each"
        remedy = " --config.final.test_folds=K tests on all groups." if could_test_more else ""
        found.append(
            f"The score may be chance: the test set has {count(n_groups, unit)}, too few to tell. "
            f"That takes {needed}.{remedy}"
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
    test, intervals = result["test"], result["test"]["intervals"]
    segments = count(test["n"], "simulated test segment" if run["data"]["simulated"] else "test segment")
    if outer_unit(result) == "subject":
        means, n_subjects = test["by_group"], count(len(result["outer"]["groups"]), "subject")
        balanced = with_interval(means["mean"]["balanced_accuracy"], means["intervals"].get("balanced_accuracy"))
        return (
            f"In the mean over {n_subjects}, each tested on sessions that their own model had not seen, the balanced "
            f"accuracy was {balanced} and the AUROC {decimal(means['mean']['auroc'])}, on {segments} in all."
        )
    commonest = percent(max(scores["support"] for scores in test["per_class"].values()) / test["n"])
    if is_uneven(test):
        balanced = with_interval(balanced_accuracy(test), intervals.get("balanced_accuracy"))
        return (
            f"{_who(result)} had a balanced accuracy of {balanced} and an AUROC of {decimal(test['auroc'])} on "
            f"{segments}. The classes are uneven, so the plain accuracy of {percent(test['accuracy'])} says little: "
            f"always naming the commonest class would give {commonest}."
        )
    kappa = "" if test["kappa"] is None else f", with a kappa of {decimal(test['kappa'])}"
    return (
        f"{_who(result)} classified {with_interval(test['accuracy'], intervals.get('accuracy'))} of {segments} "
        f"correctly{kappa}. Always naming the commonest class would give {commonest}."
    )


def _who(result: Json) -> str:
    if unit := outer_unit(result):
        return f"With each of {count(len(result['outer']['groups']), unit)} left out in turn, the models"
    return f"The delivered model, {model_words(result['model'])},"


def _score_name(test: Json) -> str:
    return "mean balanced accuracy" if is_mean_of_subjects(test) else "balanced accuracy"


def _tested_groups(test: Json, unit: str) -> str:
    if not is_mean_of_subjects(test) or not test["by_group"]:
        return count(test["n_groups"], unit)
    return count(sum(group["balanced_accuracy"] is not None for group in test["by_group"]["groups"]), unit)


def _evidence(test: Json, unit: str, p: float) -> str:
    corrected = ", corrected for the models' shared training data" * (test.get("pooling") == Pooling.IN_TURN)
    return f"permutation test over {_tested_groups(test, unit)}{corrected}, {p_value(p)}"


def _against_chance(test: Json, unit: str) -> Verdict:
    if (value := balanced_accuracy(test)) is None:
        return Verdict("A test set of one class cannot show that the model does better than chance.", True)
    score = f"The {_score_name(test)} of {percent(value)}"
    if "above_chance" not in test:
        return Verdict(f"{score} was not tested against chance. {_NOT_STORED}")
    p, chance = test["above_chance"]["p_value"], f"chance ({percent(test['above_chance']['chance'])})"
    if p is None:
        return Verdict(f"{score} cannot be told from {chance} with only {_tested_groups(test, unit)} to test on.", True)
    if p < ALPHA and value > test["above_chance"]["chance"]:
        return Verdict(f"{score} is above {chance}: {_evidence(test, unit, p)}.", is_finding=True)
    return Verdict(f"{score} is no evidence of doing better than {chance}: {_evidence(test, unit, p)}.", True)


def _against_shuffled_labels(test: Json) -> Verdict:
    if "error" in test:
        return Verdict(f"No permutation test was made: {test['error']}.")
    fits = count(test["n_permutations"], "fit")
    if test["n_permutations"] < test["requested"]:
        fits += f" (of {test['requested']:,}, for lack of time)"
    which = "the model" if test["share"] > 0.999 else f"the model without its networks ({1 - test['share']:.0%} of it)"
    return Verdict(
        f"Refitted to the true labels, {which} has a balanced accuracy of {percent(test['balanced_accuracy'])}, "
        f"against a mean of {percent(test['permuted_mean'])} in {fits} to shuffled labels: {p_value(test['p_value'])}. "
        "The search was not repeated, and this test speaks of the tested groups, not of new ones.",
        is_unfavourable=test["p_value"] >= ALPHA,
        is_finding=test["p_value"] < ALPHA,
    )


def _against_baseline(test: Json, baseline: Json, rival: str, unit: str) -> Verdict:
    if baseline.get("skipped"):
        return Verdict(f"The {rival} was left out: {baseline['error'].rstrip('.')}.")
    if "test" not in baseline:
        return Verdict(f"The {rival} could not be scored: {baseline['error']}")
    ours, theirs = balanced_accuracy(test), balanced_accuracy(baseline["test"])
    if ours is None or theirs is None:
        return Verdict(f"A test set of one class cannot show whether the model beats the {rival}.")
    p = baseline.get("difference", {}).get("p_value")
    evidence = f"{_score_name(test)} {percent(ours)} against {percent(theirs)}"
    if p is not None:
        evidence += f"; {_evidence(test, unit, p)}"
    if ours <= theirs:
        return Verdict(f"The model did not beat the {rival}: {evidence}.", is_unfavourable=True)
    if p is not None and p < ALPHA:
        return Verdict(f"The model beat the {rival}: {evidence}.", is_finding=True)
    if p is None and "difference" in baseline:
        evidence += f", on {_tested_groups(test, unit)}, and a test needs six"
    return Verdict(f"The model scored above the {rival}, but the lead may be chance: {evidence}.")
