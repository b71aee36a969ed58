import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import tiny
from scipy.signal import butter, sosfiltfilt
from simulated import simulate_ieeg

import evojax_eeg
from evojax_eeg.study.final.delivery import Delivery

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"


def assert_same_predictions(first, second):
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / "predictions.csv") for folder in (first, second)), atol=1e-4)


def test_evaluate_repeats_the_predictions_without_the_store(finished, program):
    shutil.rmtree(finished / "store")
    assert program("evaluate", "--workdir", finished)[0] == 0
    assert_same_predictions(finished, finished / "evaluations" / "test")
    assert (
        tiny.result(finished / "evaluations" / "test")["test"]["confusion"]
        == tiny.result(finished)["test"]["confusion"]
    )


def test_other_data_is_matched_by_class_name(tmp_path, program, class_folders):
    text = {
        "data__sfreq": 100,
        "data__window": 128,
        "train__epochs": 8,
        "final__epochs": 0,
        "space__learning_rate": 0.03,
    }
    assert program(*tiny.arguments(tmp_path / "run", data__path=class_folders(classes=("m", "n", "o")), **text))[0] == 0
    other = class_folders("other", classes=("m", "a_new_one", "o"), n=12, seed=1)
    code, out, _ = program("evaluate", "--workdir", tmp_path / "run", "--data", other, "--output", tmp_path / "out")
    assert code == 0
    assert "8 segments of a_new_one are left out" in out
    test = tiny.result(tmp_path / "out")["test"]
    assert (test["n"], test["accuracy"]) == (16, 1.0)
    assert "leakage" not in out
    _, out, _ = program("evaluate", "--workdir", tmp_path / "run", "--data", tmp_path / "data")
    known = (pd.read_csv(tmp_path / "run" / "split.csv").part != "test").sum()
    assert f"{known} of 72 test segments served the search" in out


def test_retraining_is_counted_and_on_another_split_warns_of_leakage(finished, program):
    retrain = ["evaluate", "--workdir", finished, "--retrain", "--config.final.reference=false"]
    for trial, n_scored in ((0, 2), (1, 3), (0, 3)):
        out = program(*retrain, f"--trial={trial}")[1]
        assert "leakage" not in out and f"has now scored {n_scored} models" in out
    folder = finished / "evaluations" / "trial-0-on-same-data"
    assert tiny.result(folder)["deliveries"] == 3 and "3 models were scored" in (folder / "report.html").read_text()
    assert "served the search" in program(*retrain, "--config.data.split=random", "--output", finished / "other")[1]
    page = (finished / "other" / "report.html").read_text()
    assert tiny.result(finished / "other")["deliveries"] == 1
    assert "took no part" not in page and "also served for training" in page


def test_filtered_copies_and_new_segments_of_known_people_are_leakage(tmp_path, program):
    def write(name, signals, people):
        np.savez(tmp_path / name, X=signals, y=labels, groups=np.repeat(people, 12), sfreq=100)
        return tmp_path / name

    def warnings(*data):
        return program("evaluate", "--workdir", run, "--data", write("new.npz", *data))[1]

    (signals, labels), (new, _), run = tiny.tones(60), tiny.tones(60, seed=1), tmp_path / "run"
    people, others = ["ann", "bo", "cy", "di", "ed"], list("vwxyz")
    keys = {"data__path": write("set.npz", signals, people), "data__highpass": 1, "final__repeats": 1}
    assert program(*tiny.arguments(run, search__max_trials=1, **keys))[0] == 0
    filtered = sosfiltfilt(butter(4, 2, "high", fs=100, output="sos"), signals)
    assert "48 of 60 test segments served the search" in warnings(filtered, others)
    assert "4 test group(s)" in (out := warnings(new, people)) and "served the search" not in out
    assert "leakage" not in warnings(new, others)


def test_a_model_of_one_fold_is_not_called_the_model_before_refitting(tmp_path):
    for folds, names in ((1, {"model", "before_refit"}), (5, {"model"})):
        outputs = dict.fromkeys(("model", "before_refit"), np.eye(2))
        Delivery({"model": {"folds": folds}}, outputs, {}).save(tmp_path / "delivery.npz")
        assert Delivery.load(tmp_path / "delivery.npz").probabilities.keys() == names


