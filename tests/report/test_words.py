import pytest

from evojax_eeg.report.findings import summary, warnings
from evojax_eeg.report.methods import methods_paragraph


@pytest.fixture
def files(make_run):
    arguments = make_run()
    return arguments["run"], arguments["trials"], arguments["result"]


@pytest.mark.parametrize(
    ("lead", "counts", "p_value", "words"),
    [
        (-0.1, (5, 30), 0.001, "did not beat the classical baseline"),
        (0, (5, 5), 1, "did not beat the classical baseline"),
        (0.01, (5, 30), 0.001, "got no more segments right"),
        (0.01, (7, 5), 0.8, "the lead may be chance"),
        (0.1, (30, 5), 0.001, "scored above the classical baseline (log band power with logistic regression): kappa"),
    ],
)
def test_the_verdict_on_the_baseline_follows_the_evidence(files, lead, counts, p_value, words):
    result = files[2]
    baseline = result["baselines"]["classical"]
    baseline["test"]["kappa"] = result["test"]["kappa"] - lead
    baseline["mcnemar"] |= {"only_model": counts[0], "only_other": counts[1], "p_value": p_value}
    verdict = summary(*files)[1]
    assert words in verdict.text
    assert verdict.is_unfavourable == (lead <= 0)


def test_a_kappa_that_may_be_zero_is_called_so(files):
    assert "chance" not in summary(*files)[0].text
    files[2]["test"]["intervals"]["kappa"] = [-0.05, 0.2]
    assert "no evidence of doing better than chance" in summary(*files)[0].text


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
        ("train", {"folds": 4}, "4-fold cross-validation by group", "on the validation set"),
        ("train", {"shifts": 4}, "4 offsets", None),
        ("train", {"class_weights": True}, "weighted", None),
        ("data", {"highpass": 0.5, "lowpass": 40.0}, "band-pass filtered from 0.5 to 40 Hz", None),
        ("data", {"highpass": 0.43, "lowpass": 100.0}, "high-pass filtered at 0.43 Hz", None),
        ("data", {"lowpass": 30.0, "notch": 50.0}, "notch filtered at 50 Hz", None),
        ("data", {"resample": 128.0, "standardize": True}, "resampled to 128 Hz and z-scored", None),
        ("data", {"tmax": 4.0, "window": 256}, "0 to 4 s around each event and cut into windows of 256", None),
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
