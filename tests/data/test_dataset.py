import errno
import inspect
import re
import shutil
import zipfile
from dataclasses import fields

import numpy as np
import pytest

from evojax_eeg.data import files, store
from evojax_eeg.data.dataset import dataset_from_segments, load_dataset, load_labelled, reopen_dataset
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError, RunError


def warned(dataset, text):
    return any(text in warning for warning in dataset.warnings)


def test_class_folders_are_cut_into_windows(class_folders, load):
    folder, signals = class_folders
    dataset = load(folder, window=16, classes="second=b,first=a")
    segments = dataset.segments
    assert segments.class_names == ("second", "first")
    assert len(segments) == 30
    for signal, name, start, label in zip(
        segments.signals, segments.recordings, segments.starts, segments.labels, strict=True
    ):
        np.testing.assert_array_equal(signal[0], signals[name][start : start + 16])
        assert label == name.startswith("a")
    assert warned(dataset, "20 sample(s)")
    np.testing.assert_array_equal(np.load(dataset.signals_file), segments.signals)


def test_strays_zips_and_globs_give_the_same_data(class_folders, load, tmp_path):
    folder, _ = class_folders
    expected = load(folder).fingerprint
    for stray in ("README.txt", "notes.txt", "a/.DS_Store", "a/._a0.txt", "__MACOSX/a/a0.txt", "a/plot.png"):
        (folder / stray).parent.mkdir(parents=True, exist_ok=True)
        (folder / stray).write_text("not a signal")
    whole = shutil.make_archive(tmp_path / "download", "zip", tmp_path, "set")
    for label in "ab":
        shutil.make_archive(tmp_path / "zips" / label, "zip", folder / label)
    for path in (folder, whole, tmp_path / "zips", f"{folder}/{{a,b}}/*.txt"):
        assert load(path).fingerprint == expected


def test_a_zip_stays_in_its_folder_and_within_the_limit(tmp_path, class_folders, load, monkeypatch):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as archive:
        archive.writestr("../escaped.txt", "1\n2\n")
    with pytest.raises(InputError, match="points outside"):
        load(tmp_path / "bad.zip")
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        load(shutil.make_archive(tmp_path / "big", "zip", class_folders[0]))


