import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import savemat
from sklearn.linear_model import Ridge

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.data.dataset import load_dataset, load_labelled, reopen_dataset
from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.patterns import pattern_name
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.simulators.evoked import draw_targets, stream_evoked, write_evoked
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError


def coding_of(segments):
    return patterns_of(segments.class_names)[segments.labels]


@given(arrays(bool, st.tuples(st.integers(1, 4), st.integers(1, 5), st.integers(2, 5))))
def test_names_spell_their_patterns(patterns):
    np.testing.assert_array_equal(patterns_of([tidy_label(pattern_name(one)) for one in patterns]), patterns)


@pytest.mark.parametrize("names", [[], ["b01", "left"], ["b01", "b011"], ["b01_1"], ["b01", "b01_10"], ["b0", "b1"]])
def test_other_names_spell_none(names):
    assert patterns_of(names) is None


@pytest.mark.parametrize("stored", [np.asarray, lambda y: y > 0, lambda y: 2.0 * y.reshape(-1, 25) - 1])
@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_patterns_in_a_file_become_classes(load, tmp_path, rng, stored, suffix):
    signals, targets, path = rng.normal(size=(30, 2, 8)), draw_targets(30, 0), tmp_path / f"set.{suffix}"
    if suffix == "npz":
        np.savez(path, X=signals, y=stored(targets))
    else:
        savemat(path, {"X": np.moveaxis(signals, 0, -1), "y": np.moveaxis(stored(targets), 0, -1)})
    dataset = load(path)
    np.testing.assert_array_equal(coding_of(dataset.segments), targets)
    np.testing.assert_allclose(dataset.segments.signals, signals, rtol=1e-6)
    (batch,) = windows_to_label(DataSettings(path=path, sfreq=100), dataset.preprocessing)
    np.testing.assert_array_equal(batch.signals, dataset.segments.signals)


@pytest.mark.parametrize(("levels", "message"), [(3, "two values"), (2, "only once")])
def test_grey_or_unrepeated_patterns_are_refused(load, tmp_path, rng, levels, message):
    np.savez(tmp_path / "set.npz", X=rng.normal(size=(30, 2, 8)), y=rng.integers(levels, size=(30, 5, 5)))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "set.npz")


def test_sixty_patterns_split_evenly_or_give_one_warning(load, tmp_path, rng):
    for n in (600, 120):
        np.savez(tmp_path / f"{n}.npz", X=rng.normal(size=(n, 4)), y=draw_targets(n, 0, 60), groups=np.arange(n))
    dataset = load(tmp_path / "600.npz")
    assert np.bincount(dataset.segments.labels[dataset.parts == "test"]).tolist() == [2] * 60
    assert dataset.warnings == ()
    (warning,) = load(tmp_path / "120.npz").warnings
    assert "59 more classes" in warning


def test_the_simulator_and_its_file_agree_and_are_named(tmp_path):
    settings = DataSettings(simulator="evoked", simulated_segments=30, simulated_times=16)
    built_in = load_dataset(settings, 3, tmp_path)
    assert (built_in.source, built_in.simulated, built_in.warnings) == ("simulated evoked responses", True, ())
    assert (built_in.segments.signals.shape, len(set(built_in.segments.groups))) == ((30, 128, 16), 30)
    for name in ("plain", "shuffled"):
        write_evoked(tmp_path / f"{name}.npz", 30, n_times=16, seed=3, shuffle=name == "shuffled")
    written = DataSettings(path=tmp_path / "plain.npz")
    plain = load_dataset(written, 0, tmp_path)
    assert (plain.source, plain.warnings) == ("simulated evoked responses (plain.npz)", ())
    np.testing.assert_array_equal(coding_of(plain.segments), coding_of(built_in.segments))
    shuffled, simulation = load_labelled(
        replace(written, path=tmp_path / "shuffled.npz"), built_in.preprocessing, tmp_path
    )
    assert simulation == built_in.source
    np.testing.assert_array_equal(shuffled.signals, built_in.segments.signals)
    assert sorted(shuffled.labels) == sorted(built_in.segments.labels)
    assert (shuffled.labels != built_in.segments.labels).any()
    warnings = []
    list(windows_to_label(written, built_in.preprocessing, warn=warnings.append))
    assert built_in.source in warnings[0]
    with pytest.raises(InputError, match="new file"):
        write_evoked(tmp_path / "plain.npz")


def test_short_trials_of_another_seed_can_be_decoded():
    targets = [draw_targets(200, seed, 4) for seed in (0, 1)]
    train, test = (np.reshape(list(stream_evoked(targets[seed], seed, 32, 16)), (200, -1)) for seed in (0, 1))
    pixels = Ridge(1e4).fit(train, targets[0].reshape(200, -1)).predict(test)
    assert ((pixels > 0.5) == targets[1].reshape(200, -1)).mean() > 0.85


def test_an_earlier_store_keeps_its_name_and_its_mark(tmp_path):
    settings = DataSettings(simulated_segments=12, simulated_times=16, simulated_patients=20)
    folder = load_dataset(settings, 0, tmp_path).signals_file.parent
    assert folder.name == "e5106ba48a7fddb2"  # as the first release named it
    info = json.loads((folder / "info.json").read_text())
    del info["simulation"]
    (folder / "info.json").write_text(json.dumps(info))
    assert load_dataset(settings, 0, tmp_path).source == "simulated iEEG"
    assert "test" in reopen_dataset(folder, settings, 0, "arrays").parts
