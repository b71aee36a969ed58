import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tiny
from sklearn import metrics

from evojax_eeg.study import run

TEXT = {"data__sfreq": 100, "data__window": 128}


def test_the_work_folder_holds_what_the_interface_promises(finished):
    run, result, trials = json.loads((finished / "run.json").read_text()), tiny.result(finished), tiny.trials(finished)
    assert run["format_version"] == 3
    assert "simulated" in result["source"]
    assert "simulated" in (finished / "report.html").read_text()
    assert [trial["trial"] for trial in trials] == [0, 1, 2, 3]
    assert result["best"]["fitness"] == max(trial["fitness"] for trial in trials)
    assert result["cost"]["cohort_sizes"] == {"2": 2}
    assert result["repeats"]["n"] == 2
    assert {name: "p_value" in baseline["mcnemar"] for name, baseline in result["baselines"].items()} == {
        "classical": True,
        "reference": True,
    }

    split, table = pd.read_csv(finished / "split.csv"), pd.read_csv(finished / "predictions.csv")
    assert split.groupby("group").part.nunique().max() == 1
    assert list(table.segment) == list(split.segment[split.part == "test"])
    assert list(table) == ["segment", "label", "predicted", *(f"p_{name}" for name in run["data"]["class_names"])]
    assert result["test"]["kappa"] == pytest.approx(metrics.cohen_kappa_score(table.label, table.predicted))
    areas = [metrics.roc_auc_score(table.label == name, table[f"p_{name}"]) for name in table.label.unique()]
    assert result["test"]["auroc"] == pytest.approx(np.mean(areas))


def test_the_same_command_trains_nothing_again_and_a_larger_budget_extends(finished, program):
    before, result = tiny.trials(finished), tiny.result(finished)
    code, out, _ = program(*tiny.arguments(finished, final__reference=True), run=lambda *_: pytest.fail("a task ran"))
    assert (code, tiny.result(finished)) == (0, result)
    assert str(finished / "report.html") in out

    assert program(*tiny.arguments(finished, search__max_trials=6))[0] == 0
    after = tiny.trials(finished)
    assert after[:4] == before
    assert len({json.dumps(trial["genome"]) for trial in after}) == 6
    assert "has now scored 2 models" in tiny.result(finished)["warnings"][0]


def test_a_time_limit_ends_the_search_for_good(tmp_path, program):
    arguments = tiny.arguments(tmp_path, search__max_trials=1000, search__max_minutes=1e-6)
    assert program(*arguments)[0] == program(*arguments)[0] == 0
    assert len(tiny.trials(tmp_path)) == 2


@pytest.mark.parametrize(
    ("change", "named"),
    [({"space__filters": 9}, "space.filters was 8 and is now 9"), ({"seed": 1}, "seed was 0 and is now 1")],
)
def test_another_run_in_a_used_folder_is_refused(finished, program, change, named):
    code, _, error = program(*tiny.arguments(finished, **change))
    assert code == 2
    assert named in error


def test_changed_data_is_refused_and_moved_data_is_not(tmp_path, program, class_folders):
    assert program(*tiny.arguments(tmp_path / "run", data__path=class_folders(), **TEXT))[0] == 0
    moved = shutil.move(tmp_path / "data", tmp_path / "elsewhere")
    assert program("evaluate", "--workdir", tmp_path / "run")[0] == 0  # from the folder's own store
    assert program(*tiny.arguments(tmp_path / "run", data__path=moved, **TEXT))[0] == 0
    assert len(list((tmp_path / "run").glob("store/*/signals.npy"))) == 1
    code, _, error = program(*tiny.arguments(tmp_path / "run", data__path=class_folders("new", seed=1), **TEXT))
    assert code == 2
    assert "the data's fingerprint was" in error


def test_a_work_folder_among_the_data_is_not_read_as_data(program, class_folders):
    data = class_folders()
    arguments = tiny.arguments(data / "runs" / "one", data__path=data, search__max_trials=1, **TEXT)
    assert program(*arguments)[0] == program(*arguments)[0] == 0


