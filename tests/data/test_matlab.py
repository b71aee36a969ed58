"""The layouts of FieldTrip, EEGLAB, the BCI competitions and BNCI Horizon, with simulated signals."""

import formats
import numpy as np
import pytest

from evojax_eeg.errors import InputError

NAMES = ["C3", "Cz", "C4"]
CLASSES = ["left hand", "feet"]


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path):
    return lambda variables, name="x.mat": formats.write_mat(tmp_path / name, variables, request.param)


def run(signal, starts, codes):
    return {"X": signal.T, "trial": starts + 1, "y": codes, "fs": 100, "classes": CLASSES, "artifacts": 0 * codes}


def line(starts, codes, length=1):
    values = np.zeros((1300, 1))
    values[starts[:, None] + np.arange(length), 0] = codes[:, None]
    return values


NFO = {"fs": 100, "clab": NAMES, "xpos": np.ones(3), "ypos": np.ones(3)}
MARKED = {
    "competition III": lambda x, at, y: {"cnt": x.T, "mrk": {"pos": at + 1, "y": y, "className": CLASSES}, "nfo": NFO},
    "competition IV": lambda x, at, y: {
        "cnt": x.T,
        "mrk": {"pos": at + 1, "y": 2 * y - 3},
        "nfo": NFO | {"classes": CLASSES},
    },
    "BBCI toolbox": lambda x, at, y: {
        "cnt": {"x": x.T, "fs": 100, "clab": NAMES},
        "mrk": {"time": 10.0 * at, "y": np.array([y == 1, y == 2], float), "className": CLASSES},
        "mnt": {"x": np.ones(3), "y": np.ones(3), "clab": NAMES[::-1]},
    },
    "BNCI": lambda x, at, y: {"data": run(x, at, y)},
    "BNCI, runs": lambda x, at, y: {
        "data": [run(x[:, :90], at[:0], y[:0]), run(x[:, :700], at[:3], y[:3]), run(x[:, 700:], at[3:] - 700, y[3:])]
    },
    "BNCI, P300": lambda x, at, y: {
        "data": run(x, at[::3], line(at, y, 12)) | {"channels": NAMES, "y_stim": line(at, y)}
    },
    "OpenBMI": lambda x, at, y: {
        "EEG_MI_train": {
            "x": x.T,
            "t": at + 1,
            "fs": 100,
            "y_dec": y,
            "y_class": [CLASSES[k - 1] for k in y],
            "chan": NAMES,
        }
    },
    "EEGLAB": lambda x, at, y: {
        "EEG": {
            "data": x,
            "srate": 100,
            "times": np.arange(1300.0),
            "chanlocs": [{"labels": name, "X": 1.0, "Y": 2.0} for name in NAMES],
            "event": [{"type": CLASSES[k - 1], "latency": start + 1.0} for start, k in zip(at, y, strict=True)],
        }
    },
}
CODED = {
    "BioSig": lambda x, at, y: {"s": x.T, "HDR": {"TRIG": at + 1, "Classlabel": y, "SampleRate": 100, "Label": NAMES}},
    "EPFL": lambda x, at, y: {"run": [{"eeg": x.T, "header": {"SampleRate": 100, "EVENT": {"POS": at + 1, "TYP": y}}}]},
    "g.tec": lambda x, at, y: {"y": x.T, "trig": line(at, y, 30), "fs": 100},
    "a trigger channel": lambda x, at, y: {"data": np.c_[x.T, line(at, y)], "fs": 100, "channels": [*NAMES, "Trigger"]},
}


@pytest.mark.parametrize("layout", [*MARKED, *CODED])
def test_a_continuous_signal_with_its_markers(save, read, cued, layout):
    signal, starts, codes, segments = cued
    save((MARKED | CODED)[layout](signal, starts, codes))
    data = read(tmax=1, split="random")
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == [CLASSES[code - 1] if layout in MARKED else str(code) for code in codes]
    assert data.channel_names in (tuple(NAMES), ("ch1", "ch2", "ch3"))


@pytest.mark.parametrize(
    ("layout", "variable", "label"),
    [
        ("competition III", "cnt", "mrk.y"),
        ("BNCI, runs", "X", "y"),
        ("BNCI", "data", "data.y"),
        ("OpenBMI", "x", "y_class"),
    ],
)
def test_the_variables_of_a_layout_may_be_named(save, read, cued, layout, variable, label):
    signal, starts, codes, segments = cued
    save(MARKED[layout](signal, starts, codes))
    data = read(tmax=1, split="random", variable=variable, label_column=label)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == [CLASSES[code - 1] for code in codes]


