"""Units, pauses, rates, bad marks, triggers and BIDS's tables: the right value for each."""

import sys

import formats
import mne
import numpy as np
import pytest

from evojax_eeg.data import cutting
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.readers.triggers import trigger_events
from evojax_eeg.data.recording import Context
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.unlabelled import windows_to_label
from evojax_eeg.errors import InputError

CUES = [(onset, None, label) for onset, label in zip((1, 3, 5, 7, 9, 11), ("left", "right") * 3, strict=True)]
ONE_FILE = {"tmax": 1, "split": "random"}


@pytest.fixture
def signals(rng):
    return {name: rng.normal(0, 20, 1300) for name in ("C3", "C4")}


def cut(signals, onsets):
    return [[values[round(100 * onset) :][:100] for values in signals.values()] for onset in onsets]


def said(data):
    return " ".join(data.warnings)


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [(b"UV", 1), ("\u00b5V".encode(), 1), (b"\xb5v", 1), (b"microV", 1), (b"mv", 1e3), (b"nV", 1e-3), (b"Volt", 1e6)],
)
def test_a_unit_in_any_spelling(write_edf, read, signals, unit, microvolts):
    path = write_edf("x.edf", {name: values / microvolts for name, values in signals.items()}, marks=CUES)
    path.write_bytes(path.read_bytes().replace(b"uV      ", unit.ljust(8), 2))
    data = read(**ONE_FILE)
    np.testing.assert_allclose(data.signals, cut(signals, range(1, 12, 2)), atol=0.01)
    assert "unit" not in said(data)


