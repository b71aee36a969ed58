"""The sentences of a paper's methods that say how the test sets were formed, scored and tested."""

from collections.abc import Iterator

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.report.findings import (
    group_noun,
    has_leakage,
    has_outdated_tests,
    outer_unit,
    quotes_mcnemar,
    rival_name,
)
from evojax_eeg.report.targets.base import is_mean_of_subjects
from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.wording import Json, count, listing


def protocol_sentence(result: Json, how: str) -> str:
    """For a result with several test sets. `how` says how the rest was split into training and validation."""
    unit = outer_unit(result) or "group"
    parts = count(len(result["outer"]["groups"]), unit) + " of whole groups" * (unit == "fold")
    return (
        f"Each of {parts} served in turn as the test set, while the whole procedure was run anew on the others, "
        f"split {how}; the test predictions were pooled. The final model comes from one more search, on all groups, "
        "and has no test score of its own; what follows of the search and the model describes that one."
    )


def within_subject_sentence(run: Json, n_subjects: int) -> str:
    final = run["config"]["final"]
    if final["leave_one_group_out"]:
        tested = "each session served in turn as the test set of a new search on the others"
    elif final["test_folds"] > 1:
        tested = f"each of {final['test_folds']} folds of whole sessions served in turn as the test set of a new search"
    elif run["config"]["data"]["test_path"]:
        tested = "the test sessions were given separately"
    else:
        sessions = "sessions" + " of each class" * bool(run["data"]["class_names"])
        tested = f"the last fifth of the {sessions}, by name and at least one, was held out for testing"
    return (
        f"A model was searched for and trained for each of {count(n_subjects, 'subject')}, on that subject's data "
        f"alone. Within a subject, {tested}."
    )


def evaluation_sentences(run: Json, result: Json) -> Iterator[str]:
    test, groups = result["test"], f"test {group_noun(result)}s"
    words = words_of_scores(test)
    yield from _independence(run, result)
    yield words.definitions
    if has_outdated_tests(result):
        return
    if "above_chance" in test:
        yield from _inference(test, groups)
    elif test["intervals"]:  # of the first release
        yield (
            f"Confidence intervals ({CONFIDENCE:.0%}) are expanded percentile intervals from 1,000 bootstrap resamples "
            "of whole test groups."
        )
    if "p_value" in (permuted := result.get("permutation_test", {})):
        yield (
            "The model's pipelines, without any networks, were refitted with their settings and shares fixed under "
            f"{count(permuted['n_permutations'], 'permutation')} of the training and of the test labels. "
            + words.shuffling
        )
    if (result.get("repeats") or {}).get("n", 0) > 1:
        yield f"The spread between trainings was measured over {result['repeats']['n']} seeds."
    if scored := {role: baseline for role, baseline in result.get("baselines", {}).items() if "test" in baseline}:
        tests = ["McNemar's test of the segments"] * quotes_mcnemar(run, result)
        if any(baseline.get("difference", {}).get("p_value") is not None for baseline in scored.values()):
            tests.insert(
                0, f"a two-sided permutation test of {words.tested_name}, exchanging predictions in whole {groups}"
            )
        rivals = listing(f"a {rival_name(role, baseline)}" for role, baseline in scored.items())
        yield f"The model was compared on the same split with {rivals}{' by ' * bool(tests)}{', and by '.join(tests)}."
    if test.get("pooling") == Pooling.IN_TURN:
        yield (
            "Because each model learnt from the groups that tested the others, the variance was doubled in these "
            "intervals and permutation tests (after Nadeau and Bengio, 2003)."
        )


def _independence(run: Json, result: Json) -> Iterator[str]:
    n_scored = result.get("deliveries", 1)
    if has_leakage(run, result):
        yield (
            "Test segments, or others that seem to be from the same people or recordings, also served for training or "
            "for choosing the model, so the scores may be too high."
        )
    elif n_scored == 1:
        scope = " of the model that they tested" * bool(outer_unit(result))
        yield f"The test labels took no part in any choice{scope}."
    if n_scored > 1:
        yield f"In all, {n_scored} models were scored on the test set."


def _inference(test: Json, groups: str) -> Iterator[str]:
    by_subject, words = is_mean_of_subjects(test), words_of_scores(test)
    if by_subject:
        yield "Each score is the mean of the subjects' own scores."
    if test["intervals"]:
        yield f"Confidence intervals ({CONFIDENCE:.0%}) are {words.interval_method(by_subject, groups)}."
    if test["above_chance"]["p_value"] is None:
        yield f"The {groups} were too few, or of too few {words.labels}, for a test against chance."
    else:
        yield words.chance_method(test, groups)
