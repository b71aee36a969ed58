"""Small simulated files under the names that the manual's commands use, each in its set's layout."""

import shutil

import numpy as np
from edfio import Bdf, BdfSignal, Edf, EdfAnnotation, EdfSignal

from evojax_eeg.data.simulators.ieeg import write_multicenter

CHANNELS = ("Fz", "Cz", "Pz")
STAGES = [f"Sleep stage {stage}" for stage in "W1234R"]


def write_all(folder):
    rng = np.random.default_rng(0)
    for write in (_cued, _oddball, _bids, _clinical, _class_folders, _headsets, _multicenter):
        write(folder, rng)


def _place(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _edf(path, rng, seconds, sfreq=32, marks=None):
    signals = [
        EdfSignal(rng.normal(0, 20, seconds * sfreq), sfreq, label=name, physical_dimension="uV") for name in CHANNELS
    ]
    Edf(signals, annotations=marks and [EdfAnnotation(*mark) for mark in marks]).write(_place(path))


def _cued(folder, rng):
    names = [f"motor_imagery/S00{subject}/S00{subject}R{run:02}" for subject in (1, 2) for run in range(4, 16, 2)]
    names += ["new", *(f"{name}/{number}" for name in ("recordings", "other_recordings") for number in range(6))]
    for name in names:
        _edf(folder / f"{name}.edf", rng, 32, 80, [(1 + 5 * cue, 4, f"T{1 + cue % 2}") for cue in range(6)])


def _oddball(folder, rng):
    codes = np.zeros(12 * 256)
    codes[256:-256:256] = [1, 2] * 5
    for number in range(3):
        signals = [BdfSignal(rng.normal(0, 20, len(codes)), 256, label=n, physical_dimension="uV") for n in CHANNELS]
        status = BdfSignal(codes, 256, label="Status", physical_range=(-(2**23), 2**23 - 1))
        Bdf([*signals, status]).write(_place(folder / f"oddball/{number}.bdf"))


def _bids(folder, rng):
    events = "".join(f"{1 + 3 * cue}\t2\t{name}\n" for cue, name in enumerate(["left", "right"] * 2))
    for number in range(6):
        stem = f"sub-{number}/eeg/sub-{number}_task-motor"
        _edf(folder / f"my_bids/{stem}_eeg.edf", rng, 14)
        (folder / f"my_bids/{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n" + events)
        _edf(folder / f"resting_bids/{stem}_eeg.edf", rng, 12, 250)
    people = "".join(f"sub-{n}\t{name}\t{20 + 9 * n}\n" for n, name in enumerate(["patient", "control"] * 3))
    (folder / "resting_bids/participants.tsv").write_text("participant_id\tgroup\tage\n" + people)


def _clinical(folder, rng):
    for number in range(1, 4):
        case = f"chb0{number}"
        _edf(folder / f"chbmit/{case}/{case}_01.edf", rng, 16, 256)
        (folder / f"chbmit/{case}/{case}-summary.txt").write_text(
            f"File Name: {case}_01.edf\nNumber of Seizures in File: 1\n"
            "Seizure Start Time: 8 seconds\nSeizure End Time: 16 seconds\n"
        )
        _edf(folder / f"sleep-cassette/SC40{number}1E0-PSG.edf", rng, 180, 100)
        stages = [EdfAnnotation(30 * index, 30, stage) for index, stage in enumerate(STAGES)]
        Edf([], annotations=stages).write(folder / f"sleep-cassette/SC40{number}1EC-Hypnogram.edf")
    for number, label in enumerate(["normal", "abnormal"] * 3):
        part = "eval" if number < 2 else "train"
        _edf(folder / f"tuh/edf/{part}/{label}/01_tcp_ar/0000000{number}_s001_t000.edf", rng, 20, 256)


def _class_folders(folder, rng):
    rows = []
    for code, name in enumerate("SFNOZ", start=1):
        for number in range(5):
            signal = rng.integers(-99, 99, 356)
            np.savetxt(_place(folder / f"bonn/{name}/{name}00{number}.txt"), signal, "%d")
            rows += [[f"X{i + 1}.V{code}.{number}", *window, code] for i, window in enumerate(signal.reshape(2, -1))]
    header = ["Unnamed", *(f"X{sample + 1}" for sample in range(178)), "y"]
    (folder / "Epileptic Seizure Recognition.csv").write_text("\n".join(",".join(map(str, r)) for r in [header, *rows]))
    for person in range(3):
        for clip, name in enumerate(["seizure", "rest"] * 2):
            np.save(_place(folder / f"clips/p0{person}/{name}/clip{clip}.npy"), rng.normal(0, 20, (2, 64)))


def _headsets(folder, rng):
    times, markers = np.arange(1536), np.zeros(1536)
    markers[100:1200:280] = [1, 2] * 2
    for number, name in enumerate(["rest", "task"] * 3):
        title = "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\nSample Index,EXG Channel 0,EXG Channel 1"
        table = np.column_stack([times % 256, rng.normal(0, 20, (1536, 2))])
        np.savetxt(_place(folder / f"openbci/{name}/{number}.txt"), table, "%.2f", ",", header=title, comments="")
        table = np.column_stack([1.7e9 + times / 256, rng.normal(0, 20, (1536, 2)), markers])
        header = "timestamps,TP9,TP10,Marker0"
        np.savetxt(_place(folder / f"muse/{number}.csv"), table, "%.3f", ",", header=header, comments="")


def _multicenter(folder, rng):
    for seed, (name, hospital) in enumerate([("Dataset_Fnusa", "a"), ("Dataset_Mayo", "b")]):
        write_multicenter(folder / name, 40, 128, seed, hospital)
        shutil.make_archive(folder / name, "zip", folder, name)
