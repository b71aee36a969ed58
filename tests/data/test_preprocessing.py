import json

import numpy as np
import pytest
from scipy import signal

from evojax_eeg.data.preprocessing import Preprocessing, bandpass
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError


@pytest.mark.parametrize(
    ("low", "high", "design"),
    [(8, 30, ((8, 30), "bandpass")), (0, 30, (30, "lowpass")), (0.43, 100, (0.43, "highpass"))],
)
def test_bandpass_is_scipys_butterworth(rng, low, high, design):
    x = rng.normal(size=(2, 3, 400))
    expected = signal.sosfiltfilt(signal.butter(4, *design, fs=173.61, output="sos"), x)
    np.testing.assert_allclose(bandpass(x, 173.61, low, high), expected, atol=1e-5)


@pytest.mark.parametrize("source", [160, 173.61, 256, 5000])
def test_resampling_and_notch_keep_a_tone_on_a_large_offset(source):
    t = np.arange(round(8 * source)) / source
    x = 20_000 + np.sin(2 * np.pi * 7 * t) + np.sin(2 * np.pi * 50 * t)
    y = Preprocessing(("ch1",), 200, 100, notch=50).apply(x[None], source, None)[0, 400:1200]
    np.testing.assert_allclose(y - 20_000, np.sin(2 * np.pi * 7 * np.arange(400, 1200) / 200), atol=0.02)


def test_channels_are_matched_by_name_else_by_position(rng):
    x = rng.normal(size=(3, 10)).astype(np.float32)
    model = Preprocessing(("C4..", "C3.."), 100, 10)
    np.testing.assert_array_equal(model.apply(x, 100, ["EEG C3-REF", "Cz", "c4"]), x[[2, 0]])
    np.testing.assert_array_equal(model.apply(x[:2], 100, None), x[:2])
    with pytest.raises(InputError, match=r"C4\.\. is missing"):
        model.apply(x, 100, ["C3", "Cz", "Pz"])
    with pytest.raises(InputError, match="3 channel"):
        model.apply(x, 100, None)


def test_preprocessing_survives_json():
    model = Preprocessing(("a", "b"), 173.61, 178, 0.5, None, 50)
    assert Preprocessing.from_json(json.loads(json.dumps(model.to_json()))) == model


@pytest.mark.parametrize(
    "settings",
    [
        {"split": "patient"},
        {"sfreq": -1},
        {"sfreq": float("nan")},
        {"window": 0},
        {"tmin": 1},
        {"tmax": 1, "tmin": 2},
        {"highpass": 30, "lowpass": 8},
        {"classes": "a=Z,b=Z"},
        {"classes": "a=,b=S"},
        {"group_pattern": "("},
        {"encoding": "klingon"},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=rf"data\.{next(iter(settings))}="):
        DataSettings(**settings)