@pytest.mark.parametrize("microvolts", [1, 1e6])
def test_a_missing_unit_is_told_by_the_amplitude_or_by_the_user(write_edf, read, signals, microvolts):
    blank = {name: {"physical_dimension": ""} for name in signals}
    write_edf("x.edf", {name: values / microvolts for name, values in signals.items()}, marks=CUES, details=blank)
    data, expected = read(**ONE_FILE), np.array(cut(signals, range(1, 12, 2)))
    np.testing.assert_allclose(data.signals, expected, atol=0.01)
    assert "no known unit" in said(data)
    np.testing.assert_allclose(read(unit="mV", **ONE_FILE).signals * microvolts / 1e3, expected, atol=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_brainvision_units_that_mne_does_not_know(tmp_path, make_raw, read):
    make_raw().export(header := tmp_path / "x.vhdr", verbose="error")
    expected = read(**ONE_FILE).signals * np.array([[1], [1e3], [1]])
    header.write_text(
        header.read_text("utf-8").replace("\u00b5V\nCh2", "UV\nCh2").replace("\u00b5V\nCh3", "mv\nCh3"), "utf-8"
    )
    np.testing.assert_allclose(read(**ONE_FILE).signals, expected, rtol=1e-5)


def test_after_a_pause_events_and_predictions_keep_the_wall_clock(write_edf, read, signals, tmp_path):
    path = write_edf("x.edf", signals, marks=[(0, None, "a long remark, which leaves room for the new times")])
    path.write_bytes(path.read_bytes().replace(b"a long remark, which leaves room for the new times\x14", bytes(51)))
    formats.make_discontinuous(path, [0, 1, 2, 3, 10.5, 11.5, 12.5, 13.5, 100, 101, 102, 103, 104])
    rows = zip((1, 3.5, 6, 10.5, 12, 100, 103), "abababa", strict=True)
    (tmp_path / "x_events.csv").write_text("onset,label\n" + "".join(f"{onset},{label}\n" for onset, label in rows))
    data = read(**ONE_FILE)
    np.testing.assert_allclose(data.signals, cut(signals, (1, 4, 5.5, 8, 11)), atol=0.01)
    assert ("".join(data.labels), "2 segment(s) that overlap a pause" in said(data)) == ("ababa", True)
    (tmp_path / "x_events.csv").write_text("onset,duration,label\n0,12.5,a\n12.5,99,b\n")
    np.testing.assert_allclose(read(window=100, split="random").signals, cut(signals, range(13)), atol=0.01)
    (batch,) = windows_to_label(DataSettings(path=path), Preprocessing(("C3", "C4"), 100, 100))
    assert batch.onsets.tolist() == [0, 1, 2, 3, 11, 12, 13, 100, 101, 102, 103, 104]
    np.testing.assert_allclose(batch.signals[4], cut(signals, [4.5])[0], atol=0.01)


def test_slower_channels_keep_their_time_and_unused_ones_set_no_rate(write_edf, read, rng, monkeypatch):
    monkeypatch.setattr(cutting, "BLOCK_VALUES", 500)

    def wave(sfreq):
        return 50 * np.sin(2 * np.pi * 1.37 * np.arange(120 * sfreq) / sfreq)

    rates = {"C3": 100, "C4": 40, "ECG": 400}
    onsets = np.sort(rng.choice(np.arange(1000, 11000, 107), 8, replace=False)) / 100
    marks = [(onset, None, "ab"[number % 2]) for number, onset in enumerate(onsets)]
    details = {name: {"sampling_frequency": sfreq} for name, sfreq in rates.items()}
    write_edf("x.edf", {name: wave(sfreq) for name, sfreq in rates.items()}, marks=marks, details=details)
    data = read(**ONE_FILE)
    assert (data.sfreq, data.channel_names) == (100, ("C3", "C4"))
    np.testing.assert_allclose(data.signals, cut({"C3": wave(100), "C4": wave(100)}, onsets), atol=0.2)


@pytest.mark.parametrize("mark", ["BAD", "bad_eye", "Bad Interval", "BADblink", "BAD_pop@@C3"])
@pytest.mark.parametrize("in_table", [False, True])
def test_bad_stretches_in_any_spelling(write_edf, read, signals, tmp_path, mark, in_table):
    marks = [*CUES, (3.5, 2, mark)]
    write_edf("x.edf", signals, marks=None if in_table else marks)
    if in_table:
        rows = "".join(f"{onset}\t{duration or 'n/a'}\t{label}\n" for onset, duration, label in marks)
        (tmp_path / "x_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    np.testing.assert_allclose(read(**ONE_FILE).signals, cut(signals, (1, 7, 9, 11)), atol=0.01)


def test_a_class_may_begin_with_bad(write_edf, read, signals):
    write_edf("x.edf", signals, marks=[(onset, 1, ("good", "bad")[onset // 2 % 2]) for onset, _, _ in CUES])
    assert read(classes="good,bad", split="random").labels.tolist() == ["good", "bad"] * 3


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_eeglab_boundary_costs_only_the_trial_that_spans_it(tmp_path, make_raw, read):
    raw = make_raw()
    raw.annotations.append([3.495, 6.995], [5, 2], "boundary")
    raw.annotations.append([9, 10.5], 1, ["left", "right"])
    raw.export(tmp_path / "x.set", verbose="error")
    expected = [raw.get_data(start=start, stop=start + 100) * 1e6 for start in (100, 500, 700, 900, 1050)]
    np.testing.assert_allclose(read(**ONE_FILE).signals, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("rest", "pulses", "codes"),
    [(0, [1, 2], "1 2"), (0xFE00, [0xFE01, 0xFE04], "1 4"), (128, [129, 131], "1 3"), (255, [254, 7], "254 7")],
)
def test_a_trigger_line_at_any_resting_level(rng, rest, pulses, codes):
    line, onsets = np.full(2000, rest), np.sort(rng.choice(np.arange(50, 1950, 50), 8, replace=False))
    for number, onset in enumerate(onsets):
        line[onset : onset + rng.integers(1, 9)] = pulses[number % 2]
    events = trigger_events(np.array_split(line, 7), 100, "x", Context(DataSettings()))
    assert [(event.onset, event.label) for event in events] == list(zip(onsets / 100, codes.split() * 4, strict=True))


def test_a_line_that_holds_each_condition_has_no_rest():
    line = np.repeat([0, 1, 2, 1, 2], [10, 700, 300, 700, 300])
    events = trigger_events([line], 100, "x", Context(DataSettings()))
    assert [(event.duration, event.label) for event in events] == [(7, "1"), (3, "2")] * 2


def test_resting_bids_takes_labels_from_participants_and_heeds_its_tables(write_edf, read, rng, tmp_path):
    signals = rng.normal(0, 20, (5, 3, 400))
    for number, (c3, c4, other) in enumerate(signals):
        stem = f"sub-{number}/ses-a/eeg/sub-{number}_ses-a_task-rest"
        blank = {name: {"physical_dimension": ""} for name in ("C3", "C4", "X1")}
        write_edf(f"{stem}_eeg.edf", {"C3": c3 / 1e3, "C4": c4 / 1e3, "X1": other}, details=blank)
    (tmp_path / "task-rest_channels.tsv").write_text(
        "name\ttype\tunits\tstatus\nC3\tEEG\tmV\tgood\nC4\tEEG\tmV\tbad\nX1\tVEOG\tn/a\tn/a\n"
    )
    rows = "sub-3\tAD\t70\nsub-0\tCN\t60\nsub-1\tAD\t71\nsub-2\tCN\t64\nsub-4\tn/a\t80\n"
    (tmp_path / "participants.tsv").write_text(f"participant_id\tGroup\tAge\n{rows}")
    with pytest.raises(InputError, match=r"participants\.tsv.*Group, Age"):
        read(window=200)
    (tmp_path / "sub-0/ses-a/eeg/sub-0_ses-a_task-rest_events.tsv").write_text("onset\tduration\tvalue\n0\t1\tBAD_x\n")
    data = read(window=200, label_column="group")
    assert data.labels.tolist() == ["CN", "AD", "AD", "CN", "CN", "AD", "AD"]
    expected = signals[:4, :2].reshape(4, 2, 2, 200).swapaxes(1, 2).reshape(8, 2, 200)[1:]
    np.testing.assert_allclose(data.signals, expected, atol=0.01)
    assert all(text in said(data) for text in ("marked bad are in use (C4)", "X1 (VEOG)", "with an empty label"))


def test_gdf_leaves_out_rejected_trials_and_eog(tmp_path, read, rng):
    values = rng.normal(0, 20, (3, 1300)).round(1)
    events = [(100 * onset, 769 + onset // 2 % 2, 50) for onset, _, _ in CUES] + [(280, 1023, 150), (0, 32766, 0)]
    formats.write_gdf(tmp_path / "A01T.gdf", ["EEG-C3", "EEG-C4", "EOG-left"], values, 100, sorted(events))
    data = read(classes="left=769,right=770", **ONE_FILE)
    np.testing.assert_allclose(data.signals, cut(dict(enumerate(values[:2])), (1, 5, 7, 9, 11)), atol=1e-3)
    assert data.labels.tolist() == ["left", "left", "right", "left", "right"]


def test_xdf_places_markers_by_time_stamps_across_a_dropout(tmp_path, read, rng):
    values = rng.normal(0, 20, (1300, 2)).astype(np.float32)
    stamps = 5000 + np.arange(1300) / 100.3 + 3 * (np.arange(1300) >= 620)
    streams = [
        ("Motion", "ACC", 50, [("X", "g")], stamps[::2], values[::2, :1]),
        ("Amp", "EEG", 100, [("C3", "millivolts"), ("C4", "millivolts")], stamps, values / 1e3),
        ("Cues", "Markers", 0, [("cue", "")], stamps[100:1200:200] + 0.002, ["left", "right"] * 3),
    ]
    formats.write_xdf(tmp_path / "x.xdf", streams)
    data = read(**ONE_FILE)
    np.testing.assert_allclose(data.signals, cut(dict(enumerate(values.T)), range(1, 12, 2)), atol=1e-3)
    assert (data.channel_names, data.labels.tolist()) == (("C3", "C4"), ["left", "right"] * 3)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.edf", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("x.mat", b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        ("x.csv", b"PK\x03\x04" + bytes(40), "spreadsheet"),
        ("x.npy", b"MATLAB 5.0 MAT-file" + bytes(200), r"extension \.mat"),
        ("x.set", b"", "empty"),
        ("x.mat", b"# Created by Octave 8.4.0\n# name: X\n", "save -v7"),
        ("x.cnt", b"RIFF" + bytes(2000), "package antio, which is not installed"),
        ("x.eeg", bytes(range(256)), r"needs its \.vhdr"),
    ],
)
def test_an_error_names_the_real_cause(tmp_path, read, monkeypatch, name, content, cause):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as raised:
        read(sfreq=100)
    assert "damaged" not in str(raised.value)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_renamed_companion_is_missing_and_not_damaged(tmp_path, make_raw, read):
    mne.export.export_raw(tmp_path / "x.vhdr", make_raw(), verbose="error")
    (tmp_path / "x.eeg").rename(tmp_path / "y.eeg")
    with pytest.raises(InputError, match="belongs to it is missing"):
        read()
