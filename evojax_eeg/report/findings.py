"""The result in plain words, and what a reader must know before believing it."""

from collections.abc import Sequence
from typing import NamedTuple

from evojax_eeg.analysis.metrics import CONFIDENCE, MIN_GROUPS
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.report.trials import is_search, ranked
from evojax_eeg.report.wording import Json, count, decimal, fitness_name, integer, listing, p_value, percent


class Verdict(NamedTuple):
    text: str
    is_unfavourable: bool = False


def summary(run: Json, trials: Sequence[Json], result: Json | None) -> list[Verdict]:
    if result is None:
        return [Verdict(_progress(run, trials))]
    verdicts = [_headline(run, result)]
    for role, baseline in result.get("baselines", {}).items():
        verdicts.append(_comparison(result["test"], baseline, rival_name(role, baseline)))
    return verdicts


def rival_name(role: str, baseline: Json) -> str:
    return f"classical baseline ({baseline['name']})" if role == "classical" else f"{role} model"


def warnings(run: Json, result: Json | None) -> list[str]:
    data = run["data"]
    found = [*data["warnings"], *(result or {}).get("warnings", [])]
    if shares_groups(run):
        affected = "validation" if run["config"]["data"].get("test_path") or (result or {}).get("outer") else "test"
        found.insert(
            0,
            "Possible leakage: segments were split at random, so one patient or recording lies on several sides. "
            f"The {affected} scores are likely higher than new patients would give. "
            "Use --config.data.split=group for an estimate without this bias.",
        )
    if result and (absent := [name for name, scores in result["test"]["per_class"].items() if not scores["support"]]):
        found.append(f"The test set holds no segment of {listing(absent)}, so the scores cannot vouch for every class.")
    return list(dict.fromkeys(found))


def shares_groups(run: Json) -> bool:
    data = run["data"]
    return data.get("split") == "random" and sum(data["groups"].values()) > data["n_groups"]


def interval_note(test: Json) -> str:
    groups = count(test["n_groups"], "group")
    if test["intervals"]:
        return f"Brackets hold {CONFIDENCE:.0%} confidence intervals from resampling the test set's {groups}."
    if test["n_groups"] < MIN_GROUPS:
        return f"No confidence intervals are given: the test set has {groups}, and resampling needs {MIN_GROUPS}."
    return "No confidence intervals are given: every resample gave the same scores, which would feign certainty."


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


def _headline(run: Json, result: Json) -> Verdict:
    test, members = result["test"], result["model"]["members"]
    if result.get("outer"):
        subject = f"With each of {count(len(result['outer']['groups']), 'group')} left out in turn, the models"
    elif result["model"]["kind"] == "ensemble":
        subject = f"The delivered model, an ensemble of {len(members)} networks,"
    elif result["model"]["kind"] == "by_pixel":
        subject = "The delivered model, a linear one for each pixel,"
    elif (folds := result["model"].get("folds", 1)) > 1:
        subject = f"The delivered model, the mean of one network from each of {folds} folds,"
    else:
        subject = f"The delivered model, one network with {integer(members[0]['n_params'])} parameters,"
    interval = test["intervals"].get("accuracy")
    spread = f" ({CONFIDENCE:.0%} interval {percent(interval[0])} to {percent(interval[1])})" if interval else ""
    commonest = max(scores["support"] for scores in test["per_class"].values()) / test["n"]
    segments = count(test["n"], "simulated test segment" if run["data"]["simulated"] else "test segment")
    text = (
        f"{subject} classified {percent(test['accuracy'])} of {segments} correctly{spread}, with a kappa of "
        f"{decimal(test['kappa'])}. Always naming the commonest class would give {percent(commonest)}."
    )
    if test["intervals"].get("kappa", [test["kappa"] or 0])[0] <= 0:
        return Verdict(f"{text} This is no evidence of doing better than chance.", is_unfavourable=True)
    return Verdict(text)


def _comparison(test: Json, baseline: Json, rival: str) -> Verdict:
    if "test" not in baseline:
        return Verdict(f"The {rival} could not be scored: {baseline['error']}")
    ours, theirs, difference = test["kappa"] or 0, baseline["test"]["kappa"] or 0, baseline["mcnemar"]
    evidence = f"kappa {decimal(ours)} against {decimal(theirs)}; McNemar's test, {p_value(difference['p_value'])}"
    if ours <= theirs:
        return Verdict(f"The model did not beat the {rival}: {evidence}.", is_unfavourable=True)
    if difference["only_model"] <= difference["only_other"]:
        return Verdict(f"The model has a higher kappa than the {rival}, but got no more segments right: {evidence}.")
    if difference["p_value"] >= ALPHA:
        return Verdict(f"The model scored above the {rival}, but the lead may be chance: {evidence}.")
    return Verdict(f"The model scored above the {rival}: {evidence}.")
