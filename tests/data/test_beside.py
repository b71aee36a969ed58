"""Files beside a recording label it or are left alone. Signals are simulated, and so are most labels."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest

from evojax_eeg.data.files import Listing
from evojax_eeg.data.readers.registry import find_entries, read_entry
from evojax_eeg.data.recording import Context
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError

# As PhysioNet lists them: the file, and the seconds at which the seizure starts and ends.
CHB01 = {
    3: (2996, 3036),
    4: (1467, 1494),
    15: (1732, 1772),
    16: (1015, 1066),
    18: (1720, 1810),
    21: (327, 420),
    26: (1862, 1963),
}


def test_the_real_summary_of_chb01(eeg_data, tmp_path, write_edf, rng):
    summary = shutil.copy(eeg_data / "annotations/chb01-summary.txt", tmp_path)
    signal = {"FP1-F7": rng.normal(0, 20, 3600 * 2)}
    paths = [write_edf(f"chb01_{hour:02}.edf", signal, 2, data_record_duration=600) for hour in range(1, 28)]
    context = Context(DataSettings())
    entries = find_entries(Listing([tmp_path / summary, *paths]), context)
    for hour, entry in enumerate(entries, start=1):
        (recording,) = read_entry(entry, context)
        seizures = [
            (event.onset, event.onset + event.duration) for event in recording.events if event.label == "seizure"
        ]
        assert seizures == ([CHB01[hour]] if hour in CHB01 else [])
        assert sum(event.duration for event in recording.events) == 3600
    assert (len(entries), context.notes.warnings()) == (27, [])


def test_the_real_hypnograms_of_sleep_edf(eeg_data, tmp_path, write_edf, read, rng):
    expected = []
    for hypnogram in sorted((eeg_data / "annotations").glob("*Hypnogram.edf")):
        shutil.copy(hypnogram, tmp_path)
        marks = mne.read_annotations(hypnogram)
        stages = np.repeat(marks.description, (marks.duration / 30).astype(int))
        n_epochs = np.flatnonzero(stages != "Sleep stage ?")[-1] + 1
        signal = {"EEG Fpz-Cz": rng.normal(0, 20, 3 * n_epochs)}
        path = write_edf(f"{hypnogram.name[:7]}0-PSG.edf", signal, 0.1, data_record_duration=30)
        night = bytearray(path.read_bytes())
        night[168:184] = hypnogram.read_bytes()[168:184]  # its start, as in the real pairs
        path.write_bytes(night)
        expected += [stage for stage in stages[:n_epochs] if stage not in ("Sleep stage ?", "Movement time")]
    data = read(window=3)
    assert data.labels.tolist() == expected
    assert sorted(set(data.groups)) == ["SC400", "SC401", "SC402"]


def nsrr(kind):
    stages = [("Wake", 0, 0, 2), ("Stage 2 sleep", 2, 2, 2), ("Unscored", 9, 4, 1), ("REM sleep", 5, 5, 1)]
    if kind == "profusion":
        codes = "".join(f"<SleepStage>{code}</SleepStage>" * length for _, code, _, length in stages)
        event = "<ScoredEvent><Name>Hypopnea</Name><Start>3</Start><Duration>1</Duration></ScoredEvent>"
        return f"<CMPStudyConfig><EpochLength>1</EpochLength>{event}<SleepStages>{codes}</SleepStages></CMPStudyConfig>"
    rows = [("", "Recording Start Time", 0, 6), ("Respiratory|Respiratory", "Hypopnea|Hypopnea", 3, 1)]
    rows += [("Stages|Stages", f"{name}|{code}", start, length) for name, code, start, length in stages]
    form = "<EventType>{}</EventType><EventConcept>{}</EventConcept><Start>{}.0</Start><Duration>{}</Duration>"
    events = "\n".join(f"<ScoredEvent>{form.format(*row)}</ScoredEvent>" for row in rows)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>'
    )


@pytest.mark.parametrize(
    ("kind", "place", "path"),
    [
        ("nsrr", "edfs/v1/{}-nsrr.xml", ""),
        ("nsrr", "annotations-events-nsrr/v1/{}-nsrr.xml", ""),
        ("profusion", "annotations-events-profusion/v1/{}-profusion.xml", "edfs/v1"),
        ("profusion", "edfs/v1/{}.edf.XML", "edfs"),
    ],
)
def test_sleep_stages_in_xml(tmp_path, write_edf, read, rng, kind, place, path):
    signals = rng.normal(0, 20, (3, 600))
    for night, signal in enumerate(signals):
        write_edf(f"edfs/v1/n{night}.edf", {"EEG": signal, "EOG(L)": -signal, "THOR RES": 2 * signal})
        (scoring := tmp_path / place.format(f"n{night}")).parent.mkdir(parents=True, exist_ok=True)
        scoring.write_text(nsrr(kind))
    data = read(path, window=100)
    np.testing.assert_allclose(
        data.signals, signals.reshape(3, 6, 1, 100)[:, [0, 1, 2, 3, 5]].reshape(15, 1, 100), atol=0.01
    )
    assert data.labels.tolist() == ["Wake", "Wake", "Stage 2 sleep", "Stage 2 sleep", "REM sleep"] * 3
    assert read(path, window=100, classes="Wake,Hypopnea").labels.tolist() == ["Wake", "Wake", "Hypopnea"] * 3
    scoring.write_text(nsrr(kind)[:-30])
    with pytest.raises(InputError, match=r"(?i)n2.*xml: it is not whole XML"):
        read(path, window=100)


@pytest.mark.parametrize(
    ("recording", "markers", "header"),
    [
        (
            "p_EPOCX_2021.06.14T10.18+02.00.md.bp.csv",
            "p_EPOCX_2021.06.14T10.18+02.00_intervalMarker.csv",
            "latency,type,marker_value",
        ),
        ("run1_eeg.csv", "run1-Markers.csv", "onset,label,file"),
        ("eeg.csv", "markers.csv", "time,marker,key"),
    ],
)
def test_a_table_of_markers_labels_events_only_where_those_are_asked_for(
    tmp_path, read, cued, recording, markers, header
):
    signal, starts, codes, segments = cued
    for folder, sign in (("closed", 1), ("open", -1)):
        (tmp_path / folder).mkdir()
        pd.DataFrame(sign * signal.T, columns=["C3", "Cz", "C4"]).to_csv(tmp_path / folder / recording, index=False)
        rows = "".join(f"{start / 100},cue {code},7\n" for start, code in zip(starts, codes, strict=True))
        (tmp_path / folder / markers).write_text(f"{header}\n{rows}")
    by_folder = read(sfreq=100, window=100, split="random")
    assert (by_folder.labels.tolist(), markers in by_folder.warnings[0]) == (["closed"] * 13 + ["open"] * 13, True)
    by_event = read("closed", sfreq=100, tmax=1, split="random")
    np.testing.assert_allclose(by_event.signals, segments, atol=1e-4)
    assert by_event.labels.tolist() == [f"cue {code}" for code in codes]
    with pytest.raises(InputError, match=r"single class \(7\)"):
        read("closed", sfreq=100, tmax=1, label_column=header.split(",")[-1])


@pytest.mark.parametrize("name", ["a0_labels.npy", "a0_channels.tsv", "a0_impedances.csv", "participants.tsv"])
def test_what_describes_a_signal_is_no_signal(class_folders, read, name):
    folder, signals = class_folders
    (folder / "a" / name).write_text("name\tvalue\nC3\t5\nC4\t7\n")
    data = read("set", sfreq=100)
    assert (len(data.signals), name in data.warnings[0]) == (len(signals), True)


def test_notes_that_name_files_are_no_index_and_the_refusal_names_them(tmp_path, write_edf, read, rng):
    for number in range(3):
        write_edf(f"PN00-{number}.edf", {"C3": rng.normal(0, 20, 300)})
    (tmp_path / "Seizures-list.txt").write_text("".join(f"File name: PN00-{n}.edf\nSeizure n {n}\n" for n in range(3)))
    with pytest.raises(InputError, match=r"single class.*NAME_events\.tsv.*Seizures-list\.txt"):
        read(window=100)


def test_a_recording_without_events_is_not_one_of_which_nothing_is_known(tmp_path, write_edf, rng):
    paths = [write_edf(name, {"C3": rng.normal(0, 20, 300)}) for name in ("chb01_01.edf", "chb01_02.edf", "x.edf")]
    (tmp_path / "chb01-summary.txt").write_text("File Name: chb01_01.edf\nNumber of Seizures in File: 0\n")
    (tmp_path / "x_events.tsv").write_text("onset\tduration\ttrial_type\n")
    context = Context(DataSettings())
    found = [list(read_entry(entry, context)) for entry in find_entries(Listing(paths), context)]
    assert [[len(recording.events) for recording in recordings] for recordings in found] == [[1], [], [0]]
