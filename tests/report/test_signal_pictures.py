import numpy as np
import pytest
from scipy.special import softmax

from evojax_eeg.analysis.class_profiles import class_profiles
from evojax_eeg.analysis.reliance import reliance
from evojax_eeg.report.signals.contrasts import Profiles, map_rows
from evojax_eeg.report.signals.reliance import Parts, suggests_eyes
from evojax_eeg.report.signals.scalp import locate

CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "Oz"]
WAVES, MAPS = "Each class's mean waveform and spectrum", "Scalp maps of the differences between classes"
FEATURES = "Each class's mean of each feature"
RELIANCE = "How much the model relies on each part of a segment"

pytestmark = pytest.mark.filterwarnings("error")


def planted(n_classes=2, n_chans=10, n_times=128):
    """Noise, where the last class has the opposite wave at 0.6 of the segment on channel 4, and 10 Hz on channel 6."""
    rng, labels = np.random.default_rng(0), np.arange(60 * n_classes) % n_classes
    signals, times = rng.normal(size=(len(labels), n_chans, n_times)), np.arange(n_times) / 128
    wave = np.exp(-(((np.arange(n_times) - int(0.6 * n_times)) / 4) ** 2))
    signals[:, 4 % n_chans] += np.outer(np.where(labels == n_classes - 1, 1.5, -1.5), wave)
    signals[labels == n_classes - 1, 6 % n_chans] += np.sin(2 * np.pi * (10 * times + rng.random((60, 1))))
    rows, direction = np.arange(len(labels)), np.eye(n_classes)[-1]

    def predict(batch):
        return softmax(np.outer(batch[:, 4 % n_chans] @ wave / 3, direction), axis=1)

    return class_profiles(signals, rows, labels, n_classes, 128.0) | reliance(predict, signals, rows[:40], 128.0, 600)


def page_of(make_run, read_page, channels, n_times=128, classes=("rest", "_$task"), **settings):
    arguments = make_run(classes, n_trials=1, fixed=True)
    arguments["run"]["data"] |= {"n_chans": len(channels), "n_times": n_times, "channel_names": channels}
    arguments["run"]["config"]["data"] |= settings
    examples = planted(len(classes), len(channels), n_times)
    return read_page(**arguments | {"examples": examples, "network": None})


@pytest.mark.parametrize(
    "spelling", ["{}", "{}..", "EEG {}-REF", "EEG {}-LE", "{}-A2", "{}:M1", "eeg_{}", "EEG.{}", "{}-Fpz", "{}-0"]
)
def test_each_spelling_of_a_name_has_the_same_place(spelling):
    scalp = locate([spelling.format(name.upper()) for name in CAP])
    np.testing.assert_array_equal(scalp.places, locate(CAP).places)
    places = dict(zip(CAP, scalp.places, strict=True))
    assert places["C3"][0] < -0.3 < 0.3 < places["C4"][0]
    assert places["Oz"][1] < -0.7 < 0.7 < places["Fp1"][1]
    assert np.linalg.norm(places["Cz"]) < 0.1


def test_a_bipolar_pair_lies_between_its_electrodes_and_a_repeat_is_named():
    scalp = locate(["F3-C3", "C3-P3", "T8-P8-0", "T8-P8-1", "ECG"])
    np.testing.assert_allclose(scalp.places[0], locate(["F3", "C3", "Oz"]).places[:2].mean(axis=0), atol=0.03)
    assert scalp.channels.tolist() == [0, 1, 2]
    assert "midway" in scalp.note
    assert "T8-P8-1, ECG" in scalp.note


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["ch1", "ch2", "ch3"], "no place for ch1, ch2, ch3"),
        ([f"{row}{number}" for row in "ABCD" for number in range(1, 33)], "no place for A1, A2, A3, A4 and"),
        (["EEG Fpz-Cz", "EEG Pz-Oz"], "need 3 places"),
    ],
)
def test_names_that_give_no_map_say_why(names, cause):
    scalp = locate(names)
    assert not len(scalp.channels)
    assert cause in scalp.note


@pytest.mark.parametrize(
    ("channel", "band", "expected"),
    [("F7", 0, True), ("Fp2", 0, True), ("F7", 2, False), ("F3", 0, False), ("T7", 0, False)],
)
def test_only_slow_waves_beside_the_eyes_suggest_eye_movements(channel, band, expected):
    names = ["T7", "F7", *CAP]
    found = {
        "channels": Parts("channel", str, np.arange(13), np.eye(12)[names.index(channel)], np.zeros(12)),
        "bands": Parts("band", str, np.array([0, 4, 8, 13]), np.eye(3)[band], np.zeros(3)),
    }
    assert suggests_eyes(found, locate(names)) == expected


def test_the_maps_peak_where_the_effects_were_planted():
    power, amplitude = map_rows(Profiles.of(planted(), ["a", "b"], 0), 128.0)
    band, channel = np.unravel_index(power.values.argmax(), power.values.shape)
    assert (power.title, power.labels[band], channel) == ("Power: b minus a", "8\N{EN DASH}13 Hz", 6)
    moment, channel = np.unravel_index(amplitude.values.argmax(), amplitude.values.shape)
    assert (float(amplitude.labels[moment][:-2]), channel) == (pytest.approx(0.6, abs=0.02), 4)
    power, _ = map_rows(Profiles.of(planted(3), ["a", "b", "c"], 0), 128.0)
    assert (power.labels[2], power.values[2].argmax()) == ("c\nat 10 Hz", 6)


def test_the_page_names_the_planted_channel_and_its_time_from_the_event(make_run, read_page):
    page = page_of(make_run, read_page, CAP, tmin=-0.2, tmax=0.8)
    assert [text for text in page.figures[WAVES] if text in CAP][::3] == ["C3", "C4"]
    assert "_$task (60)" in page.figures[WAVES]
    assert "Power: _$task minus rest" in page.figures[MAPS]
    assert "The model relies most on the channel C3;" in page.text
    assert "the time 0.3 to 0.5 s." in page.text


@pytest.mark.parametrize(
    ("channels", "n_times", "figures", "words"),
    [
        (["TP9", "AF7", "AF8", "TP10"], 10, {WAVES, MAPS}, "With 4 channels, nothing is interpolated"),
        (["<b>", "$x^$"], 3, {WAVES}, "has no place for <b>, $x^$"),
        (["ch1"], 128, {WAVES}, "the time 0.5 to 0.7 s"),
        ([f"power {k}" for k in range(20)], 1, {FEATURES}, "the feature power 4."),
    ],
)
def test_few_channels_few_samples_and_ready_features(make_run, read_page, channels, n_times, figures, words):
    page = page_of(make_run, read_page, channels, n_times, classes=("a", "b", "c"))
    assert page.figures.keys() & {WAVES, MAPS, FEATURES, RELIANCE} == {RELIANCE, *figures}
    assert words in page.text
