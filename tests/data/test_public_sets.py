"""The layouts of CHB-MIT, Sleep-EDF and TUH, with simulated signals."""

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation

from evojax_eeg.errors import InputError


def test_chb_mit(tmp_path, write_edf, read, rng):
    expected = []
    for case in ("chb01", "chb02", "chb12", "chb21"):
        first, second, third = rng.normal(0, 20, (3, 600))
        signals = [("FP1-F7", first), ("T8-P8", second), ("-", 0 * first), ("T8-P8", second), ("-", 0 * first)]
        write_edf(f"{case}/{case}_03.edf", [("FT9-FT10", third), *signals] if case == "chb01" else signals)
        (tmp_path / case / f"{case}_03.edf.seizures").write_bytes(b"\0\xec")
        (tmp_path / case / f"{case}-summary.txt").write_text(
            f"File Name: {case}_03.edf\r\nNumber of Seizures in File: 2\r\nSeizure 1 Start Time:  1 seconds\r\n"
            "Seizure 1 End Time: 3 seconds\r\nSeizure Start Time: 5 seconds\r\nSeizure End Time: 6 seconds\r\n"
        )
        expected += list(np.array([first, second]).reshape(2, 6, 100).swapaxes(0, 1))
    write_edf("chb12/chb12_27.edf", {"F7-CS2": first, "T7-CS2": second})
    data = read(window=100)
    np.testing.assert_allclose(data.signals, expected, atol=0.01)
    assert [label == "seizure" for label in data.labels] == [0, 1, 1, 0, 0, 1] * 4
    assert (data.channel_names, data.groups[::6].tolist()) == (
        ("FP1-F7", "T8-P8"),
        ["chb01", "chb02", "chb12", "chb01"],
    )
    assert "another montage than the rest (chb12/chb12_27.edf)" in " ".join(data.warnings)
    summary = tmp_path / "chb02/chb02-summary.txt"
    summary.write_text(summary.read_text().replace("File: 2", "File: 3"))
    with pytest.raises(InputError, match=r"chb02-summary\.txt: not every seizure"):
        read(window=100)


def test_sleep_edf_also_through_a_glob(tmp_path, write_edf, read, rng):
    stages = [(0, 2, "Sleep stage W"), (2, 1, "Movement time"), (3, 1, "Sleep stage 4"), (4, 99, "Sleep stage ?")]
    slow = {"Temp rectal": {"sampling_frequency": 1, "physical_dimension": "DegC"}}
    signals = rng.normal(0, 20, (4, 400))
    for night, eeg in zip(("SC4001E", "SC4002E", "SC4011E", "ST7011J"), signals, strict=True):
        write_edf(f"{night}0-PSG.edf", {"EEG Fpz-Cz": eeg, "Temp rectal": 37 + rng.random(4)}, details=slow)
        Edf([], annotations=[EdfAnnotation(*stage) for stage in stages]).write(tmp_path / f"{night}P-Hypnogram.edf")
    for path in ("", "*PSG.edf"):
        data = read(path, window=100, classes="W=Sleep stage W,N3=Sleep stage 4")
        np.testing.assert_allclose(
            data.signals[:, 0], signals.reshape(4, 4, 100)[:, [0, 1, 3]].reshape(12, 100), atol=0.01
        )
        assert data.labels.tolist() == ["W", "W", "N3"] * 4
        assert data.groups[::3].tolist() == ["SC400", "SC400", "SC401", "ST701"]


@pytest.mark.parametrize(
    ("suffix", "text", "label"),
    [
        (
            ".csv_bi",
            "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\nTERM,1.0,3.0,seiz,1.0\n",
            "seiz",
        ),
        (
            ".csv",
            "channel,start_time,stop_time,label,confidence\nA,0,1,bckg,1\nA,1,2.5,fnsz,1\nB,0,2,bckg,1\nB,2,3,fnsz,1\n",
            "fnsz",
        ),
        (".tse", "version = tse_v1.0.0\n\n0.0000 1.0000 bckg 1.0000\n1.0000 3.0000 cpsz 1.0000\n", "cpsz"),
    ],
)
def test_tuh_annotations(write_edf, read, rng, suffix, text, label):
    for person, session in ("a1", "a2", "b1", "c1"):
        signals = {
            f"EEG {name}-{'LE' if session == '2' else 'REF'}": rng.normal(0, 20, 400) for name in ("C3", "C4", "EKG1")
        }
        path = write_edf(
            f"train/aaaaaaa{person}/s00{session}_2012/01_tcp_ar/aaaaaaa{person}_s00{session}_t000.edf", signals
        )
        path.with_suffix(suffix).write_text(text)
    data = read(window=100)
    assert data.labels.tolist() == ["bckg", label, label, "bckg"] * 4
    assert (len(set(data.groups)), data.channel_names) == (3, ("EEG C3-REF", "EEG C4-REF"))


def test_tuh_classes_among_its_other_folders(write_edf, read, rng):
    places = [(part, label) for part in ("eval", "train") for label in ("abnormal", "normal")]
    for number, (part, label) in enumerate(places):
        write_edf(f"edf/{part}/{label}/01_tcp_ar/0000000{number}_s001_t000.edf", {"EEG CZ-REF": rng.normal(0, 20, 100)})
    assert read().labels.tolist() == ["abnormal", "normal"] * 2
