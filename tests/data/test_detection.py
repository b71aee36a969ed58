from dataclasses import replace

import numpy as np
import pytest
from marked_recordings import write_bursts, write_chb_mit

from evojax_eeg.data.dataset import load_dataset, recut, reopen_dataset
from evojax_eeg.data.detection import marked_in
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError


def test_chb_mit_keeps_its_seizures_and_the_files_without_any(tmp_path, load):
    seizures = write_chb_mit(tmp_path, seconds=200)
    dataset = load(tmp_path, detect="seizure", sfreq=None)
    segments = reopen_dataset(dataset.signals_file.parent, DataSettings(tmp_path), 0, "").segments
    assert segments.class_names == ("background", "seizure") and segments.signals.shape == (400, 2, 128)
    assert segments.marked.seconds == dict.fromkeys(seizures, 200) and segments.marked.step == 4
    assert [row[:3] for row in segments.marked.events.rows()] == [(k, *s) for k, v in seizures.items() for s in v]
    inside = [
        any(a <= t < b for a, b in seizures[k]) for k, t in zip(segments.recordings, segments.centres, strict=True)
    ]
    assert segments.labels.tolist() == inside


def test_the_windows_are_those_of_predict_whatever_is_marked(tmp_path, load, write_edf, rng):
    marks = [(2, 1, "Spindle"), (4, 2, "BAD_move"), (7, 1, "Stage/K"), (9, None, "sp"), (10, 1, "arousal")]
    for number, its in enumerate([marks, marks, marks, None]):
        write_edf(f"{number}.edf", {"Cz": rng.normal(0, 20, 1200)}, marks=its)
    dataset = load(tmp_path, detect="spindle=spindle+sp,k", step=0.1)
    segments = dataset.segments
    batches = list(windows_to_label(DataSettings(tmp_path), dataset.preprocessing, 0.1))
    np.testing.assert_array_equal(segments.signals, np.concatenate([batch.signals for batch in batches]))
    assert [row[1:4] for row in segments.marked.events.rows()[:3]] == [(2, 3, 1), (7, 8, 2), (8.75, 9.25, 1)]
    assert "count as background (3.edf)" in " ".join(dataset.warnings)


def test_the_test_part_has_no_say_in_the_window(tmp_path, load):
    write_bursts(tmp_path / "a", [1, 1]), write_bursts(tmp_path / "b", [4, 4, 4], seed=1)
    given = load(tmp_path / "a", detect="burst", test_path=tmp_path / "b").segments
    assert (given.signals.shape[-1], given.marked.step) == (32, 0.125)
    write_bursts(tmp_path / "c", [1, 1, 4, 4])
    settings = DataSettings(tmp_path / "c", detect="burst")
    dataset = load_dataset(settings, 0, tmp_path / "store")
    searched = marked_in(dataset.segments, np.flatnonzero(dataset.parts != "test"))
    assert dataset.segments.signals.shape[-1] == 32 * np.median(searched.events.lengths)  # of all, it is 2.5 s
    for person, window in [("person0.npz", 128), ("person3.npz", 32)]:
        parts = np.where(dataset.segments.groups == person, "test", "train")
        anew, rows = recut(replace(dataset, parts=parts), settings, tmp_path / "store")
        assert anew.segments.signals.shape[-1] == window and (anew.parts == parts[rows]).all()
        assert set(anew.segments.groups[anew.parts == "test"]) == {person}


def test_one_recording_is_divided_into_stretches_that_share_out_its_events(tmp_path, load):
    (spans,) = write_bursts(tmp_path, [1], seconds=200).values()
    dataset = load(tmp_path, detect="burst", split="random")
    assert np.count_nonzero(dataset.parts[1:] != dataset.parts[:-1]) < 10
    parts = [marked_in(dataset.segments, np.flatnonzero(dataset.parts == part)) for part in set(dataset.parts)]
    assert sorted(start for part in parts for start in part.events.spans[:, 0]) == spans[:, 0].tolist()
    assert sum(part.seconds["person0.npz"] for part in parts) == pytest.approx(200)


@pytest.mark.parametrize(
    ("path", "settings", "message"),
    [
        ("bursts", {"detect": "burst,spike"}, "names spike, which no event within .* Its events are burst"),
        ("bursts", {"detect": "burst", "step": 2}, "would leave time between windows of 1 s"),
        ("bursts", {"detect": "burst", "tmax": 1}, "data.tmax cannot apply"),
        ("bursts", {"step": 1}, "needs data.detect"),
        ("set", {"detect": "a"}, "no events at all"),
        ("cut.npz", {"detect": "1"}, "takes continuous recordings, but cut.npz holds segments"),
    ],
)
def test_what_cannot_be_detected_is_refused(tmp_path, load, class_folders, rng, path, settings, message):
    write_bursts(tmp_path / "bursts", [1, 1, 1])
    np.savez(tmp_path / "cut.npz", X=rng.normal(size=(20, 1, 50)), y=np.arange(20) % 2)
    with pytest.raises(InputError, match=message):
        load(tmp_path / path, **settings)
