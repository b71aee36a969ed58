import numpy as np
import pytest
from scipy.signal import welch
from simulated import simulate_ieeg
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.simulators.ieeg import write_multicenter
from evojax_eeg.errors import InputError


def test_band_power_tells_the_classes_apart_only_in_part(tmp_path):
    dataset = load_dataset(DataSettings(simulated_segments=800), 0, tmp_path)
    segments, train = dataset.segments, dataset.parts == "train"
    power = welch(segments.signals[:, 0], segments.sfreq, nperseg=64)[1]
    model = LinearDiscriminantAnalysis().fit(np.log(power[train]), segments.labels[train])
    assert 0.55 < model.score(np.log(power[~train]), segments.labels[~train]) < 0.85
    assert dataset.simulated
    assert dataset.source == "simulated iEEG"


def test_the_seed_decides_the_signals():
    first, again, other = (simulate_ieeg(20, 64, 400, seed).signals for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.parametrize(("hospital", "mains"), [("a", 50), ("b", 60)])
def test_hospitals_differ_in_mains(hospital, mains):
    segments = simulate_ieeg(80, 800, 400, 0, hospital)
    hum = segments.signals[segments.labels == segments.class_names.index("powerline"), 0]
    power = welch(hum, 400, nperseg=400)[1].mean(axis=0)
    assert 30 + power[30:].argmax() == mains


def test_the_multicenter_layout_reads_back_with_hospitals_apart(tmp_path, load):
    for hospital in "ab":
        write_multicenter(tmp_path / hospital, 16, 64, 0, hospital)
    dataset, made = load(tmp_path, sfreq=None), simulate_ieeg(16, 64, 400, 0, "b")
    np.testing.assert_array_equal(dataset.segments.signals[16:], made.signals)
    np.testing.assert_array_equal(dataset.segments.labels[16:], made.labels)
    assert (dataset.segments.class_names, dataset.segments.sfreq) == (made.class_names, 400)
    assert len(set(dataset.segments.groups)) == 8
    assert dataset.simulated
    assert len(set(load(tmp_path, group_by="hospital", split="random").segments.groups)) == 2
    with pytest.raises(InputError, match="in use"):
        write_multicenter(tmp_path / "a", 16, 64, 0)


def test_the_number_of_simulated_patients(load):
    usual, fewer = (
        load(None, simulated_segments=120, simulated_times=64, **keys) for keys in ({}, {"simulated_patients": 20})
    )
    assert [len(set(dataset.segments.groups)) for dataset in (usual, fewer)] == [30, 20]
