import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

from evojax_eeg.data.checks.people import Origin, check_people
from evojax_eeg.data.checks.plausibility import check_segments
from evojax_eeg.data.dataset import load_dataset, load_labelled
from evojax_eeg.data.preprocessing import READERS, Preprocessing
from evojax_eeg.data.recording import Notes
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError


@pytest.fixture
def trials(rng):
    return rng.normal(0, 20, (24, 4, 100)).astype(np.float32)


@pytest.fixture
def save(tmp_path):
    def save(X, **others):
        np.savez(
            tmp_path / "x.npz", **{"X": X, "y": np.arange(24) % 2, "groups": np.arange(24) // 4, "fs": 100} | others
        )
        return tmp_path / "x.npz"

    return save


@pytest.mark.parametrize(
    ("where", "spoil", "warning"),
    [
        (np.s_[:], lambda x: x / 1e6, "too small for microvolts"),
        (np.s_[:], lambda x: x * 1e6, "too large for microvolts"),
        (np.s_[8:12], lambda x: x / 1e3, "(x.npz, group 2: 0.0"),
        (np.s_[:, 1], lambda x: x * 1e3, "ch2 are over 100 times"),
        (np.s_[:12, 2], lambda x: x.clip(-12, 12), "ch3 are clipped"),
        (np.s_[:, 0], lambda x: np.abs(x).cumsum(axis=-1), "ch1 rise steadily"),
        (np.s_[:, 3], lambda x: 40 * (x > 20), "ch4 take two values"),
    ],
)
def test_each_oddity_gets_its_one_warning(save, read, trials, where, spoil, warning):
    assert read(save(trials)).warnings == ()
    trials[where] = spoil(trials[where])
    (found,) = read(save(trials)).warnings
    assert warning in found


def test_a_unit_or_standardising_settles_the_amplitude(save, read, trials):
    data = read(save(trials / 1e6), unit="V")
    np.testing.assert_allclose(data.signals, trials, rtol=1e-6)
    assert data.warnings == read(standardize=True).warnings == ()


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0), (1, 2, 0), (1, 0, 2), (2, 0, 1)])
def test_axes_in_any_order(save, read, trials, order):
    np.testing.assert_array_equal(read(save(trials.transpose(order))).signals, trials)


def test_axes_that_could_be_either_way_are_warned_of(save, read, rng):
    X = rng.normal(size=(24, 60, 40))
    assert "more channels (60) than samples (40)" in read(save(X)).warnings[0]
    assert (read(rows="samples").signals.shape, read(rows="channels").warnings) == ((24, 40, 60), ())
    assert read(save(X, ch_names=[f"E{n}" for n in range(40)])).signals.shape == (24, 40, 60)


def test_measures_and_ids_are_no_classes_but_frequencies_are(save, read, trials, rng):
    for y in (rng.uniform(20, 80, 24), np.repeat(rng.uniform(20, 80, 6), 4), rng.permutation(90)[:24]):
        with pytest.raises(InputError, match="continuous measure"):
            read(save(trials, y=y))
    with pytest.raises(InputError, match="look like ids"):
        read(save(trials, y=[f"trial{n}" for n in range(24)]))
    assert len(set(read(save(trials, y=np.tile([8.2, 8.6, 9.5, 10.4, 12.1, 15.8], 4))).labels)) == 6


@pytest.mark.parametrize(
    "name",
    ["{c}/Patient {p}_{v}.npy", "{c}/{n}_night{v}.npy", "{c}/P{p}-{v}.npy", "{c}/{n}_{v}.npy", "{c}/S00{p}R0{v}.npy"],
)
def test_one_person_in_several_groups_is_found_and_the_advice_works(tmp_path, read, rng, name):
    for person, called in enumerate(("kx", "mr", "tb", "vo")):
        for visit in (1, 2):
            path = tmp_path / name.format(c=("ill", "well")[person % 2], p=person, n=called, v=visit)
            path.parent.mkdir(exist_ok=True)
            np.save(path, rng.normal(size=50))
    (warning,) = (text for text in read(sfreq=100).warnings if "person" in text)
    pattern = shlex.split(warning.partition("group_pattern=")[2].partition("; if not")[0])[0]
    assert len(set(read(sfreq=100, group_pattern=pattern).groups)) == 4
    assert not any("person" in text for text in read(sfreq=100, group_by="file").warnings)


@pytest.mark.parametrize(
    "name",
    ["{c}/{c}_{n}.txt", "{c}/{c}_run{n}.txt", "{c}/sub-{c}{n}.edf", "{c}/2021-03-0{n}_{c}.csv", "{c}/s1_{c}{n}.edf"],
)
def test_other_names_draw_no_warning(name):
    files = {name.format(c=label, n=n): label for label in ("left", "right", "rest") for n in range(4)}
    check_people({file: Origin(file, label, "") for file, label in files.items()}, notes := Notes())
    assert notes.warnings() == []


