import json
import shutil
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import tiny
from sklearn.metrics import balanced_accuracy_score

import evojax_eeg
from evojax_eeg.commands.search import configure
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.study.display import Display
from evojax_eeg.study.protocols.conclusion import _pooled_baselines
from evojax_eeg.study.protocols.plan import make_plan
from evojax_eeg.study.run import read_data
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import WorkFolder

QUICK = {"search__max_trials": 1, "final__repeats": 1, "final__finalists": 1, "train__epochs": 1, "final__epochs": 1}
TWO_SUBJECTS = ["ann_day2", "ann_day9", "ann_day10", "<b>_day1", "<b>_day2"]


def write(path, groups, each=12, seed=0):
    signals, labels = tiny.tones(each * len(groups), seed=seed)
    np.savez(path, X=signals, y=labels, groups=np.repeat(groups, each), sfreq=100)
    return path


@pytest.fixture
def planned(tmp_path):
    """The groups that each search of a run learns from and is tested on, by its name."""

    def plan(groups, **keys):
        keys = {key.replace("__", "."): value for key, value in keys.items()}
        data = {"data.path": write(tmp_path / "set.npz", groups)}
        _, settings, _ = configure("hpo_stft", tiny.OVERRIDES | data | keys)
        folder, found = WorkFolder(tmp_path / "run"), {}
        for step in make_plan(settings, read_data(settings, folder.store, Display(quiet=True)), folder).in_order():
            dataset = step.study.dataset
            sides = (
                set(dataset.segments.groups[rows].tolist()) for rows in (dataset.parts != "test", step.study.test_rows)
            )
            found |= {step.name: tuple(sides)} if step.searches else {}
        return found

    return plan


@pytest.mark.parametrize("split", ["group", "random"])
def test_folds_test_each_whole_group_once(planned, split):
    groups = list("abcdefg")
    *folds, delivering = planned(groups, final__test_folds=3, data__split=split).values()
    assert delivering == (set(groups), set()) and len(folds) == 3
    assert sorted(group for _, tested in folds for group in tested) == groups
    assert all(learnt == set(groups) - tested for learnt, tested in folds)


def test_a_subject_is_tested_on_their_last_session_or_on_each_in_turn(planned):
    assert planned(TWO_SUBJECTS, final__within_subject=True) == {
        "<b>": ({"<b>_day1"}, {"<b>_day2"}),
        "ann": ({"ann_day2", "ann_day9"}, {"ann_day10"}),
    }
    in_turn = planned(TWO_SUBJECTS[3:], final__within_subject=True, final__leave_one_group_out=True)
    assert in_turn["<b> without <b>_day1"] == ({"<b>_day2"}, {"<b>_day1"})
    assert in_turn["<b>"] == (set(TWO_SUBJECTS[3:]), set()) and len(in_turn) == 3


@pytest.mark.parametrize(
    ("pattern", "has_begun", "subjects", "words"),
    [
        ("sub_0{}/run{}", False, ["sub_01", "sub_02"], "the part of a group's name before / is taken instead"),
        ("sub_0{}/run{}", True, ["sub"], "for sessions of 1 subject (sub)"),
        ("sub_0{}_run{}", False, ["sub"], "for sessions of 1 subject (sub)"),
        ("s{}/run{}", False, ["s1", "s2"], None),
    ],
)
def test_people_do_not_become_one_subject_silently(tmp_path, pattern, has_begun, subjects, words):
    data = write(tmp_path / "set.npz", [pattern.format(person, run) for person in (1, 2) for run in range(3)])
    _, settings, _ = configure("hpo_stft", tiny.OVERRIDES | {"data.path": data, "final.within_subject": True})
    folder = WorkFolder(tmp_path / "run")
    dataset = read_data(settings, folder.store, Display(quiet=True))
    if has_begun:  # as an earlier release divided it
        earlier = replace(settings, final=replace(settings.final, subject_pattern="^sub"))
        make_plan(earlier, dataset, folder).parts[0][1].study.begin("hpo_stft")
    plan = make_plan(settings, dataset, folder)
    assert [part.name for part, _ in plan.parts] == subjects
    said = [warning for warning in plan.study.dataset.warnings if "subject_pattern" in warning]
    assert words in said[0] if words else not said


def test_a_subjects_test_sessions_can_be_given(planned, tmp_path):
    keys = {
        "data__test_path": write(tmp_path / "later.npz", ["s2a", "s1a"], seed=1),
        "final__subject_pattern": r"s(\d)",
    }
    found = planned(["s1b", "s1c", "s2b"], final__within_subject=True, **keys)
    assert found == {"1": ({"s1b", "s1c"}, {"s1a"}), "2": ({"s2b"}, {"s2a"})}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"final__test_folds": 9}, "final.test_folds=9 needs as many groups"),
        ({"final__test_folds": 2, "final__leave_one_group_out": True}, "Set only one"),
        ({"final__within_subject": True}, "The subject a has only a, .* --config.data.group_by=file"),
        ({"final__within_subject": True, "final__subject_pattern": "x"}, "finds no subject in the group 'a'"),
        ({"final__subject_pattern": "("}, "not a regular expression"),
    ],
)
def test_what_a_protocol_cannot_do_is_refused(planned, keys, words):
    with pytest.raises(InputError, match=words):
        planned(list("abcd"), **keys)


