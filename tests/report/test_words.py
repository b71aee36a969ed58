import json
import re
from pathlib import Path

import numpy as np
import pytest

from evojax_eeg.analysis.metrics import ClassScoring
from evojax_eeg.report.findings import summary, warnings, warnings_on_scores
from evojax_eeg.report.methods.evaluation import evaluation_sentences
from evojax_eeg.report.methods.paragraph import methods_paragraph
from evojax_eeg.report.scores import group_scores, score_parts
from evojax_eeg.report.targets.classes import ClassWords
from evojax_eeg.study.summary import score_line

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_1"


@pytest.fixture
def files(make_run):
    arguments = make_run()
    return arguments["run"], arguments["trials"], arguments["result"]


@pytest.mark.parametrize(
    ("is_worse", "p_value", "words"),
    [
        (False, 0.001, "did not beat the classical baseline"),
        (True, 0.2, "the lead may be chance"),
        (True, None, "a test needs six"),
        (True, 0.01, "beat the classical baseline (log band power with logistic regression): balanced accuracy"),
    ],
)
def test_the_verdict_on_the_baseline_follows_the_test_over_groups(files, is_worse, p_value, words):
    result = files[2]
    baseline = result["baselines"]["classical"]
    baseline["test"] = baseline["test"] if is_worse else result["test"]
    baseline["difference"]["p_value"] = p_value
    baseline["mcnemar"]["p_value"] = 0.5 if p_value == 0.01 else 1e-9
    verdict = summary(*files)[2]
    assert words in verdict.text and "McNemar" not in verdict.text
    assert verdict.is_unfavourable != is_worse


@pytest.mark.parametrize(
    ("p_value", "words"),
    [(0.01, "is above chance (33.3%)"), (0.05, "no evidence of doing better than chance"), (None, "cannot be told")],
)
def test_a_score_that_may_be_chance_is_called_so(files, p_value, words):
    files[2]["test"]["above_chance"]["p_value"] = p_value
    verdict = summary(*files)[1]
    assert words in verdict.text and verdict.is_unfavourable == (p_value != 0.01)
    assert bool(warnings_on_scores(files[2]["test"])) == (p_value is None)


def test_uneven_classes_lead_with_balanced_accuracy_and_auroc(files):
    run, _, result = files
    assert list(score_parts(run, result)["metrics"])[:2] == ["accuracy", "balanced_accuracy"]
    labels, groups = (np.arange(160) % 8 == 0).astype(int), np.arange(160) // 16
    result["test"] = ClassScoring("ab").fully(labels, np.tile([0.9, 0.1], (160, 1)), groups, groups, 0)
    assert list(score_parts(run, result)["metrics"])[:2] == ["balanced_accuracy", "auroc"]
    headline, chance, *_ = summary(*files)
    assert "had a balanced accuracy of 50.0%" in headline.text and "accuracy of 87.5% says little" in headline.text
    assert chance.is_unfavourable
    assert re.match(r"balanced accuracy 50.0% \(.*\), AUROC 0.500, accuracy 0.875", score_line(result["test"]))


def test_a_result_of_the_first_release_gets_no_verdict_from_mcnemar(read_page):
    run, result = (json.loads((FIXTURE / name).read_text()) for name in ("run.json", "result.json"))
    result["baselines"]["classical"]["test"]["confusion"] = np.ones((3, 3), int).tolist()
    result["baselines"]["classical"]["mcnemar"]["p_value"] = 1e-9
    text = read_page(run=run, trials=[], result=result).text
    assert "was not tested against chance" in text and "the lead may be chance" in text and "McNemar's test" in text


def test_mcnemar_is_shown_for_a_published_protocol_alone(files):
    run, _, result = files
    assert "McNemar" not in " ".join(evaluation_sentences(run, result))
    for preset in ("hpo_stft-published", "best_wst", "best_stft", "best_nas", "reference"):
        assert "McNemar" in " ".join(evaluation_sentences(run | {"preset": preset}, result))


@pytest.mark.parametrize(
    ("warning", "is_leak"),
    [
        ("3 group(s) are in the test part and in another. That leakage makes the test score higher.", True),
        ("2 person(s) seem to be in several groups, which makes the scores too high.", True),
        (
            "3 group(s) are in the validation part and in another. That leakage makes the validation score higher.",
            False,
        ),
    ],
)
def test_the_methods_claim_an_untouched_test_set_only_without_leakage(files, warning, is_leak):
    assert "The test labels took no part" in methods_paragraph(*files)
    files[0]["data"]["warnings"] = [warning]
    text = methods_paragraph(*files)
    assert ("took no part" in text, "also served for training" in text) == (not is_leak, is_leak)


