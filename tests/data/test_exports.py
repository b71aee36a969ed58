"""Headsets' exports and tables of features: what is EEG is kept, and what is not is named."""

import numpy as np
import pandas as pd
import pytest

from evojax_eeg.data.channel_kinds import kind_by_content, kind_by_name
from evojax_eeg.errors import InputError

N = 512
UNIX = 1_700_000_000 + np.arange(N) / 256
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def table(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def mind_monitor(eeg, rng):
    clock = pd.to_datetime(UNIX, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3]
    columns = {
        "TimeStamp": clock,
        "Alpha_TP9": rng.random(N),
        **{f"RAW_{n}": x for n, x in zip(MUSE, eeg, strict=True)},
    }
    head, *rows = table(columns | {"AUX_RIGHT": rng.random(N), "Gyro_X": rng.random(N), "Battery": 80.0}).splitlines()
    rows.insert(40, f"{clock[40]},,,,,,,,,/muse/elements/blink")
    return "\n".join([f"{head},Elements", *rows])


def emotiv_pro(eeg, rng):
    sparse = np.where(np.arange(N) % 32, np.nan, 1.5)
    columns = {"Timestamp": UNIX, "EEG.Counter": np.arange(N) % 128, "EEG.Interpolated": 0}
    columns |= {f"EEG.{name}": values for name, values in zip(MUSE, eeg, strict=True)}
    columns |= {"EEG.RawCq": 500, "MarkerValueInt": np.nan, "CQ.AF7": 4, "MOT.Q0": sparse, "POW.AF7.Theta": sparse}
    return "title:rest, start timestamp:1700000000.0, sampling rate:eeg_256;mot_32, samples:512\n" + table(columns)


def emotiv_testbench(eeg, rng):
    title = f"title:a, recorded:01.02.15, sampling:256, labels:COUNTER {' '.join(MUSE)} GYROX MARKER, chan:7\n"
    return title + table(np.array([np.arange(N) % 129, *eeg, rng.random(N), np.zeros(N)]).T, header=False)


def old_openbci(eeg, rng):
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 256.0 Hz\n%First Column = SampleIndex\n"
    columns = dict(enumerate([np.arange(N) % 256, *eeg, *rng.random((3, N))])) | {"clock": "12:00:00.000"}
    return title + table(columns, header=False).replace(",", ", ")


def oldest_openbci(eeg, rng):
    columns = dict(enumerate([np.arange(N) % 256, *eeg, *rng.random((3, N))])) | {"unix": (1e3 * UNIX).astype(int)}
    return "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 256.0 Hz\n" + table(columns, header=False)


def muse_player(eeg, rng):
    rows = [f"{time:.6f}, /muse/eeg, {', '.join(map(str, sample))}" for time, sample in zip(UNIX, eeg.T, strict=True)]
    return "\n".join(row + f"\n{row[:17]}, /muse/acc, 0.1, 0.2, 0.9" * (n % 5 == 0) for n, row in enumerate(rows))


def unknown_names(eeg, rng):
    columns = {"Zeit": UNIX * 1e3 + rng.random(N), "Paket": np.arange(N) // 4 % 64, "Akku": 97, "Raum": "B12"}
    columns |= {"Taste": 3 * (np.arange(N) % 100 == 7), **dict(zip("JKLW", eeg, strict=True))}
    columns |= dict(zip("XYZ", rng.random((3, N)), strict=True))
    return "# Sampling rate: 256 Hz\n" + table(columns, sep=";", decimal=",")


def without_header(eeg, rng):
    return "# fs = 256\n" + table(
        np.array([np.arange(N) % 256, *eeg, np.full(N, 192), UNIX, np.arange(N) == 9]).T, header=False, sep="\t"
    )


def in_millivolts(eeg, rng):
    return table({"Time (s)": np.arange(N) / 256, **{f"{n} (mV)": x / 1e3 for n, x in zip(MUSE, eeg, strict=True)}})


EXPORTS = [mind_monitor, muse_player, emotiv_pro, emotiv_testbench, old_openbci, oldest_openbci]


@pytest.mark.parametrize("export", [*EXPORTS, unknown_names, without_header, in_millivolts])
def test_an_export_gives_its_eeg_and_its_rate(tmp_path, read, rng, export):
    signals = rng.normal(800, 20, (4, 4, N)).round(2)
    for number, eeg in enumerate(signals):
        (folder := tmp_path / "ab"[number // 2]).mkdir(exist_ok=True)
        (folder / f"take{number}.csv").write_text(export(eeg, rng))
        (folder / "protocol.txt").write_text("Eyes closed for 2 minutes, then open.\nCap size 56\n")
    data = read()
    np.testing.assert_allclose(data.signals, signals, rtol=1e-6)
    assert (data.sfreq, data.labels.tolist()) == (256, ["a", "a", "b", "b"])
    assert any("data.channels" in warning or "data.rows" in warning for warning in data.warnings)


def test_markers_of_text_label_the_samples_also_after_a_dropout(tmp_path, read, rng):
    eeg, cues = rng.normal(0, 20, (2, N)).round(2), np.full(N, "", object)
    onsets = [0, 70, 150, 230, 300, 400]
    cues[onsets] = ["go", "stop"] * 3
    columns = {"timestamps": UNIX + 5 * (np.arange(N) >= 256), "C3": eeg[0], "C4": eeg[1], "Marker": cues}
    (tmp_path / "x.csv").write_text(table(columns))
    data = read(tmax=0.25, split="random")
    np.testing.assert_allclose(
        data.signals, [eeg[:, onset : onset + 64] for onset in onsets if onset != 230], rtol=1e-6
    )
    assert data.labels.tolist() == ["go", "stop", "go", "go", "stop"]
    assert "do not fit a rate of 128 Hz" in " ".join(read(tmax=0.25, split="random", sfreq=128).warnings)
    assert read(tmax=0.25, split="random", channels="timestamps,C4").channel_names == ("timestamps", "C4")


def test_openvibe_codes_of_one_row_are_events_at_their_own_dates(tmp_path, read, cued):
    signal, starts, codes, segments = cued
    cells = np.full((3, 1300), "", object)
    for start, code in zip(starts, codes, strict=True):
        cells[:, start - 4] = f"786:{768 + code}", f"{start / 100 - 0.04:.10f}:{start / 100:.10f}", "0.0:1.0"
    columns = {"Time:100Hz": np.arange(1300) / 100, "Epoch": np.arange(1300) // 32, "C3": signal[0], "Cz": signal[1]}
    events = dict(zip(("Event Id", "Event Date", "Event Duration"), cells, strict=True))
    (tmp_path / "x.csv").write_text(table(columns | events))
    for keys in ({"tmax": 1}, {"labels": "stim"}):
        data = read(classes="769,770", split="random", **keys)
        np.testing.assert_allclose(data.signals, segments[:, :2], atol=1e-4)
        assert data.labels.tolist() == [str(768 + code) for code in codes]


@pytest.mark.parametrize("others", [{}, {"timestamps": UNIX}, {"timestamps": UNIX, "AF7": np.sin(UNIX)}])
def test_one_chosen_channel(tmp_path, read, rng, others):
    signals = rng.normal(0, 20, (4, 1, N)).round(2)
    for name, signal in zip(("a1", "a2", "b1", "b2"), signals, strict=True):
        (tmp_path / f"{name}.csv").write_text(table(others | {"TP9": signal[0]}))
    data = read(sfreq=256, channels="tp9", label_pattern="^.")
    np.testing.assert_allclose(data.signals, signals, rtol=1e-6)
    assert data.channel_names == ("TP9",)


@pytest.mark.parametrize("keys", [{}, {"sfreq": 256}])
def test_a_row_each_second_is_no_signal(tmp_path, read, rng, keys):
    (tmp_path / "x.csv").write_text(table({"TimeStamp": UNIX[0] + np.arange(N), "RAW_TP9": rng.normal(size=N)}))
    with pytest.raises(InputError, match=r"a row every 1 s, too slow.*Constant"):
        read(**keys)


def test_one_table_of_everybodys_samples(tmp_path, read, rng):
    eeg, people = rng.normal(0, 20, (2, 600)).round(2), np.arange(600) // 150
    (tmp_path / "all.csv").write_text(table({"Fz": eeg[0], "Cz": eeg[1], "Class": people % 2, "subject": people}))
    data = read(sfreq=100, window=100)
    np.testing.assert_allclose(data.signals, [eeg[:, start : start + 100] for start in range(0, 600, 150)], rtol=1e-6)
    assert (data.groups.tolist(), data.labels.tolist()) == (list("0123"), list("0101"))


def test_a_table_of_samples_cut_short_is_still_refused(tmp_path, read, rng):
    (tmp_path / "x.csv").write_text(table(dict(zip(MUSE, rng.normal(size=(4, 99)), strict=True)))[:-30])
    with pytest.raises(InputError, match="line 100 has 3 field"):
        read(sfreq=100)


def test_without_eeg_other_signals_are_used_but_no_clock(tmp_path, read, rng):
    for number in range(4):
        (tmp_path / f"{'ab'[number % 2]}{number}.csv").write_text(
            table({"stamp": UNIX, "ECG": rng.normal(size=N), "EMG": rng.normal(size=N)})
        )
    assert read(label_pattern="^.").channel_names == ("ECG", "EMG")


def test_ids_and_second_labels_are_no_features(tmp_path, read, rng):
    rows = np.arange(48)
    features = {"sample entropy": rng.random(48), "n_spikes": rng.poisson(9, 48), "time in N2": rng.random(48)}
    others = {"Proband": rows // 8, "trial_no": rng.permutation(48), "arousal_label": rng.integers(0, 2, 48)}
    (tmp_path / "x.csv").write_text(table(features | others | {"krank": 5 * (rows % 2), "label": rows % 2}))
    data = read(rows="features")
    assert data.channel_names == (*features, "krank")
    assert all(
        text in " ".join(data.warnings) for text in ("Proband, trial_no, arousal_label", "krank gives the label")
    )


def test_names():
    eeg = "EEG(sec)|EEG FP1-REF|T8-P8|Fc5.|EXG Channel 0|RAW_TP9|EEG.AF3|A1|LOC1|ACC2|TEMP3|LH4|POL RA'1|Grid 12|Ch 3"
    others = "EEG EKG1-REF|EOG horizontal|Resp oro-nasal|HEOG|EEG ROC-REF|PHOTIC-REF|SpO2|Accel Channel 0|-|GYROX|DC03"
    eeg += "|E1|E12-M2|ECoG 3|SEEG4|LAT1|IO1|AIR3|Ref|Electrode|Front|Left ear|EEG2"
    others += (
        "|IO|Corrugator"
        "|HEOGli|eogleft|VEOU|E1-M2|LOCA2|Leye|EMGright|chinemg|LLeg|Submental|ECGII|H.R.|TRG|TriggerLine|MKR+|DIN1"
    )
    assert [name for name in eeg.split("|") if kind_by_name(name)] == []
    assert [name for name in others.split("|") if not kind_by_name(name)] == []


def test_eeg_is_never_taken_for_something_else(rng):
    times = np.arange(2048) / 256
    for _ in range(100):
        drift = rng.normal(0, 300) * times + rng.normal(0, 3e4) + rng.normal(size=2048).cumsum()
        values = drift + rng.uniform(0, 60) * np.sin(2 * np.pi * rng.uniform(1, 12) * times) + rng.normal(0, 5, 2048)
        assert kind_by_content(values) == kind_by_content(values.round()) == ""
