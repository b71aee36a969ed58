import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from sklearn.feature_selection import f_classif

from benchmarks.planted import planted_table
from evojax_eeg.data.arrays import segments_of, signals_of
from evojax_eeg.data.dataset import dataset_from_segments, load_labelled
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError

NAMES = ["alpha C3", "x2", "x1", "constant"]
MODEL = Preprocessing(("x1", "alpha C3"), 1.0, 1)


@pytest.fixture
def frame(rng):
    features = pd.DataFrame(rng.normal(size=(12, 4)).astype(np.float32), columns=NAMES).assign(constant=0.0)
    return features.assign(label=["a", "b"] * 6, patient=np.arange(12) // 2)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "npz", "mat"])
def test_features_become_channels_of_one_sample(load, tmp_path, frame, suffix):
    path = tmp_path / f"set.{suffix}"
    variables = {"X": frame[NAMES].to_numpy(), "y": list(frame.label), "groups": frame.patient, "feature_names": NAMES}
    if suffix == "npz":
        np.savez(path, **variables)
    elif suffix == "mat":
        savemat(path, {name: np.array(value) for name, value in variables.items()})
    else:
        frame.to_csv(path, index=False, **({"sep": "\t", "decimal": ","} if suffix == "tsv" else {}))
    dataset = load(path, rows="features", sfreq=None)
    np.testing.assert_array_equal(dataset.segments.signals, frame[NAMES].to_numpy()[..., None])
    assert (dataset.preprocessing, dataset.warnings) == (Preprocessing(tuple(NAMES), 1.0, 1), ())
    picked = load(path, rows="features", channels="X1,alpha C3")
    assert picked.preprocessing == MODEL
    evaluated, _ = load_labelled(DataSettings(path=path), MODEL, tmp_path / "store")
    for segments in (picked.segments, evaluated):
        np.testing.assert_array_equal(segments.signals[..., 0], frame[["x1", "alpha C3"]])


def test_text_and_row_numbers_are_no_features(load, tmp_path, frame):
    frame.assign(file="a.edf", index=range(12)).to_csv(tmp_path / "set.csv")
    dataset = load(tmp_path / "set.csv", rows="features")
    assert dataset.segments.channel_names == tuple(NAMES)
    assert "file, index" in dataset.warnings[0]


def test_frequencies_may_be_the_names(load, tmp_path, frame):
    frame.set_axis(["0.5", "4", "8", "13", "label", "patient"], axis=1).to_csv(tmp_path / "set.csv", index=False)
    assert load(tmp_path / "set.csv", rows="features").segments.channel_names == ("0.5", "4", "8", "13")


@pytest.mark.parametrize("wanted", [["x1", "alpha C3"], ["x2"]])
def test_a_model_finds_its_features_in_new_rows(tmp_path, frame, wanted):
    frame[NAMES].assign(constant=np.nan).to_csv(tmp_path / "named.csv", index=False)
    frame[wanted].to_csv(tmp_path / "bare.csv", index=False, header=False)
    np.save(tmp_path / "bare.npy", frame[wanted].to_numpy())
    for name in ("named.csv", "bare.csv", "bare.npy"):
        settings = DataSettings(path=tmp_path / name, label_column="1" if "bare" in name else "label")
        (batch,) = windows_to_label(settings, Preprocessing(tuple(wanted), 1.0, 1))
        np.testing.assert_array_equal(batch.signals[..., 0], frame[wanted])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.assign(x2=frame.x2.mask(frame.index == 3)), "#4: the feature x2 is missing"),
        (lambda frame: frame.assign(x2=["high", *frame.x2[1:]]), "line 2: 'high'"),
        (lambda frame: frame.rename(columns={"x2": "x1"}), "x1 twice"),
        (lambda frame: frame.rename(columns={"label": "outcome"}), "data.label_column"),
        (lambda frame: frame[["label", "patient"]], "no column of numbers"),
    ],
)
def test_a_faulty_table_is_explained(load, tmp_path, frame, spoil, message):
    spoil(frame).to_csv(tmp_path / "set.csv", index=False)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "set.csv", rows="features")


def test_what_needs_a_time_axis_is_refused(load, tmp_path, frame):
    with pytest.raises(InputError, match=r"data.window=4, data.lowpass=30, data.standardize=True cannot"):
        DataSettings(rows="features", window=4, lowpass=30, standardize=True)
    with pytest.raises(InputError, match="needs a table"):
        load(None, rows="features")
    np.savez(tmp_path / "signals.npz", X=np.ones((12, 2, 8)), y=frame.patient)
    with pytest.raises(InputError, match="features are a matrix"):
        load(tmp_path / "signals.npz", rows="features")
    with pytest.raises(InputError, match="model that takes signals"):
        windows_to_label(DataSettings(path=tmp_path, rows="features"), Preprocessing(("C3",), 100, 8))


def test_a_data_frame_of_features(tmp_path, frame):
    signals = signals_of(frame[NAMES], DataSettings(rows="features"), pytest.fail)
    segments = segments_of(signals, np.arange(12) % 2, ("a", "b"), None, signals.sfreq)
    dataset = dataset_from_segments(segments, DataSettings(rows="features", channels=MODEL.channel_names), 0, tmp_path)
    assert dataset.preprocessing == MODEL
    for values in (frame[NAMES], frame[NAMES].to_numpy()[:, None], signals.values):
        np.testing.assert_array_equal(MODEL.apply(values, 250, NAMES), dataset.segments.signals)


def test_only_planted_features_tell_the_class():
    table, labels, planted = planted_table(n_rows=600, n_features=200)
    np.testing.assert_array_equal(np.flatnonzero(f_classif(table, labels)[1] < 1e-6), planted)
    means = np.stack([table[labels == label][:, planted].mean(0) for label in range(3)])
    np.testing.assert_allclose(np.ptp(means, axis=0), 1, atol=0.35)