@pytest.mark.parametrize("others", [{"t": 10 * np.arange(100)}, {"trial": np.arange(1, 7)}, {"trig": np.zeros(100)}])
@pytest.mark.parametrize("keys", [{}, {"label_column": "y"}])
def test_times_and_numbers_of_trials_are_no_markers(save, read, cued, others, keys):
    _, _, codes, segments = cued
    save({"X": segments[:, 0], "y": codes, "fs": 100} | others)
    np.testing.assert_allclose(read(**keys).signals, segments[:, :1], atol=1e-4)


def test_trials_without_a_label_or_with_artifacts_are_left_out_and_codes_may_be_named(save, read, cued):
    signal, starts, codes, segments = cued
    save({"data": run(signal, starts, np.r_[codes[:5], np.nan]) | {"artifacts": np.eye(6)[0]}})
    data = read(tmax=1, split="random", classes="a=1,b=feet")
    np.testing.assert_allclose(data.signals, segments[1:5], atol=1e-4)
    assert data.labels.tolist() == ["b", "b", "a", "a"]


def fieldtrip(segments, info):
    times = [np.arange(-20, 80) / 100] * len(segments)
    cfg = {"trials": np.arange(9), "previous": {"trial": np.ones((9, 9))}}
    header = {"Fs": 1000, "label": ["A", "B", "C"]}
    return {"hdr": header, "label": NAMES, "time": times, "trial": list(segments), "trialinfo": info, "cfg": cfg}


@pytest.mark.parametrize("keys", [{}, {"variable": "ft"}, {"variable": "ft.trial", "label_column": "trialinfo"}])
def test_fieldtrip(save, read, cued, keys):
    _, _, codes, segments = cued
    for number in range(3):
        save({"ft": fieldtrip(segments + number, codes[:, None])}, f"{number}.mat")
    data = read(tmin=0, tmax=0.5, **keys)
    np.testing.assert_allclose(data.signals[:6], segments[..., 20:70], atol=1e-4)
    assert (data.sfreq, data.channel_names, data.warnings) == (100, tuple(NAMES), ())
    assert (data.labels.tolist(), len(set(data.groups))) == (codes.astype(str).tolist() * 3, 3)


def test_fieldtrip_structs_in_a_cell_with_several_columns_of_trialinfo(save, read, cued):
    _, _, codes, segments = cued
    info = np.c_[np.arange(6), codes]
    save({"all": [fieldtrip(segments[:3], info[:3]), fieldtrip(segments[3:], info[3:])]})
    data = read(label_column="2")
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == codes.astype(str).tolist()


CELLS = {
    "trials": lambda x, y: {"trials": list(x), "labels": y},
    "samples first": lambda x, y: {"eeg": [trial.T for trial in x], "labels": [str(code) for code in y]},
    "structs": lambda x, y: {"trials": [{"data": trial, "label": code} for trial, code in zip(x, y, strict=True)]},
    "runs": lambda x, y: {"X": [x[:2], x[2:]], "y": [y[:2], y[2:]]},
}


@pytest.mark.parametrize("layout", CELLS)
def test_cells_of_trials_or_runs(save, read, cued, layout):
    _, _, codes, segments = cued
    save(CELLS[layout](segments, codes) | {"fs": 100, "channels": NAMES})
    data = read()
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert (data.labels.tolist(), data.channel_names) == (codes.astype(str).tolist(), tuple(NAMES))


@pytest.mark.parametrize("name", ["y", "label", "time", "trial", "ids", "columns", "fs"])
def test_a_named_variable_is_the_signal_whatever_its_name(save, read, cued, name):
    _, _, codes, segments = cued
    save({name: segments, "X": -segments, "target": codes, "srate": 100, "extra": {name: 2 * segments}})
    np.testing.assert_allclose(read(variable=name).signals, segments, atol=1e-4)


