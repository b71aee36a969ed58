"""data.detect, from a folder of simulated recordings to a list of events."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
import tiny
from marked_recordings import write_bursts, write_chb_mit, write_marks
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

import evojax_eeg
from evojax_eeg.report.findings import verdicts

QUICK = {"search.families": "spectrum", "search.max_trials": 1, "final.reference": False, "minutes": 0}


@pytest.fixture
def search(program, tmp_path):
    def run(name, **changes):
        keys = QUICK | {key.replace("__", "."): value for key, value in changes.items()}
        flags = (f"--config.{key}={value}" for key, value in keys.items())
        code, out, err = program("--config=auto", f"--workdir={tmp_path / name}", *flags)
        assert code == 0, err
        return tmp_path / name, out

    return run


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("evojax_eeg.study.run.write_report", lambda folder: None)


def table(file):
    return pd.read_csv(file, sep="\t")


def test_from_chb_mits_layout_to_a_list_of_seizures(search, program, tmp_path):
    write_chb_mit(tmp_path / "chb")
    run, out = search("run", data__path=tmp_path / "chb", data__detect="seizure")
    events = tiny.result(run)["test"]["events"]
    assert (events["rule"], events["f1"], events["hours"]) == ("szcore", 1, pytest.approx(1 / 3))
    assert (
        "found 1 of 1 marked event, with 0 false alarms" in out and 'id="events"' in (run / "report.html").read_text()
    )

    seizures, new = write_chb_mit(tmp_path / "new", 2, seed=1), tmp_path / "new"
    assert program("refit", f"--workdir={run}", f"--output={tmp_path / 'again'}")[0] == 0
    for model in ("run", "again"):
        flags = f"--workdir={tmp_path / model}", f"--data={new}", f"--output={tmp_path / model}.tsv"
        assert program("predict", *flags)[0] == 0
    found = table(tmp_path / "run.tsv")
    pd.testing.assert_frame_equal(found, table(tmp_path / "again.tsv"))
    assert list(found) == ["onset", "duration", "trial_type", "probability", "recording"]
    assert list(found.recording) == [name for name, spans in seizures.items() if spans]
    np.testing.assert_allclose(
        np.c_[found.onset, found.onset + found.duration], [s[0] for s in seizures.values() if s], atol=6
    )

    raw = mne.io.read_raw_edf(new / found.recording[0], verbose="error")
    model = evojax_eeg.load(run)
    pd.testing.assert_frame_equal(model.detect(raw), found.iloc[:1, :4], check_dtype=False, atol=1e-5)
    annotations = raw.set_annotations(model.annotations(raw)).annotations
    assert (annotations.onset[0], annotations.description[0]) == (found.onset[0], "seizure")

    summary = new / "chb01/chb01-summary.txt"  # one more seizure, which the signal does not show
    summary.write_text(
        summary.read_text().replace("File: 0\n", "File: 1\nSeizure Start Time: 9\nSeizure End Time: 50\n")
    )
    assert program("evaluate", f"--workdir={run}", f"--data={new}", f"--output={tmp_path / 'scored'}")[0] == 0
    pd.testing.assert_frame_equal(table(tmp_path / "scored/events.tsv"), found, atol=1e-5)
    scored, oracle = tiny.result(tmp_path / "scored")["test"]["events"], np.zeros(3)
    for name, spans in (seizures | {"chb01/chb01_02.edf": [(9, 50)]}).items():
        alarms = [(row.onset, row.onset + row.duration) for row in found[found.recording == name].itertuples()]
        counted = EventScoring(Annotation(spans, 1, 600), Annotation(alarms, 1, 600))
        oracle += counted.tp, counted.refTrue, counted.fp
    assert [scored[key] for key in ("n_hits", "n_marked", "n_false_alarms")] == oracle.tolist() == [2, 3, 0]


def test_changing_the_test_labels_changes_no_prediction(search, no_report, tmp_path):
    write_bursts(tmp_path / "search", [1, 1], strength=1.5)
    spans, runs = write_bursts(tmp_path / "test", [1, 1, 1], 30, seed=1, strength=1.5), []
    for name in ("true", "changed"):
        keys = {"data__path": tmp_path / "search", "data__test_path": tmp_path / "test", "data__detect": "burst"}
        runs.append(search(name, **keys, search__max_segments=300)[0])
        for file, its in spans.items():
            write_marks(tmp_path / "test" / file, its + np.array([2, 5]))
    true, changed = (tiny.result(run)["test"]["events"]["f1"] for run in runs)
    assert true > 0.8 and changed < 0.2
    windows = [pd.read_csv(run / "predictions.csv").drop(columns="label") for run in runs]
    pd.testing.assert_frame_equal(*windows)
    assert (
        len({(run / "events.tsv").read_text() for run in runs})
        == len({(r / "recipe.json").read_text() for r in runs})
        == 1
    )


def test_noise_gives_no_finding_and_groups_left_out_are_pooled_by_their_counts(search, no_report, tmp_path):
    spans = write_bursts(tmp_path / "noise", [1, 1, 4], seconds=40, strength=0)
    run, _ = search("run", data__path=tmp_path / "noise", data__detect="burst", final__leave_one_group_out=True)
    result = tiny.result(run)
    assert not any(verdict.is_finding for verdict in verdicts(result))
    events, parts = result["test"]["events"], [part["test"]["events"] for part in result["outer"]["groups"]]
    assert events["n_marked"] == sum(map(len, spans.values())) and "f1" in events["intervals"]
    for key in ("n_hits", "n_false_alarms", "hours"):
        assert events[key] == pytest.approx(sum(part[key] for part in parts))
    windows = [json.loads((run / f"left-out/{n}/run.json").read_text())["data"]["n_times"] for n in range(3)]
    assert windows == [64, 64, 32]  # each as the others' events call for


@pytest.mark.parametrize("with_events", [(0, 3), (0,)])
def test_the_threshold_is_tuned_well_where_few_people_have_events(search, no_report, tmp_path, with_events):
    write_bursts(tmp_path / "test", [1], 40, seed=1)
    for number, name in enumerate(write_bursts(tmp_path / "few", [1] * 6, 40)):
        if number not in with_events:
            np.savez(tmp_path / "few" / name, X=np.random.default_rng(number).normal(0, 20, 1280), sfreq=32)
            write_marks(tmp_path / "few" / name, [])
    run, _ = search("run", data__path=tmp_path / "few", data__test_path=tmp_path / "test", data__detect="burst")
    assert tiny.result(run)["test"]["events"]["f1"] > 0.8
