import mne
import numpy as np
import pytest
from scipy.io import loadmat

from evojax_eeg.data.dataset import load_labelled
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.splits import successors
from evojax_eeg.data.unlabelled import windows_to_label

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_bonn_and_its_table_hold_the_same_recordings(eeg_data, load):
    files = load(eeg_data / "bonn", sfreq=173.61, window=178).segments
    expected = np.loadtxt(eeg_data / "bonn/N/N001.TXT")[: 23 * 178]
    np.testing.assert_array_equal(files.signals[files.recordings == "N/N001.TXT"].ravel(), expected)
    pattern, classes = r"X(?P<window>\d+)\.(.+)", "F=2,N=3,O=4,S=1,Z=5"
    table = load(eeg_data / "bonn_table", sfreq=173.61, group_pattern=pattern, classes=classes).segments
    assert len(set(table.groups)) == len(set(files.groups)) == 500
    places = [sorted(zip(s.digests, s.labels, s.starts, strict=True)) for s in (files, table)]
    assert places[0] == places[1]
    assert (successors(table, np.arange(len(table))) >= 0).sum() == 500 * 22


def test_motor_imagery_agrees_with_mne(eeg_data, load):
    folder = eeg_data / "motor_imagery"
    dataset = load(f"{folder}/S001/S001R{{06,10,14}}.edf", classes="fists=T1,feet=T2", tmin=0.5, tmax=3.5)
    raw = mne.io.read_raw(folder / "S001/S001R10.edf", verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1}, verbose="error")
    expected = mne.Epochs(raw, events, None, 0.5, 3.5, baseline=None, verbose="error").get_data()[..., :-1]
    run = dataset.segments.take(dataset.segments.groups == "S001R10.edf")
    np.testing.assert_allclose(run.signals, expected * 1e6, atol=1e-4)
    np.testing.assert_array_equal(run.labels, events[:, 2])
    assert set(load(folder, tmax=1, channels="C3", group_by="folder").segments.groups) == {"S001", "S002", "S004"}


def test_multicenter_agrees_with_scipy(eeg_data, tmp_path):
    model = Preprocessing(("ch1",), 5000, 15000)
    segments, _ = load_labelled(DataSettings(path=eeg_data / "multicenter"), model, tmp_path)
    np.testing.assert_array_equal(
        segments.signals[1], loadmat(eeg_data / "multicenter/DATASET_MAYO/x000001.mat")["data"]
    )
    assert (segments.class_names, segments.groups.tolist()) == (("noise",), ["mayo-0"] * 2)
    by_reviewer, _ = load_labelled(DataSettings(path=eeg_data / "multicenter", group_by="reviewer"), model, tmp_path)
    assert by_reviewer.groups.tolist() == ["reviewer-3", "reviewer-1"]


def test_every_format_agrees_with_mne(eeg_data, load):
    paths = [path for path in eeg_data.glob("formats/*/*") if path.suffix in (".edf", ".bdf", ".vhdr")]
    assert paths
    for path in paths:
        raw = mne.io.read_raw(path, preload=True, verbose="error").pick("eeg")
        model = Preprocessing(tuple(raw.ch_names), raw.info["sfreq"], raw.n_times)
        (batch,) = windows_to_label(DataSettings(path=path), model)
        np.testing.assert_allclose(batch.signals[0], raw.get_data() * 1e6, rtol=1e-6, atol=1e-6, err_msg=path.name)
    path = eeg_data / "formats/fif/S001R04-epo.fif"
    expected = mne.read_epochs(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(load(path, split="random").segments.signals, expected, rtol=1e-6)
