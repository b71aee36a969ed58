import json
import shutil

import pytest
import tiny


def assert_refused(outcome, *named):
    code, _, error = outcome
    assert code == 2
    assert error.count("\n") == 1
    assert all(text in error for text in named), error


@pytest.mark.parametrize(
    ("flag", "named"),
    [
        ("--config.data.path=/no/such/folder", ["/no/such/folder"]),
        ("--config.search.max_trails=3", ["search.max_trails", "search.max_trials"]),
        ("--config.serch.max_trials=3", ["serch", "search"]),
        ("--config.space.filter=3", ["space.filter", "space.filters"]),
        ("--config.train=3", ["train is a group"]),
        ("--config.train.epochs.x=3", ["train.epochs.x"]),
        ("--config.train.epochs=ten", ["train.epochs", "'ten'", "whole number"]),
        ("--config.data.sfreq=fast", ["data.sfreq"]),
        ("--config.data.standardize=maybe", ["data.standardize"]),
        ("--config.seed=-1", ["seed"]),
        ("--config.final.repeats=0", ["final.repeats"]),
        ("--config.search.strategy=best", ["search.strategy", "async_ga"]),
        ("--config.space.dropout=1.5", ["space.dropout", "below 1"]),
        ("--config.space.model=transformer", ["space.model", "cnn_gru"]),
        ("--config.space.nperseg=4096", ["nperseg=4096", "128"]),
        ("--config.search.phases.one.hold.kernel=0", ["search.phases.one.hold.kernel"]),
        ("--config=no_such_preset", ["no_such_preset", "hpo_wst"]),
        ("--config=hpo_wst:fancy", ["fancy", "published"]),
        ("--speed=3", ["--speed"]),
    ],
)
def test_a_bad_flag_gets_one_message_and_leaves_no_folder(tmp_path, program, flag, named):
    assert_refused(program(*tiny.arguments(tmp_path / "run"), flag), *named)
    assert not (tmp_path / "run").exists()


def test_a_nan_and_a_single_class_are_named(tmp_path, program, class_folders):
    data = class_folders()
    arguments = tiny.arguments(tmp_path / "run", data__path=data, data__sfreq=100)
    (data / "b" / "04.txt").write_text("1\n" * 200 + "nan\n" + "2\n" * 55)
    assert_refused(program(*arguments), "04.txt", "NaN")
    for name in "bc":
        shutil.rmtree(data / name)
    assert_refused(program(*arguments), str(data), "class")


def test_a_validation_part_of_one_class_is_refused(tmp_path, program, class_folders):
    data = class_folders(n=6)
    shutil.rmtree(data / "c")
    assert_refused(program(*tiny.arguments(tmp_path / "run", data__path=data, data__sfreq=100)), "train.folds")


def test_the_verbs_refuse_what_they_cannot_use(tmp_path, program, finished):
    assert_refused(program("evaluate", "--workdir", tmp_path / "nothing"), "nothing", "run.json")
    assert_refused(program("evaluate", "--workdir", finished, "--output", finished), "--output")
    assert_refused(program("evaluate", "--workdir", finished, "--trial=1"), "--retrain")
    assert_refused(program("evaluate", "--workdir", finished, "--retrain", "--trial=99"), "trial 99")
    assert_refused(program("predict", "--workdir", finished, "--data=x", "--output=labels.xlsx"), "labels.xlsx", ".csv")
    (labels := tmp_path / "night_events.tsv").write_text("onset\tduration\ttrial_type\n")
    predict = ["predict", "--workdir", finished, "--data=night.edf", "--output", labels]
    assert_refused(program(*predict), "night_events.tsv", "your labels")
    assert_refused(program(*predict, "--config.data.notch=60"), "data.notch", "no effect")
    assert_refused(program(*tiny.arguments(finished / "run.json")), "run.json")
    shutil.rmtree(finished / "checkpoints" / "model" / "arrays")
    assert_refused(program("evaluate", "--workdir", finished), "checkpoints", "damaged")
    run = json.loads((finished / "run.json").read_text())
    (finished / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    assert_refused(program("report", "--workdir", finished), "format version 99", "Upgrade")


def test_inspect_overwrites_nothing_but_a_preview(tmp_path, program):
    (page := tmp_path / "report.html").write_text("<html>results</html>")
    for output, cause in ((page, "another page"), (tmp_path / "x.edf", ".html")):
        assert_refused(program("inspect", *tiny.arguments(tmp_path / "run"), "--output", output), output.name, cause)