def test_a_space_smaller_than_the_budget_ends_cleanly(tmp_path, program):
    pins = {
        "space__learning_rate": "0.01,0.02,0.03",
        "space__dropout": 0,
        "space__weight_decay": 0,
        "space__label_smoothing": 0,
    }
    assert program(*tiny.arguments(tmp_path, search__max_trials=50, **pins))[0] == 0
    assert sorted(trial["genome"]["learning_rate"] for trial in tiny.trials(tmp_path)) == [0.01, 0.02, 0.03]


def test_test_labels_change_nothing_but_the_scores(tmp_path, program, monkeypatch):
    options, load = {"final__refit": True, "search__strategy": "sync_ga"}, run.load_dataset

    def with_wrong_test_labels(*arguments):
        dataset = load(*arguments)
        labels = np.where(dataset.parts == "test", (dataset.segments.labels + 1) % 4, dataset.segments.labels)
        return replace(dataset, segments=replace(dataset.segments, labels=labels))

    assert program(*tiny.arguments(tmp_path / "true", **options))[0] == 0
    monkeypatch.setattr(run, "load_dataset", with_wrong_test_labels)
    assert program(*tiny.arguments(tmp_path / "wrong", **options))[0] == 0
    true, wrong = (pd.read_csv(tmp_path / name / "predictions.csv") for name in ("true", "wrong"))
    assert (true.label != wrong.label).all()
    pd.testing.assert_frame_equal(true.drop(columns="label"), wrong.drop(columns="label"))
    result = tiny.result(tmp_path / "true")
    assert result["before_refit"]["test"]["auroc"] != result["test"]["auroc"]


def test_each_group_is_left_out_in_turn_and_users_text_stays_text(tmp_path, program, class_folders):
    data = class_folders(classes=("<b>=x", "=1+1", "[red]c"), n=30)
    options = {"data__group_pattern": r"(\d)\d(\.txt)?$", "final__leave_one_group_out": True, "train__folds": 2}
    code, out, error = program(
        *tiny.arguments(tmp_path / "run", data__path=data, search__max_trials=2, **options, **TEXT)
    )
    assert code == 0, error
    assert "[red]c" in out
    result, table = tiny.result(tmp_path / "run"), pd.read_csv(tmp_path / "run" / "predictions.csv")
    assert [(group["group"], group["test"]["n"]) for group in result["outer"]["groups"]] == [
        ("0", 20),
        ("1", 20),
        ("2", 20),
    ]
    assert table.segment.is_unique
    assert set(table.label) == {"<b>=x", "'=1+1", "[red]c"}
    for index in range(3):
        split = pd.read_csv(tmp_path / "run" / "left-out" / str(index) / "split.csv")
        assert list((split.part == "test") == (split.group == index)) == [True] * 60
    page = (tmp_path / "run" / "report.html").read_text()
    assert "<b>=x" not in page
    assert "&lt;b&gt;=x" in page


@pytest.mark.full_report
def test_the_report_can_be_written_during_a_search(finished, program):
    (finished / "result.json").unlink()
    (finished / "report.html").unlink()
    with (finished / "trials.jsonl").open("a") as file:
        file.write('{"trial": 4, "gen')
    assert program("report", "--workdir", finished)[0] == 0
    assert "so far" in (finished / "report.html").read_text()
    assert (finished / "trials.jsonl").read_text().endswith('"gen')  # only the host may mend it


def test_inspect_shows_the_run_and_leaves_nothing(tmp_path, program):
    code, out, _ = program("inspect", *tiny.arguments(tmp_path / "run"))
    assert code == 0
    for text in ("simulated iEEG", "160 segments", "validation", "learning_rate: 0.001", "Time:", "Memory:"):
        assert text in out
    assert not list(tmp_path.iterdir())
