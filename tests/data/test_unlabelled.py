import tracemalloc

import numpy as np
import pytest

from evojax_eeg.data import cutting
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError


def gather(path, model, step=None, sfreq=100.0):
    batches = list(windows_to_label(DataSettings(path=path, sfreq=sfreq), model, step))
    return {name: np.concatenate([vars(batch)[name] for batch in batches]) for name in vars(batches[0])}


@pytest.mark.parametrize("sfreq", [80, 100, 173.61, 256])
def test_block_edges_do_not_show(tmp_path, rng, monkeypatch, sfreq):
    monkeypatch.setattr(cutting, "BLOCK_VALUES", 2000)
    signal = 100 + rng.normal(size=(2, 30_000))
    np.save(tmp_path / "long.npy", signal)
    model = Preprocessing(("ch1", "ch2"), 100, 50, highpass=1, lowpass=30, notch=25)
    whole = model.apply(signal, sfreq, None)
    found = gather(tmp_path / "long.npy", model, 0.3, sfreq)
    starts = np.arange(0, whole.shape[1] - 49, 30)
    np.testing.assert_allclose(found["onsets"], starts / 100)
    np.testing.assert_allclose(found["signals"], [whole[:, start : start + 50] for start in starts], atol=1e-4)


def test_a_one_channel_model_runs_over_each_channel(tmp_path, make_raw):
    raw = make_raw()
    raw.save(tmp_path / "x_raw.fif")
    found = gather(tmp_path / "x_raw.fif", Preprocessing(("ch1",), 100, 400))
    assert found["channels"].tolist() == ["C3", "Cz", "C4"] * 3
    assert (found["onsets"][5], found["ids"][5]) == (4, "x_raw.fif@400:C4")
    np.testing.assert_allclose(found["signals"][5], raw.get_data("C4", 400, 800) * 1e6, rtol=1e-6)
    found = gather(tmp_path / "x_raw.fif", Preprocessing(("C4..", "C3.."), 100, 400))
    np.testing.assert_allclose(found["signals"][0], raw.get_data(["C4", "C3"], 0, 400) * 1e6, rtol=1e-6)


def test_files_tables_and_matrices_need_no_labels(class_folders, tmp_path):
    folder, signals = class_folders
    model, values = Preprocessing(("ch1",), 100, 50), np.array(list(signals.values()))
    assert gather(folder / "b/b1.txt", model)["ids"].tolist() == ["b1.txt"]
    np.save(tmp_path / "rows.npy", values)
    np.savetxt(tmp_path / "bare.csv", values, delimiter=",")
    header = ",".join(["id", *(f"X{n}" for n in range(50))])
    np.savetxt(tmp_path / "ids.csv", np.column_stack([range(10), values]), "%d", ",", header=header, comments="")
    for path in (folder, tmp_path / "rows.npy", tmp_path / "bare.csv", tmp_path / "ids.csv"):
        found = gather(path, model)
        np.testing.assert_array_equal(found["signals"][:, 0], values)
        assert set(found["channels"]) == {""}
    with pytest.raises(InputError, match=r"b1\.txt: it lasts 0.5 s"):
        gather(folder / "b/b1.txt", Preprocessing(("ch1",), 100, 80))


def test_memory_does_not_grow_with_the_length_of_an_edf(tmp_path, rng, monkeypatch):
    from edfio import Edf, EdfSignal

    monkeypatch.setattr(cutting, "BLOCK_VALUES", 2**15)
    names = tuple(f"E{number}" for number in range(8))
    model, peaks = Preprocessing(names, 100, 200, highpass=2), {}
    for seconds in (10, 1500, 6000):  # the first only warms up imports
        path = tmp_path / f"{seconds}.edf"
        Edf([EdfSignal(rng.normal(size=100 * seconds), 100, label=name) for name in names]).write(path)
        tracemalloc.start()
        assert sum(map(len, windows_to_label(DataSettings(path=path), model))) == seconds // 2
        peaks[seconds] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peaks[6000] < 1.2 * peaks[1500]
