"""Python's way in gets the checks of files, and remedies that work in Python."""

import shutil
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import evojax_eeg
from evojax_eeg import EEGClassifier, InputError, RunError
from evojax_eeg.learners import checkpoint
from evojax_eeg.study import display

KEYS = {"search.families": "tangent", "search.max_trials": 1, "train.shifts": 1, "final.reference": False}
NAMES = ["C3", "Cz", "C4"]
Y = np.arange(40) % 2
X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
X[np.arange(40), 2 * Y] += 40 * np.sin(np.arange(64))
STORED = Path(__file__).parents[1] / "fixtures" / "format_2"


def epochs(rows=slice(None), codes=(1, 2), sfreq=64, tmin=0):
    events = np.c_[100 * np.arange(40), 0 * Y, np.array(codes)[Y]][rows]
    info, event_id = mne.create_info(NAMES, sfreq, "eeg"), dict(zip(("left", "right"), codes, strict=True))
    return mne.EpochsArray(X[rows] / 1e6, info, events, tmin, event_id, verbose="error")


@pytest.fixture
def fit(inline):
    def fit(*data, keys=(), **arguments):
        with inline():
            return EEGClassifier("auto", KEYS | dict(keys), **arguments).fit(*data)

    return fit


def test_epochs_of_several_people_are_matched_by_name_and_a_model_takes_every_usual_form(fit, tmp_path, inline):
    pieces = [epochs(slice(20)), epochs(slice(20, 40), codes=(2, 1)).reorder_channels(NAMES[::-1])]
    classifier = fit(pieces, workdir=tmp_path / "study [2024] \\*" / "run")
    model = evojax_eeg.load(classifier.workdir / "checkpoints")
    assert classifier.predict(pieces).tolist() == model.predict(pieces).astype(int).tolist() == (Y + 1).tolist()
    expected = model.predict_proba(X)
    for names in (np.array(NAMES[::-1]), pd.Index(NAMES[::-1]), pd.Series(NAMES[::-1]), np.array(NAMES[::-1], "S")):
        np.testing.assert_allclose(model.predict_proba(X[:, ::-1], np.int64(64), names), expected, atol=1e-5)
    for predictor in (model, classifier):
        np.testing.assert_allclose(predictor.predict_proba(X[3]), expected[3:4], atol=1e-5)
    for arguments, message in (
        ((X, 64, NAMES[:2]), "2 names, but X has 3"),
        ((X, 64, ["C3", "C3", "C4"]), "same name twice"),
        ((X, 0), "sfreq=0"),
        ((X[:, 0],), r"shape \(40, 64\)"),
        ((X[:, :2],), "Give those in that order"),
        ((X.swapaxes(1, 2),), "channels last"),
        ((X + 1j,), "complex"),
        ((np.ma.masked_greater(X, 50),), "NaN"),
    ):
        with pytest.raises(InputError, match=message):
            model.predict(*arguments)
    with inline(), pytest.raises(InputError, match="different run") as refusal:
        classifier.set_params(sfreq=32).fit(X[:, :, :32], np.array(["a", "b"])[Y])
    assert "--" not in str(refusal.value)
    assert classifier.predict(X).tolist() == (Y + 1).tolist()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: epochs(sfreq=128), r"X\[1\] is sampled at 128 Hz.*resample\(64\)"),
        (lambda: epochs(tmin=-0.5), r"X\[1\] runs from -0.5.*crop"),
        (lambda: epochs().drop_channels("Cz"), r"X\[1\]: the channel Cz is missing"),
        (lambda: mne.EpochsArray(X / 1e6, epochs().info, event_id={"rest": 1}, verbose="error"), "code 1 means 'rest'"),
        (lambda: X, "mixes"),
    ],
)
def test_epochs_that_do_not_fit_the_first_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        EEGClassifier().fit([epochs(), other()])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((X, np.linspace(0, 1, 40)), "continuous"),
        ((X, np.arange(40)), "Divide y"),
        ((X, np.eye(2)[Y]), "argmax"),
        ((X, 0 * Y), "single class.*Check y"),
        ((X, [None] * 40), "only gaps"),
        ((X, Y, [1.0] * 39 + [np.nan]), r"groups\[39\] is missing"),
        ((np.where(X > 60, np.nan, X), Y), "NaN. Interpolate"),
        ((X * (np.arange(40) % 4 > 0)[:, None, None], np.arange(40) % 4), "Only the classes 1, 2, 3"),
    ],
)
def test_a_refusal_speaks_of_x_and_y(fit, data, message):
    with pytest.raises(InputError, match=message) as refusal:
        fit(*data, sfreq=64)
    assert not any(word in str(refusal.value) for word in ("--", "data.path", "file"))