@pytest.mark.parametrize(
    ("scale", "restored", "warning"), [(1e-6, 1, "multiplied by 1e+06"), (1e-3, 1e-3, "not to be trusted")]
)
def test_every_way_to_a_model_compares_the_amplitude(save, trials, tmp_path, scale, restored, warning):
    model = load_dataset(DataSettings(path=save(trials)), 0, tmp_path / ".store").preprocessing
    assert model.amplitude == pytest.approx(20, rel=0.1)
    settings, said = DataSettings(path=save(trials * np.float32(scale))), []
    for signals in (
        load_labelled(settings, model, tmp_path / ".store", warn=said.append)[0].signals,
        np.concatenate([batch.signals for batch in windows_to_label(settings, model, warn=said.append)]),
        check_segments(trials * np.float32(scale), model, said.append),
    ):
        np.testing.assert_allclose(signals, trials * restored, rtol=1e-5)
    assert [warning in text for text in said] == [True] * 3


def test_short_windows_are_warned_of_only_where_training_filtered_whole_recordings(trials):
    for highpass, filtered_whole, n_warnings in ((0.3, True, 1), (0.3, False, 0), (None, True, 0)):
        model, said = Preprocessing(tuple("abcd"), 100, 100, highpass, 40, filtered_whole=filtered_whole), []
        check_segments(trials, model, said.append)
        assert len(said) == n_warnings


def as_of_the_first_release(dataset):
    path = dataset.signals_file.with_name("info.json")
    info = json.loads(path.read_text())
    for key in ("amplitude", "filtered_whole", "readers"):
        del info["preprocessing"][key]
    path.write_text(json.dumps(info))
    return path.with_name("rows.npz")


def test_an_earlier_store_is_kept_and_named_if_the_readers_now_differ(save, trials, tmp_path):
    settings, store = DataSettings(path=save(trials)), tmp_path / ".store"
    as_of_the_first_release(first := load_dataset(settings, 0, store))
    again = load_dataset(settings, 0, store)
    assert (again.fingerprint, again.warnings, again.preprocessing.readers) == (first.fingerprint, (), READERS)
    rows = dict(np.load(rows_file := as_of_the_first_release(again)))
    np.savez(rows_file, **rows | {"labels": 1 - rows["labels"]})
    for _ in range(2):
        kept = load_dataset(settings, 0, store)
        assert kept.segments.labels.tolist() == [1, 0] * 12
        assert ["earlier release" in warning for warning in kept.warnings] == [True]


def test_a_model_of_the_first_release_gets_files_as_it_did(write_edf, trials):
    first, second = trials[0, :2].astype(float)
    signals, details = [("T8-P8", first), ("T8-P8", first), ("ECG", second)], {"ECG": {"physical_dimension": "uv"}}
    model = Preprocessing.from_json({"channel_names": ["T8-P8-0", "T8-P8-1", "ECG"], "sfreq": 100, "n_times": 100})
    said = []
    (batch,) = windows_to_label(
        DataSettings(path=write_edf("x.edf", signals, details=details)), model, warn=said.append
    )
    np.testing.assert_allclose(batch.signals[0] / [[1], [1], [1e6]], [first, first, second], atol=0.01)
    assert "earlier release" in said[0]


def test_read_needs_neither_jax_nor_a_locale(tmp_path, rng):
    for number in range(4):
        (folder := tmp_path / os.fsdecode(("Ruhe", "Übung")[number % 2].encode())).mkdir(exist_ok=True)
        np.save(folder / f"{number}.npy", rng.normal(size=50))
    script = (
        "import sys, evojax_eeg\n"
        "data = evojax_eeg.read({'data.path': '.', 'data.sfreq': 100})\n"
        "print(ascii(data.labels[-1].item()), {'jax', 'mne', 'scipy', 'pandas'} & set(sys.modules))"
    )
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "'\\xdcbung' set()\n", done.stderr


@pytest.mark.parametrize("task", ["bonn", "key_press", "p300", "seizure"])
def test_real_eeg_draws_no_false_alarm(eeg_data, read, task):
    data = read(eeg_data / "suite" / task / "search.npz", test_path=eeg_data / "suite" / task / "test.npz")
    assert [warning for warning in data.warnings if "a group of its own" not in warning] == []


@pytest.mark.parametrize("name", ["{c}/{n}.edf", "{c}/{c}_{n}.edf", "{n}/{c}/eeg.edf", "{c}/{n}/eeg{c}.edf"])
def test_one_name_under_several_classes(name):
    files = {name.format(c=label, n=n): label for label in ("open", "shut") for n in ("kx", "mr", "tb")}
    origins = {file: Origin(file.rpartition("/")[2] + file, label, "") for file, label in files.items()}
    check_people(origins, notes := Notes())
    assert "3 person(s)" in notes.warnings()[0]