def test_predict_crops_epochs_as_in_training(tmp_path, program):
    signals, labels = tiny.tones(n=30, n_times=200)
    events = np.column_stack([300 * np.arange(30), 0 * labels, 1 + labels])
    epochs = mne.EpochsArray(1e-6 * signals, mne.create_info(["Cz"], 100, "eeg"), events, tmin=-0.5, verbose="error")
    epochs.save(path := tmp_path / "a-epo.fif", verbose="error")
    cropped = {"data__path": path, "data__tmin": 0, "data__tmax": 1.28, "data__split": "random"}
    assert program(*tiny.arguments(tmp_path / "run", **cropped))[0] == 0
    predict = ("predict", "--workdir", tmp_path / "run", "--output", tmp_path / "out.csv", "--data")
    code, out, _ = program(*predict, path)
    assert (code, "slides" in out) == (0, False)
    expected = evojax_eeg.load(tmp_path / "run").predict_proba(signals[..., 50:178])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").filter(like="p_"), expected, atol=1e-3)
    mne.io.RawArray(1e-6 * signals.reshape(1, -1), epochs.info, verbose="error").save(raw := tmp_path / "raw.fif")
    assert "predict slides over whole recordings" in program(*predict, raw)[1]


def test_retrain_trains_a_trials_genome_on_other_data(finished, tmp_path, program, class_folders):
    flags = [
        "--retrain",
        "--trial=1",
        "--output",
        tmp_path / "out",
        "--config.data.sfreq=100",
        "--config.data.window=128",
    ]
    code, _, error = program("evaluate", "--workdir", finished, "--data", class_folders(), *flags)
    assert code == 0, error
    assert tiny.result(tmp_path / "out")["best"]["genome"] == tiny.trials(finished)[1]["genome"]
    assert evojax_eeg.load(tmp_path / "out").class_names == ("a", "b", "c")


def test_predict_runs_a_one_channel_model_over_each_channel_and_writes_events_for_mne(finished, tmp_path, program):
    from mne_bids import events_file_to_annotation_kwargs

    model = evojax_eeg.load(finished)
    windows = simulate_ieeg(20, 128, model.sfreq, seed=3).signals.reshape(2, 10, 128)
    raw = mne.io.RawArray(
        1e-6 * windows.reshape(2, -1), mne.create_info(["A", "B"], model.sfreq, "eeg"), verbose="error"
    )
    raw.save(tmp_path / "new_raw.fif", verbose="error")
    for name in ("out.csv", "events.tsv"):
        code, out, error = program(
            "predict", "--workdir", finished, "--data", tmp_path / "new_raw.fif", "--output", tmp_path / name
        )
        assert code == 0, error
        assert "simulated" in out
    table, in_file_order = pd.read_csv(tmp_path / "out.csv"), windows.swapaxes(0, 1).reshape(20, 128)
    np.testing.assert_allclose(table.filter(like="p_"), model.predict_proba(in_file_order), atol=1e-3)
    assert list(table.channel) == ["A", "B"] * 10
    events = events_file_to_annotation_kwargs(tmp_path / "events.tsv")
    annotations = mne.Annotations(events["onset"], events["duration"], events["description"])
    assert sorted(annotations.description) == sorted(table.predicted)
    np.testing.assert_allclose(annotations.onset, np.repeat(np.arange(10), 2) * 128 / model.sfreq, atol=1e-5)


def test_a_loaded_model_refuses_segments_of_another_length(finished):
    with pytest.raises(evojax_eeg.InputError, match="the model takes 128"):
        evojax_eeg.load(finished).predict(np.ones((2, 100)))