def test_a_named_group_is_no_label(save, read, cued):
    _, _, codes, segments = cued
    save({"X": segments, "s": {"label": np.arange(6) // 2, "condition": codes}, "fs": 100})
    data = read(group_column="label")
    assert (data.groups.tolist(), data.labels.tolist()) == (list("001122"), codes.astype(str).tolist())
    with pytest.raises(InputError, match=r"no numeric variable\(s\) called 'Z'.* X,"):
        read(variable="Z")


def test_labels_must_fit_the_cells(save, read, cued):
    _, _, codes, segments = cued
    save({"trials": list(segments), "labels": codes[:5], "fs": 100})
    with pytest.raises(InputError, match="5 labels for 6 cells"):
        read()


def test_a_label_for_each_sample(tmp_path, read, cued):
    signal = cued[0]
    np.savez(tmp_path / "x.npz", X=signal.T, y=np.repeat(["open", "closed"], [600, 700]), fs=100)
    data = read(window=100, split="random")
    np.testing.assert_allclose(data.signals, signal.reshape(3, 13, 100).swapaxes(0, 1), atol=1e-4)
    assert data.labels.tolist() == ["open"] * 6 + ["closed"] * 7


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("has_epoch_field", [True, False])
def test_an_eeglab_epoch_is_labelled_by_its_event_at_time_zero(tmp_path, read, cued, has_epoch_field):
    _, _, codes, segments = cued
    held = [
        [("fix", -150.0), (float(code), 0.0), ("press", 400.0)][row % 2 : 2 + row % 3] for row, code in enumerate(codes)
    ]
    events = [{"type": kind, "latency": 100 * row + 21 + ms / 10} for row, own in enumerate(held) for kind, ms in own]
    epochs = [{"eventtype": [kind for kind, _ in own], "eventlatency": [ms for _, ms in own]} for own in held]
    eeg = {"nbchan": 3, "pnts": 100, "trials": 6, "srate": 100.0, "xmin": -0.2, "xmax": 0.79, "event": events}
    eeg |= {"data": segments.transpose(1, 2, 0), "chanlocs": [{"labels": name} for name in NAMES]}
    formats.write_mat(tmp_path / "x.set", {"EEG": eeg | {"epoch": epochs if has_epoch_field else []}}, "5")
    data = read(split="random")
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == codes.astype(str).tolist()


ONE_TRIAL = {
    "its number": lambda x, y: {"data": x, "y": y, "trial": 37, "fs": 100},
    "its latency": lambda x, y: {"data": x, "label": y, "latency": 35, "type": "go", "fs": 100},
    "a header": lambda x, y: {"data": x, "header": {"label": str(y), "fs": 100}},
    "a struct called epoch": lambda x, y: {"epoch": {"data": x, "label": y, "cfg": {"fs": 100}}},
    "channel numbers": lambda x, y: {"data": x, "label": y, "fs": 100, "chan": np.arange(5, 8)},
}


@pytest.mark.parametrize("layout", ONE_TRIAL)
def test_what_describes_a_file_of_one_trial_is_no_marker(save, read, cued, layout):
    _, _, codes, segments = cued
    for row, (segment, code) in enumerate(zip(segments, codes, strict=True)):
        save(ONE_TRIAL[layout](segment, code) | {"ch_names": NAMES}, f"{row}.mat")
    data = read(tmax=0.5)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert (data.labels.tolist(), data.channel_names) == (codes.astype(str).tolist(), tuple(NAMES))


@pytest.mark.parametrize(
    ("others", "keys"),
    [
        ({"pos": 300 * np.arange(200)}, {"tmax": 1}),
        ({"trial": np.arange(5)}, {}),
        ({"columns": [f"X{number}" for number in range(10)]}, {}),
        ({}, {"tmax": 0.1}),
    ],
)
def test_rows_that_are_sorted_by_class_stay_segments(tmp_path, read, rng, others, keys):
    signals = rng.normal(0, 20, (200, 10))
    np.savez(tmp_path / "x.npz", X=signals, y=np.arange(200) // 100, fs=100, **others)
    np.testing.assert_allclose(read(**keys).signals[:, 0], signals, atol=1e-4)


@pytest.mark.parametrize(
    "markers",
    [
        lambda at, y: {"mrk": {"pos": 10 * at + 1, "y": y, "fs": 1000, "className": CLASSES}},
        lambda at, y: {"mrk": {"pos": at / 100, "y": y, "className": CLASSES}},
        lambda at, y: {"mrk": {"pos": at + 1, "y": y - 1, "className": CLASSES}},
        lambda at, y: {"y": line(at, y, 100), "classes": ["rest", *CLASSES]},
    ],
    ids=["a rate of their own", "seconds", "codes from 0", "0 for rest"],
)
def test_markers_that_count_otherwise(save, read, cued, markers):
    signal, starts, codes, segments = cued
    save(markers(starts, codes) | {"cnt": signal.T, "nfo": NFO})
    data = read(tmax=1, split="random")
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == [CLASSES[code - 1] for code in codes]
