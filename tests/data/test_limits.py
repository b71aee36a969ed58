"""A limit is met before the work that it guards against, and a path is no pattern where it exists."""

import zipfile

import numpy as np
import pytest

from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.files import find_files
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError


def hollow(path, shape):
    """A file that takes no room on the disk."""
    path.parent.mkdir(exist_ok=True)
    np.lib.format.open_memmap(path, "w+", np.int8, shape)


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize(
    ("shapes", "window"),
    [
        ([(10**8,)], 8),
        ([(6 * 10**6, 1, 8)], None),
        ([(10**4, 1, 10**4)], 8),
        ([(10**7,)] * 5, 8),
        ([(10**6, 1, 8)] * 6, 8),
    ],
)
def test_too_many_segments_are_refused_before_any_is_cut(tmp_path, read, monkeypatch, shapes, window, skip_bad):
    monkeypatch.setattr("evojax_eeg.data.ingest.windows", lambda *_: pytest.fail("it began to cut"))
    for number, shape in enumerate(shapes):
        hollow(tmp_path / "ab"[number % 2] / f"{number}.npy", shape)
    with pytest.raises(InputError, match="segments are over the limit of 5,000,000"):
        read(sfreq=100, window=window, skip_bad=skip_bad)


def test_what_data_classes_drops_does_not_count_towards_the_limit(tmp_path, read, rng, monkeypatch):
    monkeypatch.setattr("evojax_eeg.data.tally.MAX_SEGMENTS", 40)
    for number in range(2):
        np.savez(tmp_path / f"{number}.npz", X=rng.normal(size=(50, 8)), y=np.arange(50) % 5, fs=100)
    assert len(read(classes="0,1").signals) == 40
    with pytest.raises(InputError, match="60 or more segments"):
        read(classes="0,1,2")


def test_too_many_classes_are_refused_at_the_first_one_over(tmp_path, read, rng):
    np.savez(tmp_path / "x.npz", X=rng.normal(size=(4000, 8)), y=np.arange(4000) // 2, fs=100)
    with pytest.raises(InputError, match="1,001 or more different labels"):
        read()


def test_progress_is_shown_within_a_file(tmp_path, rng):
    np.savez(tmp_path / "x.npz", X=rng.normal(size=(20, 16)), y=np.arange(20) % 2, fs=100)
    calls = []
    load_dataset(DataSettings(path=tmp_path / "x.npz", window=8), 0, tmp_path, lambda *call: calls.append(call))
    assert calls == [(done, 40) for done in range(2, 41, 2)]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (", ", "."), ("\t", "."), (" ", "."), (";", ",")])
@pytest.mark.parametrize("n_rows", [1, 2])
def test_long_rows(tmp_path, read, rng, separator, mark, n_rows):
    signals = rng.normal(0, 20, (2, n_rows, 50_000)).round(2)
    for label, rows in zip("ab", signals, strict=True):
        lines = [separator.join(f"{value:.2f}".replace(".", mark) for value in row) for row in rows]
        (tmp_path / f"{label}.csv").write_text("\n".join(["Recorded at rest", *lines]) + "\n")
    data = read(sfreq=100, window=25_000, label_pattern="^.", split="random")
    np.testing.assert_allclose(np.concatenate(data.signals, axis=1), np.hstack(signals), atol=1e-5)


@pytest.mark.parametrize("has_header", [True, False])
def test_long_rows_between_an_id_and_a_label(tmp_path, read, rng, has_header):
    signals = rng.normal(0, 20, (4, 60_000)).round(2)
    header = [["id", *(f"X{n}" for n in range(1, 60_001)), "y"]] * has_header
    rows = [[f"p{row}", *signal.tolist(), "ab"[row % 2]] for row, signal in enumerate(signals)]
    (tmp_path / "x.csv").write_text("\n".join(",".join(map(str, row)) for row in header + rows))
    data = read(sfreq=100, label_column=None if has_header else "60002")
    np.testing.assert_allclose(data.signals[:, 0], signals, atol=1e-5)
    assert (data.labels.tolist(), data.groups.tolist()) == (list("abab"), ["p0", "p1", "p2", "p3"])


def test_a_zip_of_too_many_files_is_refused_by_its_end_record(tmp_path, read, monkeypatch):
    monkeypatch.setattr("zipfile.ZIP_FILECOUNT_LIMIT", 2)
    monkeypatch.setattr("evojax_eeg.data.files.MAX_FILES", 3)
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        for number in range(4):
            archive.writestr(f"{number}.txt", "1")
    with pytest.raises(InputError, match=r"4 files in .*x\.zip are over the limit"):
        read()


def test_a_long_row_that_is_cut_short_is_refused(tmp_path, read):
    (tmp_path / "x.csv").write_text("\n".join(",".join(["1.5"] * n) for n in (30_000, 30_000, 29_999)))
    with pytest.raises(InputError, match="line 3 has 29999 field"):
        read(sfreq=100)


@pytest.mark.parametrize("pattern", ["*.edf", "**/run ?.edf", "run {1,2}.edf", "run [12].edf"])
def test_a_folder_that_exists_is_no_pattern(tmp_path, pattern):
    for folder in ("study [2024] {a,b}", "study 2 a"):
        (tmp_path / folder).mkdir()
        for number in (1, 2):
            (tmp_path / folder / f"run {number}.edf").touch()
    folder = tmp_path / "study [2024] {a,b}"
    assert find_files(f"{folder}/{pattern}", "data.path") == [folder / "run 1.edf", folder / "run 2.edf"]
