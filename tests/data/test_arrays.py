import formats
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from evojax_eeg.data.arrays import column_of, signals_of
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError


def save_mat73(path, variables):
    formats.write_mat(path, variables, "7.3")


WRITERS = {
    "row.npy": np.save,
    "column.npy": lambda path, x: np.save(path, x.T),
    "any.npz": lambda path, x: np.savez(path, trace=x),
    "row.mat": lambda path, x: savemat(path, {"ictal": x}),
    "struct.mat": lambda path, x: savemat(path, {"clip": {"data": x.T, "note": "text", "sequence": 4}}),
    "v73.mat": lambda path, x: save_mat73(path, {"whatever": x}),
}


@pytest.mark.parametrize("n_chans", [1, 3])
@pytest.mark.parametrize("kind", WRITERS)
def test_class_folders_of_arrays(tmp_path, rng, load, kind, n_chans):
    signals = rng.normal(size=(4, n_chans, 20)).astype(np.float32)
    for number, signal in enumerate(signals):
        (tmp_path / "ab"[number // 2]).mkdir(exist_ok=True)
        WRITERS[kind](tmp_path / "ab"[number // 2] / f"{number}{kind}", signal)
    segments = load(tmp_path).segments
    np.testing.assert_array_equal(segments.signals, signals)
    assert segments.labels.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("shape", [(12, 20), (12, 2, 20)])
@pytest.mark.parametrize(
    ("name", "save"), [("x.npz", lambda path, v: np.savez(path, **v)), ("x.mat", savemat), ("x.mat", save_mat73)]
)
def test_a_whole_set_in_one_file(tmp_path, rng, load, name, save, shape):
    x = rng.normal(size=shape).astype(np.float32)
    save(tmp_path / name, {"X": x, "y": np.arange(12.0) % 2, "subject": np.arange(12) // 2, "fs": 250})
    segments = load(tmp_path / name, sfreq=None).segments
    np.testing.assert_array_equal(segments.signals, x.reshape(12, -1, 20))
    assert (segments.class_names, segments.sfreq, len(set(segments.groups))) == (("0", "1"), 250, 6)


def test_unclear_and_unsafe_files_are_refused(tmp_path, load):
    savemat(tmp_path / "two.mat", {"one": np.ones(9), "other": np.ones(9)})
    np.savez(tmp_path / "pickled.npz", X=np.ones((2, 9)), y=np.array([{}, {}]))
    np.save(tmp_path / "cut.npy", np.ones(99))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:300])
    for name, message in (("two.mat", r"one, other.*data\.variable"), ("pickled.npz", "never"), ("cut.npy", "trunc")):
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            load(tmp_path / name)


def test_uea_train_and_test_files(tmp_path, rng, load):
    signals = rng.normal(size=(10, 2, 7)).astype(np.float32)
    lines = [":".join(",".join(map(str, c)) for c in x) + f":{'ab'[row % 2]}\n" for row, x in enumerate(signals)]
    head = "# made up\n@problemName X\n@timeStamps false\n@classLabel true a b\n@data\n"
    (tmp_path / "X_TRAIN.ts").write_text(head + "".join(lines[:8]))
    (tmp_path / "X_TEST.ts").write_text(head + "".join(lines[8:]))
    dataset = load(tmp_path / "X_TRAIN.ts", test_path=tmp_path / "X_TEST.ts")
    np.testing.assert_array_equal(dataset.segments.signals, signals)
    assert (dataset.parts == "test").tolist() == [False] * 8 + [True] * 2
    (tmp_path / "X_TEST.ts").write_text(head + lines[8][:-9])
    with pytest.raises(InputError, match="line 6"):
        load(tmp_path / "X_TEST.ts")


def test_a_data_frame_of_one_segment_goes_by_its_names(rng):
    model, values = Preprocessing(("C3", "Cz", "C4"), 100, 50), rng.normal(size=(3, 50)).astype(np.float32)
    frame = pd.DataFrame(values, index=model.channel_names)[::-1]
    for given in (frame, frame.T):
        signals = signals_of(given, DataSettings(), print, model)
        np.testing.assert_array_equal(model.apply(signals.values, 100, signals.channel_names), values[None])


def test_masked_labels_are_gaps():
    assert column_of(np.ma.masked_equal([1, -1, 0], -1), "y", 3)[1].tolist() == [False, True, False]