def test_what_the_folds_models_do_not_share_is_null():
    entries = [{"name": name, "genome": {"model": name}, "rows": 40} for name in ("csp", "tangent")]
    parts = [
        mock.Mock(description={"baselines": {"classical": one}}, probabilities={"classical": 0}) for one in entries
    ]
    assert _pooled_baselines(parts) == {"classical": {"name": "csp or tangent", "genome": None, "rows": 40}}


def test_folds_share_the_minutes_pool_their_predictions_and_resume(tmp_path, program):
    run, data = tmp_path / "run", write(tmp_path / "set.npz", list("abcdef"))
    flags = tiny.arguments(run, data__path=data, final__test_folds=2, minutes=600, **QUICK)
    shares, run_study = [], Study.run

    def noting(study, dispatcher, display, budget):
        shares.append(budget.left)
        return run_study(study, dispatcher, display, budget)

    with mock.patch.object(Study, "run", noting):
        code, out, error = program(*flags)
    assert code == 0, error
    assert shares == pytest.approx([36_000 / left for left in (3, 2, 1)], rel=0.02)
    result, table = tiny.result(run), pd.read_csv(run / "predictions.csv")
    assert table.segment.is_unique and len(table) == 72 and "each fold left out in turn" in out
    assert result["test"]["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(table.label, table.predicted))
    assert result["test"]["above_chance"]["p_value"] is not None and result["test"]["n_groups"] == 6
    page = (run / "report.html").read_text()
    assert "The score of each test group beside the mean" in page and "has no test score of its own" in page
    assert "corrected for the models' shared training data" in out and "variance was doubled" in page
    # Beside a pooled score stands only what is true of every fold's model.
    folds = [tiny.result(run / part["folder"]) for part in result["outer"]["groups"]]
    assert result["best_single"]["trial"] is None and result["best_single"]["test"]["n"] == 72
    for key in ("genome", "rows"):
        first, second = (fold["baselines"]["classical"][key] for fold in folds)
        assert result["baselines"]["classical"][key] == (first if first == second else None)

    # As if the run had been stopped before its second search.
    earlier = (run / "left-out" / "0" / "trials.jsonl").read_text()
    shutil.rmtree(run / "left-out" / "1")
    with mock.patch("evojax_eeg.study.run.write_report"):
        assert program(*flags)[0] == 0
    assert (run / "left-out" / "0" / "trials.jsonl").read_text() == earlier
    assert tiny.result(run)["test"] == result["test"] and tiny.result(run)["deliveries"] == 1
    assert "final.test_folds was 2 and is now 3" in program(*flags, "--config.final.test_folds=3")[2]


@pytest.mark.full_report
def test_each_subject_gets_a_model_and_the_run_their_table(tmp_path, program):
    run, data = tmp_path / "run", write(tmp_path / "set.npz", TWO_SUBJECTS)
    code, out, error = program(
        *tiny.arguments(run, data__path=data, data__lowpass=45, final__within_subject=True, **QUICK)
    )
    assert code == 0, error
    result, table = tiny.result(run), pd.read_csv(run / "predictions.csv")
    assert [(one["group"], one["folder"]) for one in result["outer"]["groups"]] == [
        ("<b>", "subjects/_b_"),
        ("ann", "subjects/ann"),
    ]
    scores = [balanced_accuracy_score(rows.label, rows.predicted) for rows in (table[:12], table[12:])]
    for found in (result["test"], result["test"]["by_group"]["mean"]):
        assert found["balanced_accuracy"] == pytest.approx(np.mean(scores))
    areas = [one["test"]["auroc"] for one in result["outer"]["groups"]]
    assert result["test"]["auroc"] == pytest.approx(np.mean(areas)) and "Test, mean of subjects, on" in out
    assert result["test"]["above_chance"]["p_value"] is None and "2 subjects, too few to tell" in out
    page = (run / "report.html").read_text()
    assert "<b>" not in page and "&lt;b&gt;" in page and "The score of each test subject" in page
    assert "Possible leakage" not in page and "validates on random segments" in page

    # The subject's model has the run's filter, and gives the predictions that were scored.
    probabilities = evojax_eeg.load(run / "subjects" / "ann").predict_proba(np.load(data)["X"][24:36])
    assert probabilities == pytest.approx(table.filter(like="p_")[12:].to_numpy(), abs=1e-4)
    assert program("evaluate", "--workdir", run / "subjects" / "ann")[0] == 0
    again = json.loads((run / "subjects" / "ann" / "evaluations" / "test" / "result.json").read_text())
    assert again["test"]["confusion"] == result["outer"]["groups"][1]["test"]["confusion"]
    with pytest.raises(InputError, match="a model for each subject"):
        evojax_eeg.load(run)
    with mock.patch("evojax_eeg.report.comparison.page.embed"):
        assert program("compare", run, f"--output={tmp_path / 'page.html'}")[0] == 0

    # An extended run that is stopped must not show the scores of models that may be gone.
    flags = tiny.arguments(run, data__path=data, data__lowpass=45, final__within_subject=True, **QUICK)
    with mock.patch.object(Study, "run", side_effect=RunError("stopped")):
        assert program(*flags, "--config.search.max_trials=2")[0] == 1
    assert not {"result.json", "predictions.csv", "report.html"} & {path.name for path in run.iterdir()}
    assert "has not tested every subject" in program("report", "--workdir", run)[2]