def test_gaps_in_the_labels_one_group_and_samples_first_are_told_and_handled(fit):
    labels = pd.Series(np.array(["left", "right"], object)[Y])
    labels[[0, 1]] = None, ""
    with pytest.warns(UserWarning) as heard:
        classifier = fit(X.swapaxes(1, 2), labels, ["anna"] * 40, sfreq=64)
    texts = " ".join(str(warning.message) for warning in heard)
    assert all(text in texts for text in ("2 segment(s) whose label is missing", "one group (anna)", "Swapped"))
    assert ({warning.filename for warning in heard}, "--" in texts) == ({__file__}, False)
    assert classifier.predict(X.swapaxes(1, 2)).tolist() == np.array(["left", "right"])[Y].tolist()


def test_features_of_a_data_frame_go_by_name(fit):
    frame = pd.DataFrame({"subject_id": np.arange(40) // 4, "alpha": X[:, 0].std(axis=1), "beta": X[:, 2].std(axis=1)})
    with pytest.raises(InputError, match=r"data\.rows=features"):
        fit(frame, Y)
    with pytest.warns(UserWarning, match="Left out columns.*site, subject_id"):
        classifier = fit(frame.assign(site="B"), Y, keys={"data.rows": "features", "search.families": "all"})
    for predictor in (classifier, classifier.classifier_):
        assert predictor.predict(frame.iloc[:, ::-1]).astype(int).tolist() == Y.tolist()
        assert predictor.predict(frame.iloc[1]).astype(int).tolist() == [1]


def test_a_quiet_search_warns_once_of_each_doubt(inline, tmp_path, capsys):
    np.savez(tmp_path / "set.npz", X=X[[0, *range(39)]], y=Y, groups=np.arange(40) // 4, sfreq=64)
    with inline(), pytest.warns(UserWarning) as heard:
        run = evojax_eeg.search(
            "auto", KEYS | {"data.path": tmp_path / "set.npz"}, workdir=tmp_path / "run", verbose=False
        )
    doubts = [*run.result["data_warnings"], *run.result["warnings"]]
    assert [str(warning.message) for warning in heard] == [text.replace("--config.", "") for text in doubts] != []
    assert capsys.readouterr().out == ""


def test_long_reading_shows_that_it_is_under_way(monkeypatch, capsys):
    monkeypatch.setattr(display, "_SECONDS_BETWEEN_LINES", 0)
    with display.Display().counting("Reading"):
        deadline, shown = time.monotonic() + 30, ""
        while not shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown = capsys.readouterr().out
    assert "Reading: under way" in shown


def test_load_names_what_is_wrong_with_the_path(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "first")
    assert evojax_eeg.load(folder / "checkpoints" / "model").class_names == evojax_eeg.load(folder).class_names
    for path, message in (("frist", "does not exist.*Did you mean .*first"), ("", "no work folder.*such as .*first")):
        with pytest.raises(InputError, match=message):
            evojax_eeg.load(tmp_path / path)
    shutil.rmtree(folder / "checkpoints")
    with pytest.raises(InputError, match="has not ended"):
        evojax_eeg.load(folder)


def test_a_checkpoint_that_an_earlier_release_left_unmerged_opens(tmp_path):
    arrays = shutil.copytree(STORED, tmp_path / "study [2024]") / "checkpoints/model/arrays"
    shutil.rmtree(arrays / "d")
    (arrays / "manifest.ocdbt").unlink()
    mended, whole = evojax_eeg.load(tmp_path / "study [2024]"), evojax_eeg.load(STORED)
    signals = np.random.default_rng(0).normal(size=(4, 1, whole.n_times))
    np.testing.assert_array_equal(mended.predict_proba(signals), whole.predict_proba(signals))


def test_a_checkpoint_that_cannot_be_read_back_fails_the_run_and_replaces_nothing(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "checkpoints", tmp_path / "checkpoints") / "model"
    model, copy = evojax_eeg.load(tmp_path), shutil.copytree
    monkeypatch.setattr(
        shutil, "copytree", lambda *paths, **_: copy(*paths[:2], ignore=shutil.ignore_patterns("arrays"))
    )
    with pytest.raises(RunError, match="cannot be read back"):
        checkpoint.save_classifier(model, folder)
    assert evojax_eeg.load(tmp_path).class_names == model.class_names