def test_a_test_set_of_one_class_gets_no_verdict(files, read_page):
    run, trials, result = files
    groups = np.arange(60) // 6
    result["test"] = ClassScoring(run["data"]["class_names"]).fully(
        0 * groups, np.eye(3)[groups // 9], groups, groups, 0
    )
    assert not any(verdict.is_finding for verdict in summary(*files))
    assert "only one class" in warnings_on_scores(result["test"])[0] and "accuracy 90.0%" in score_line(result["test"])
    assert "A test set of one class cannot show" in read_page(run=run, trials=trials, result=result).text


def test_pooled_tests_of_an_earlier_release_give_no_verdict(files):
    run, _, result = files
    del result["test"]["pooling"]
    assert summary(*files)[1].is_finding
    result |= {"outer": {"unit": "fold", "groups": [{}, {}]}, "before_refit": {"test": result["test"]}}
    result["model"]["folds"] = 5
    _, verdict = summary(*files)
    assert "There is no verdict" in verdict.text and "against chance" not in methods_paragraph(*files)
    assert score_parts(run, result)["before_refit"] is None


def test_the_plot_of_groups_shows_their_scores_and_their_mean(files):
    by_group = files[2]["test"]["by_group"]
    dots, mean = group_scores(by_group, "group", *ClassWords().group_plot(by_group["groups"])).axes[0].lines
    assert list(dots.get_ydata()) == [group["accuracy"] for group in by_group["groups"]]
    assert mean.get_ydata()[0] == pytest.approx(np.mean(dots.get_ydata()))


def test_leakage_is_named_only_where_groups_lie_on_several_sides(files):
    run, _, result = files
    run["data"]["split"] = "random"
    assert warnings(run, result) == []
    run["data"]["groups"] = dict.fromkeys(run["data"]["groups"], run["data"]["n_groups"])
    assert "The test scores are likely higher" in warnings(run, None)[0]
    assert "at random, stratified by class but with groups on several sides" in methods_paragraph(*files)
    run["config"]["data"]["test_path"] = "other"
    assert "The validation scores are likely higher" in warnings(run, None)[0]


@pytest.mark.parametrize(
    ("section", "changes", "gained", "lost"),
    [
        ("search", {"strategy": "random"}, "by random search", "surrogate"),
        ("search", {"strategy": "sync_ga", "population": 12}, "generational genetic algorithm (population 12", "async"),
        ("search", {"strategy": "optuna_tpe"}, "TPE", "population"),
        ("search", {"strategy": "new"}, "the strategy new", "genetic"),
        ("search", {"surrogate": False}, None, "surrogate"),
        ("search", {"stopping": False}, None, "early stopping"),
        ("search", {"objective": "parameters"}, "keep the number of parameters low", None),
        ("train", {"folds": 4}, "4-fold cross-validation", "on the validation set"),
        ("train", {"shifts": 4}, "4 offsets", None),
        ("train", {"class_weights": True}, "weighted", None),
        ("data", {"highpass": 0.5, "lowpass": 40.0}, "band-pass filtered from 0.5 to 40 Hz", None),
        ("data", {"highpass": 0.43, "lowpass": 100.0}, "high-pass filtered at 0.43 Hz", None),
        ("data", {"lowpass": 30.0, "notch": 50.0}, "notch filtered at 50 Hz", None),
        ("data", {"resample": 128.0, "standardize": True}, "resampled to 128 Hz and z-scored", None),
        ("data", {"tmax": 4.0, "window": 256}, "0 to 4 s around each event and cut into windows of 256", None),
        ("final", {"test_folds": 5}, "Whole groups were tested in turn; here, 180 segments", "180 for testing"),
        ("data", {"test_path": "other"}, "A separate set of 180 served for testing", "180 for testing"),
    ],
)
def test_the_methods_follow_the_config(files, section, changes, gained, lost):
    before = methods_paragraph(*files)
    files[0]["config"][section] |= changes
    after = methods_paragraph(*files)
    assert gained is None or (gained in after and gained not in before)
    assert lost is None or (lost in before and lost not in after)


def test_the_methods_tell_what_each_phase_really_did(files):
    run, trials, _ = files
    run["config"]["search"]["phases"] = {
        "model": {"strategy": "sync_ga", "trials": 30, "mutation": 0.1, "hold": {"window": "hann"}},
        "all": {"trials": 500, "seed_from": {"model": 3}},
        "last": {},
    }
    for trial in trials:
        trial["phase"] = "model" if trial["trial"] < 30 else "all"
    text = methods_paragraph(*files)
    assert "“model” (30 trials) used a generational genetic algorithm (population 20, mutation probability 0.1)" in text
    assert "held window fixed" in text
    assert "“all” (10 trials) used an asynchronous" in text
    assert "the best 3 of “model”" in text
    assert "No trial of the phase “last” has ended" in text