@pytest.mark.full_report
def test_a_work_folder_of_format_1_opens_whole(tmp_path, program):
    """Never remake this fixture: it stands for the folders that users have."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    before = tiny.trials(folder)
    assert program("evaluate", "--workdir", folder, "--output", tmp_path / "again")[0] == 0
    assert_same_predictions(FORMAT_1, tmp_path / "again")
    assert program("report", "--workdir", folder)[0] == 0
    assert program(*tiny.arguments(folder, search__max_trials=6))[0] == 0
    assert tiny.trials(folder)[:4] == before
    assert len(tiny.trials(folder)) == 6


def test_compare_tables_searches_and_evaluations(finished, tmp_path, program):
    assert program("evaluate", "--workdir", finished, "--output", tmp_path / "a|b")[0] == 0
    code, out, _ = program("compare", finished, tmp_path / "a|b", "--output", tmp_path / "page.html")
    search, evaluation = (line.split(" | ") for line in out.splitlines()[2:4])
    result = tiny.result(finished)
    assert (code, search[:3], evaluation[:3]) == (
        0,
        ["| moved", "simulated iEEG", "2"],
        ["| a\\|b", "simulated iEEG", "1"],
    )
    assert search[3].startswith(f"{result['test']['accuracy']:.3f} ({result['repeats']['mean']['accuracy']:.3f} ± ")
    assert program("compare", tmp_path)[0] == 2


def test_python_labels_a_recording_exactly_as_the_command_does(tmp_path, program, class_folders):
    filtered = {"data__path": class_folders(), "data__sfreq": 100, "data__window": 128, "data__highpass": 0.3}
    assert program(*tiny.arguments(tmp_path / "run", search__max_trials=1, final__repeats=1, **filtered))[0] == 0
    signal = 5 + tiny.tones(n=9, n_times=256)[0].reshape(1, -1)
    raw = mne.io.RawArray(1e-6 * signal, mne.create_info(["Cz"], 200, "eeg"), verbose="error")
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    flags = ("--data", tmp_path / "x_raw.fif", "--output", tmp_path / "out.csv", "--step=0.5")
    assert program("predict", "--workdir", tmp_path / "run", *flags)[0] == 0
    expected, model = pd.read_csv(tmp_path / "out.csv"), evojax_eeg.load(tmp_path / "run")
    columns = ["onset", "predicted", "p_a", "p_b", "p_c"]
    with pytest.warns(UserWarning, match="after the last whole window"):
        tables = [model.label_recording(raw, step=0.5), model.label_recording(signal, 200, step=0.5)]
        assert model.predict(raw).tolist() == model.label_recording(raw).predicted.tolist()
    for table in tables:
        pd.testing.assert_frame_equal(table[columns], expected[columns], check_dtype=False, atol=1e-5)
    with pytest.warns(UserWarning, match="too short for the model's filter"):
        model.predict(signal[:, :128])


def test_an_earlier_folder_whose_data_now_reads_otherwise_says_so(tmp_path, program):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    run = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(run | {"data": run["data"] | {"fingerprint": "0" * 32}}))
    code, _, error = program("evaluate", "--workdir", folder)
    assert (code, "the readers have been corrected" in error) == (2, True)


@pytest.fixture
def people(tmp_path):
    """Five people, each with channels mixed in another way."""
    signals, labels = tiny.tones(n=60, n_chans=2)
    groups = np.arange(60) // 12
    signals = np.random.default_rng(0).normal(size=(5, 2, 2)).astype(np.float32)[groups] @ signals
    np.savez(tmp_path / "set.npz", X=signals, y=labels, groups=groups, sfreq=100)
    return tmp_path / "set.npz", signals, groups


def test_every_way_to_an_aligned_model_aligns_as_the_search_did(tmp_path, program, people):
    (path, signals, groups), run = people, tmp_path / "run"
    assert (
        program(*tiny.arguments(run, data__path=path, train__align=True, search__max_trials=1, final__repeats=1))[0]
        == 0
    )
    assert program("evaluate", "--workdir", run)[0] == 0
    assert_same_predictions(run, run / "evaluations" / "test")
    tested = (pd.read_csv(run / "split.csv").part == "test").to_numpy()
    expected, model = pd.read_csv(run / "predictions.csv").filter(like="p_"), evojax_eeg.load(run)
    assert program("predict", "--workdir", run, "--data", path, "--output", tmp_path / "out.csv")[0] == 0
    for found in (
        pd.read_csv(tmp_path / "out.csv").filter(like="p_")[tested],
        model.predict_proba(signals, groups=groups)[tested],
        model.predict_proba(signals[tested]),
        model.label_recording(np.hstack(list(signals[tested]))).filter(like="p_"),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4)
    with pytest.raises(evojax_eeg.InputError, match="takes 8 segments, but the array has 3"):
        model.predict(signals[:3])


def test_a_trial_of_a_search_among_families_can_be_retrained(tmp_path, program, people):
    flags = (f"--config.data.path={people[0]}", "--config.search.max_trials=2", "--config.workers.count=1")
    assert program("--config=auto", "--workdir", tmp_path / "run", *flags)[0] == 0
    code, _, error = program(
        "evaluate", "--workdir", tmp_path / "run", "--retrain", "--trial=1", "--output", tmp_path / "out"
    )
    assert code == 0, error
    assert [trial["genome"] for trial in tiny.trials(tmp_path / "out")] == [tiny.trials(tmp_path / "run")[1]["genome"]]