@pytest.mark.parametrize(
    ("where", "settings", "message"),
    [
        ("nowhere", {}, "nowhere does not exist"),
        ("{a,c}", {}, "c does not exist"),
        ("", {"sfreq": None}, r"a0\.txt.*--config\.data\.sfreq"),
        ("a", {}, "single class"),
        ("", {"classes": "a,c"}, "names c, but the labels in the data are a, b"),
        ("", {"window": 51}, "fewer than a window"),
        ("", {"group_pattern": "patient"}, "does not match"),
        ("", {"group_by": "reviewer"}, "only by file, folder"),
        ("", {"highpass": 60}, "half the sampling rate"),
        ("", {"sfreq": None, "skip_bad": True}, r"too many for data\.skip_bad.*sfreq"),
    ],
)
def test_a_fault_names_its_cause(class_folders, load, where, settings, message):
    with pytest.raises(InputError, match=message):
        load(class_folders[0] / where, **settings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n" * 49 + "nan\n", "sample 50 .* is NaN"),
        ("1\n" * 49 + "1e60\n", "is infinite"),
        ("1\n2\n" * 10, "20 samples, but a/a0.txt gives 50"),
        ("1\n2\n" * 20 + "oops\n", "line 41: 'oops'"),
        ("1 2\n3 4\n" * 25, "2 channel"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_named_or_skipped_and_counted(class_folders, load, content, message):
    folder, signals = class_folders
    (folder / "b/b2.txt").write_text(content)
    with pytest.raises(InputError, match=rf"b2\.txt: .*{message}"):
        load(folder)
    dataset = load(folder, skip_bad=True)
    assert warned(dataset, "Skipped 1 bad")
    np.testing.assert_array_equal(dataset.segments.signals[:, 0], [v for k, v in signals.items() if k != "b/b2.txt"])


def test_nested_folders_need_a_pattern(tmp_path, rng, load):
    for patient in ("p1", "p2", "p3"):
        for label in ("rest", "task"):
            (tmp_path / patient / label).mkdir(parents=True)
            np.save(tmp_path / patient / label / "x.npy", rng.normal(size=20))
    with pytest.raises(InputError, match="label_pattern"):
        load(tmp_path)
    segments = load(tmp_path, label_pattern="/(.+)/", group_pattern=r"p\d").segments
    assert (segments.class_names, set(segments.groups)) == (("rest", "task"), {"p1", "p2", "p3"})


def test_the_test_set_is_appended_and_its_copies_leave_training(class_folders, tmp_path, rng, load):
    folder, signals = class_folders
    new = rng.integers(-9, 9, 50)
    for name, signal in (("a/a0.txt", new), ("b/copy.txt", signals["a/a1.txt"])):
        (tmp_path / "held" / name).parent.mkdir(parents=True)
        np.savetxt(tmp_path / "held" / name, signal)
    dataset = load(folder, test_path=tmp_path / "held")
    assert dataset.segments.ids[dataset.parts == "test"].tolist() == ["test/a/a0.txt", "test/b/copy.txt"]
    expected = [signal for name, signal in signals.items() if name != "a/a1.txt"] + [new, signals["a/a1.txt"]]
    np.testing.assert_array_equal(dataset.segments.signals[:, 0], expected)
    assert warned(dataset, "identical to one in the test")
    (tmp_path / "held/b").rename(tmp_path / "held/c")
    with pytest.raises(InputError, match="test set has the class c"):
        load(folder, test_path=tmp_path / "held")


def test_the_store_is_reused_moved_renewed_and_mended(class_folders, tmp_path):
    folder, _ = class_folders
    settings = DataSettings(path=folder, sfreq=100)

    def load_counting(where):
        calls = []
        return load_dataset(settings, 0, tmp_path / where, lambda *call: calls.append(call)), len(calls)

    first, n_read = load_counting("store")
    assert n_read == 10
    (tmp_path / "store").rename(tmp_path / "moved")
    again, n_read = load_counting("moved")
    assert (n_read, again.fingerprint) == (0, first.fingerprint)
    again.signals_file.write_bytes(again.signals_file.read_bytes()[:200])
    assert load_counting("moved")[1] == 10
    np.savetxt(folder / "a/a0.txt", np.arange(50))
    assert load_counting("moved")[0].fingerprint != first.fingerprint
    assert len(list((tmp_path / "moved").glob("*/signals.npy"))) == 1


def test_the_store_opens_without_the_original_files(class_folders, tmp_path):
    settings = DataSettings(path=class_folders[0], sfreq=100)
    first = load_dataset(settings, 0, tmp_path / "store")
    shutil.rmtree(class_folders[0])
    again = reopen_dataset(first.signals_file.parent, settings, 0, first.source)
    assert (again.fingerprint, again.parts.tolist()) == (first.fingerprint, first.parts.tolist())
    assert reopen_dataset(tmp_path / "gone", settings, 0, first.source) is None


def test_a_full_disk_stops_cleanly(class_folders, tmp_path, monkeypatch):
    def fail(self, signal):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store.SignalWriter, "append", fail)
    with pytest.raises(RunError, match="disk is full"):
        load_dataset(DataSettings(path=class_folders[0], sfreq=100, skip_bad=True), 0, tmp_path / "store")
    assert not [path for path in (tmp_path / "store").iterdir() if path.is_dir()]


def test_warnings_are_reported(make_segments, rng, tmp_path):
    signals = rng.normal(size=(40, 2, 8)).astype(np.float32)
    signals[3, 1] = 5
    signals[4] = 0
    signals[7] = signals[20]
    segments = make_segments([0, 1] * 18 + [2] * 4, np.arange(40) // 4, signals)
    dataset = dataset_from_segments(segments, DataSettings(split="random"), 0, tmp_path)
    for text in ("flat for a whole segment 1 time(s): ch2", "every channel is flat (s4)", "(s20 to s7)", "leakage"):
        assert warned(dataset, text)
    assert warned(dataset, "class2 is found in one group only")


def test_given_parts_follow_arrays_into_windows(make_segments, rng, tmp_path):
    segments = make_segments([0, 1] * 3, range(6), rng.normal(size=(6, 2, 8)).astype(np.float32))
    parts = np.repeat(["test", "train", "validation"], 2)
    dataset = dataset_from_segments(segments, DataSettings(window=4, channels=["ch2"]), 0, tmp_path, parts)
    np.testing.assert_array_equal(dataset.parts, np.repeat(parts, 2))
    np.testing.assert_array_equal(dataset.segments.signals, segments.signals[:, 1].reshape(12, 1, 4))


def test_other_labelled_data_takes_the_models_form(class_folders, tmp_path):
    settings, warnings = DataSettings(path=class_folders[0] / "b", sfreq=100), []
    segments, _ = load_labelled(settings, Preprocessing(("C3",), 50, 10), tmp_path / "store", warn=warnings.append)
    assert (segments.signals.shape, segments.class_names, segments.sfreq) == ((10, 1, 10), ("b",), 50)
    assert "25 sample(s)" in warnings[0]


def test_each_key_has_its_meaning_beside_it():
    source = inspect.getsource(DataSettings)
    assert [key.name for key in fields(DataSettings) if not re.search(rf"\n    {key.name}: .*  # \w", source)] == []
