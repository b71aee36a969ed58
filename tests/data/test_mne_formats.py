import mne
import numpy as np
import pytest

from evojax_eeg.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def save(raw, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error") if path.suffix == ".fif" else raw.export(path, verbose="error")
    return path


def epochs_of(path, tmin, tmax):
    """MNE's own cut, in microvolts. Its end is inclusive."""
    raw = mne.io.read_raw(path, verbose="error")
    events, _ = mne.events_from_annotations(raw, verbose="error")
    return mne.Epochs(raw, events, None, tmin, tmax, baseline=None, verbose="error").get_data()[..., :-1] * 1e6


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".vhdr", ".set", "_raw.fif"])
def test_annotated_recordings_agree_with_mne(tmp_path, make_raw, load, suffix):
    paths = [save(make_raw().crop(0.5 * (suffix == "_raw.fif")), tmp_path / f"run{n}{suffix}") for n in range(3)]
    segments = load(tmp_path, tmin=-0.2, tmax=0.8).segments
    np.testing.assert_allclose(segments.signals, np.concatenate([epochs_of(p, -0.2, 0.8) for p in paths]), rtol=1e-6)
    assert segments.labels.tolist() == [0, 1] * 6
    assert (segments.channel_names, len(set(segments.groups))) == (("C3", "Cz", "C4"), 3)


@pytest.mark.parametrize("name", ["x-epo.fif", "x.set"])
def test_epochs_keep_their_labels_and_can_be_cropped(tmp_path, make_raw, load, name):
    epochs = mne.Epochs(make_raw(), tmin=-0.5, tmax=1, baseline=None, preload=True, verbose="error")
    save(epochs.set_annotations(None), tmp_path / name)
    segments = load(tmp_path / name, split="random", tmin=0, tmax=0.5, channels="c4,C3").segments
    np.testing.assert_allclose(segments.signals, epochs.get_data(["C4", "C3"])[..., 50:100] * 1e6, rtol=1e-5)
    assert segments.class_names == ("left", "right")


def test_a_stimulus_channel_gives_labels_and_is_no_signal(tmp_path, rng, load):
    data = np.vstack([rng.normal(size=1000), np.zeros(1000)])
    data[1, [100, 300, 500, 700, 990]] = [5, 7, 5, 7, 5]
    save(mne.io.RawArray(data, mne.create_info(["Cz", "STI"], 100, ["eeg", "stim"])), tmp_path / "x_raw.fif")
    with pytest.raises(InputError, match=r"no duration.*data\.tmax"):
        load(tmp_path)
    dataset = load(tmp_path, tmax=0.5, split="random")
    assert dataset.segments.starts.tolist() == [100, 300, 500, 700]
    assert (dataset.segments.class_names, dataset.segments.channel_names) == (("5", "7"), ("Cz",))
    assert "1 event(s) that reach outside" in dataset.warnings[0]


def test_an_events_table_wins_over_annotations_and_bad_spans_are_left_out(tmp_path, make_raw, load):
    raw = make_raw()
    raw.annotations.append(2.2, 0.1, "BAD_blink")
    path = save(raw, tmp_path / "x.edf")
    (tmp_path / "x_events.csv").write_text("Scoring\nOnset;Duration;Label\n0,5;3;wake\n6;2;sleep\n")
    segments = load(path, window=100, split="random").segments
    assert (segments.starts.tolist(), segments.class_names) == ([50, 250, 600, 700], ("sleep", "wake"))
    assert load(path, labels="annotations", split="random").segments.class_names == ("left", "right")


def test_folders_label_recordings_when_that_is_clear(tmp_path, make_raw, load):
    for number in range(4):
        save(make_raw(annotated=number == 0), tmp_path / ("ill", "well")[number % 2] / f"{number}.edf")
    with pytest.raises(InputError, match=r"data\.labels=folder"):
        load(tmp_path, window=100)
    for settings in ({"labels": "folder"}, {"classes": "ill,well"}):
        assert load(tmp_path, window=100, **settings).segments.labels.tolist() == [0] * 24 + [1] * 24


def test_odd_recordings_are_named(tmp_path, make_raw, load):
    for number in range(3):
        save(make_raw(), tmp_path / f"{number}.edf")
    odd = save(make_raw(sfreq=200), tmp_path / "odd.edf")
    with pytest.raises(InputError, match=r"odd\.edf: .*200 Hz.*data\.resample=100"):
        load(tmp_path)
    assert load(tmp_path, resample=50).segments.signals.shape == (16, 3, 50)
    odd.write_bytes(odd.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"odd\.edf: it is truncated"):
        load(tmp_path, resample=50)
    odd.unlink()
    save(make_raw(names=("C3", "C4", "Pz")), odd)
    with pytest.raises(InputError, match=r"odd\.edf: the channel Cz is missing"):
        load(tmp_path)
    assert load(tmp_path, channels="C3,C4").segments.signals.shape == (16, 2, 100)


def test_bids_groups_by_subject_and_knows_channel_types(tmp_path, make_raw, load):
    import mne_bids

    for subject, session in ("a1", "a2", "b1", "c1"):
        raw = make_raw().set_channel_types({"Cz": "eog"})
        where = mne_bids.BIDSPath(subject, session, "move", datatype="eeg", root=tmp_path)
        mne_bids.write_raw_bids(raw, where, format="BrainVision", allow_preload=True, verbose="error")
    save(make_raw(), tmp_path / "derivatives/clean/sub-a/eeg/sub-a_task-move_eeg.edf")
    segments = load(tmp_path).segments
    assert segments.groups.tolist() == ["sub-a"] * 8 + ["sub-b"] * 4 + ["sub-c"] * 4
    assert (segments.class_names, segments.channel_names) == (("left", "right"), ("C3", "C4"))
    expected = mne_bids.read_raw_bids(where, verbose="error").get_data("eeg", 700, 800) * 1e6
    np.testing.assert_allclose(segments.signals[-1], expected, rtol=1e-6)
    assert len(set(load(tmp_path, group_by="session").segments.groups)) == 4
