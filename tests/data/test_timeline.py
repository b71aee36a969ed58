"""Each row's recording and onset, with labels and without. The signals are simulated."""

import json
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from evojax_eeg.data.arrays import segments_of, signals_of
from evojax_eeg.data.dataset import dataset_from_segments, load_dataset
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.splits import successors
from evojax_eeg.data.unlabelled import windows_to_label

NIGHTS = np.repeat(["n1", "n2", "n3", "n4", "n5", "n6"], 2)
PEOPLE = np.repeat(["a", "b", "c"], 4)
ONSETS = np.array([30, 0, 0, 90, 0.25, np.nan, 60, 30, 0, 30, 0, 30])
Y = np.arange(12) % 2


@pytest.fixture
def X(rng):
    return rng.normal(0, 20, (12, 8)).round(2)


def save(path, X, **columns):
    if path.suffix == ".csv":
        singular = {name.removesuffix("s"): values for name, values in columns.items()}
        pd.DataFrame(singular).join(pd.DataFrame(X).add_prefix("X")).to_csv(path, index=False)
    else:
        np.savez(path, X=X, **columns) if path.suffix == ".npz" else savemat(path, {"X": X, **columns})
    return path


def unlabelled(path, model, **keys):
    batches = list(windows_to_label(DataSettings(path=path, sfreq=100, **keys), model))
    return [np.concatenate([getattr(b, name) for b in batches]) for name in ("signals", "recordings", "onsets")]


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
@pytest.mark.parametrize("keys", [{}, {"rows": "features"}, {"rows": "features", "skip_bad": True}])
def test_rows_know_their_place_with_labels_or_without(tmp_path, load, X, suffix, keys):
    dataset = load(save(tmp_path / f"x.{suffix}", X, y=Y, recordings=NIGHTS, onsets=ONSETS, groups=PEOPLE), **keys)
    segments = dataset.segments
    assert (segments.groups.tolist(), dataset.warnings) == (PEOPLE.tolist(), ())
    np.testing.assert_allclose(segments.signals.reshape(X.shape), X, rtol=1e-6)
    np.testing.assert_equal([segments.recordings, segments.onsets], [NIGHTS, ONSETS])
    bare = save(tmp_path / f"new.{suffix}", X, recordings=NIGHTS, onsets=ONSETS)
    np.testing.assert_equal(unlabelled(bare, dataset.preprocessing, **keys), [segments.signals, NIGHTS, ONSETS])


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_what_is_given_of_recordings_onsets_and_groups(tmp_path, load, X, suffix):
    def segments(**columns):
        return load(save(tmp_path / f"x.{suffix}", X, y=Y, **columns)).segments

    assert np.isnan((found := segments(groups=PEOPLE)).onsets).all()
    assert found.recordings.tolist() == found.ids.tolist()
    assert np.isnan((found := segments(recordings=NIGHTS)).onsets).all()
    assert found.groups.tolist() == found.recordings.tolist() == NIGHTS.tolist()
    assert segments(onsets=ONSETS, groups=PEOPLE).recordings.tolist() == [f"{p}/x.{suffix}" for p in PEOPLE]
    numbered = segments(recordings=np.arange(12) // 2 % 2, onsets=ONSETS, groups=PEOPLE).recordings
    assert numbered[::2].tolist() == ["a/0", "a/1", "b/0", "b/1", "c/0", "c/1"]


@pytest.mark.parametrize("keys", [{}, {"rows": "features"}])
def test_no_recording_spans_files_or_the_test_set(tmp_path, load, X, keys):
    for number, name in enumerate(["set/a.npz", "set/b.npz", "test.npz"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        save(tmp_path / name, X + number, y=Y, recordings=[1] * 12, onsets=np.arange(12), groups=[name] * 12)
    segments = load(tmp_path / "set", test_path=tmp_path / "test.npz", **keys).segments
    assert segments.recordings[::12].tolist() == ["a.npz/1", "b.npz/1", "test/1"]
    assert segments.ids[-1] == "test/test.npz#12"


@pytest.mark.parametrize("has_onsets", [True, False])
def test_the_windows_of_a_row_follow_each_other_and_no_other_row(tmp_path, load, X, has_onsets):
    onsets = {"onsets": 10.0 * np.arange(12)} if has_onsets else {}
    segments = load(save(tmp_path / "x.npz", X, y=np.arange(12) // 6, recordings=NIGHTS, **onsets), window=4).segments
    assert successors(segments, np.arange(24)).tolist() == [-1 if row % 2 else row + 1 for row in range(24)]
    np.testing.assert_allclose(segments.onsets[:4], [0, 0.04, 10, 10.04] if has_onsets else np.nan)


def test_windows_of_files_and_numbered_rows(tmp_path, load, make_raw, X):
    make_raw().save(tmp_path / "x_raw.fif")
    assert load(tmp_path / "x_raw.fif", split="random", tmin=-0.5, tmax=1).segments.onsets.tolist() == [
        0.5,
        2.5,
        4.5,
        6.5,
    ]
    path = save(tmp_path / "x.csv", X, id=[f"w{row % 2 + 1}.{night}" for row, night in enumerate(NIGHTS)], y=Y)
    dataset = load(path, **(keys := {"group_pattern": r"w(?P<window>\d)\.(.+)"}))
    expected = [dataset.segments.signals, np.char.add("w*.", NIGHTS), np.tile([0, 0.08], 6)]
    np.testing.assert_equal([dataset.segments.recordings, dataset.segments.onsets], expected[1:])
    np.testing.assert_equal(unlabelled(path, dataset.preprocessing, **keys), expected)


def test_epochs_lie_where_their_events_do_also_after_resampling(tmp_path, load, make_raw):
    epochs = mne.Epochs(make_raw(), tmin=-0.2, tmax=0.79, preload=True, verbose="error").resample(50)
    epochs.save(tmp_path / "x-epo.fif")
    segments = load(tmp_path / "x-epo.fif", split="random", tmin=0, tmax=0.5, sfreq=None).segments
    assert (set(segments.recordings), segments.onsets.tolist()) == ({"x-epo.fif"}, pytest.approx([1, 3, 5, 7]))

    def placed(X, groups=None):
        signals = signals_of(X, DataSettings(), pytest.fail)
        segments = segments_of(signals, np.arange(len(signals.values)) % 2, ("a", "b"), groups, 50)
        return len(set(segments.recordings)), segments.onsets

    onsets = np.array([0.8, 2.8, 4.8, 6.8])
    for X, groups, count in ((epochs, None, 1), (epochs, list("aabb"), 2), ([epochs[:2], epochs[2:]], None, 2)):
        assert placed(X, groups) == (count, pytest.approx(onsets))
    assert placed([epochs[row] for row in range(4)]) == (1, pytest.approx(onsets))
    assert np.isnan(placed(mne.EpochsArray(epochs.get_data(), epochs.info, verbose="error")[1:])[1]).all()


@pytest.mark.parametrize("name", ["onset", "onset_sec"])
def test_an_onset_is_no_feature_unless_a_model_learnt_from_it(tmp_path, load, X, name):
    frame = pd.DataFrame({"alpha": X[:, 0], name: np.arange(12) * 2.5, "beta": X[:, 1]})
    frame.assign(y=Y).to_csv(tmp_path / "x.csv", index=False)
    np.savez(tmp_path / "x.npz", X=frame, y=Y, feature_names=list(frame))
    for path in (tmp_path / "x.csv", tmp_path / "x.npz"):
        segments = load(path, rows="features").segments
        assert (segments.channel_names, segments.onsets.tolist()) == (("alpha", "beta"), frame[name].tolist())
        np.testing.assert_allclose(unlabelled(path, Preprocessing(tuple(frame), 1, 1))[0][..., 0], frame, rtol=1e-6)
    keys = DataSettings(rows="features")
    segments = segments_of(signals_of(frame.assign(recording=NIGHTS), keys, pytest.fail), Y, ("a", "b"), None, 1)
    stored = dataset_from_segments(segments, keys, 0, tmp_path)
    np.testing.assert_equal([stored.segments.recordings, stored.segments.onsets], [NIGHTS, frame[name].to_numpy()])
    unplaced = dataset_from_segments(replace(segments, recordings=segments.ids, onsets=()), keys, 0, tmp_path)
    assert (unplaced.signals_file, unplaced.fingerprint) == (stored.signals_file, stored.fingerprint)
    assert np.isnan(unplaced.segments.onsets).all()


def test_a_store_of_an_earlier_release_stays_as_it_is(tmp_path, X):
    keys = DataSettings(path=save(tmp_path / "x.csv", X, y=Y, recordings=NIGHTS, onsets=ONSETS), rows="features")
    folder = load_dataset(keys, 0, tmp_path).signals_file.parent
    columns = {name: column for name, column in np.load(folder / "rows.npz").items() if name != "onsets"}
    np.savez(folder / "rows.npz", **columns | {"recordings": columns["ids"]})
    info = json.loads((folder / "info.json").read_text())
    info["preprocessing"]["readers"] = 2
    (folder / "info.json").write_text(json.dumps(info))
    dataset = load_dataset(keys, 0, tmp_path)
    assert (dataset.segments.recordings.tolist(), dataset.warnings) == (columns["ids"].tolist(), ())
    assert np.isnan(dataset.segments.onsets).all()


def test_a_table_in_bulk_is_the_table_row_by_row(tmp_path, load, X):
    path = save(tmp_path / "x.csv", X, y=["", "c", *"ababababab"], onsets=ONSETS)
    bulk, single = (load(path, rows="features", classes="a,b", channels="X3,X1", skip_bad=s) for s in (False, True))
    np.testing.assert_equal(vars(bulk.segments), vars(single.segments))
    assert (len(bulk.segments), sorted(bulk.warnings)) == (10, sorted(single.warnings))


def test_the_real_timelines(eeg_data, load):
    for name, keys in (("sleep", {"rows": "features"}), ("anaesthesia", {"target": "number"})):
        given = np.load(path := eeg_data / "timelines" / name / "test.npz")
        segments = load(path, sfreq=None, **keys).segments
        rows = [int(name.partition("#")[2]) - 1 for name in segments.ids]  # two are flat
        assert len(rows) >= len(given["y"]) - 2
        found = [segments.recordings, segments.onsets, segments.target.shown(segments.labels)]
        np.testing.assert_equal(found, [given[name][rows] for name in ("recordings", "onsets", "y")])
