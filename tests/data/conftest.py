import itertools

import numpy as np
import pytest

import evojax_eeg
from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import DataSettings


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def load(tmp_path_factory):
    """Loads a path into a store of its own, at 100 Hz unless the files know better."""

    def load(path, **settings):
        return load_dataset(DataSettings(path=path, **{"sfreq": 100.0} | settings), 0, tmp_path_factory.mktemp("store"))

    return load


@pytest.fixture
def class_folders(tmp_path, rng):
    """Folders a and b of five text files each, and the signals by id."""
    signals = {}
    for label, number in itertools.product("ab", range(5)):
        name = f"{label}/{label}{number}.txt"
        signals[name] = rng.integers(-500, 500, 50)
        (tmp_path / "set" / label).mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / "set" / name, signals[name], "%d")
    return tmp_path / "set", signals


@pytest.fixture(scope="session")
def make_segments():
    def make(labels, groups, signals=None, **columns):
        n = len(labels)
        ids = np.array([f"s{row}" for row in range(n)])
        signals = np.arange(n * 4, dtype=np.float32).reshape(n, 1, 4) if signals is None else signals
        return Segments(
            signals=signals,
            labels=np.asarray(labels),
            groups=np.asarray(groups).astype(str),
            ids=ids,
            sfreq=100.0,
            class_names=tuple(f"class{label}" for label in range(max(labels) + 1)),
            channel_names=tuple(f"ch{row + 1}" for row in range(signals.shape[1])),
            **{"recordings": ids, "starts": np.zeros(n, dtype=int)} | columns,
        )

    return make


@pytest.fixture
def make_raw(rng):
    """Twelve seconds of three EEG channels, with a "left" or "right" annotation every two."""
    import mne

    def make(sfreq=100, names=("C3", "Cz", "C4"), annotated=True):
        info = mne.create_info(list(names), sfreq, "eeg")
        raw = mne.io.RawArray(rng.normal(0, 20e-6, (len(names), 12 * sfreq)), info, verbose="error")
        if annotated:
            raw.set_annotations(mne.Annotations([1, 3, 5, 7], 1.0, ["left", "right"] * 2))
        return raw

    return make


@pytest.fixture
def read(tmp_path):
    """`evojax_eeg.read` of the test's folder, or of a path in it."""

    def read(path="", **settings):
        return evojax_eeg.read({f"data.{key}": value for key, value in {"path": tmp_path / path, **settings}.items()})

    return read


@pytest.fixture
def cued(rng):
    """Thirteen seconds of three channels at 100 Hz, the sample and class of six cues, and the second after each."""
    signal, starts = rng.normal(0, 20, (3, 1300)).round(1), np.arange(100, 1200, 200)
    return signal, starts, np.array([1, 2, 2, 1, 1, 2]), np.array([signal[:, at : at + 100] for at in starts])


@pytest.fixture
def write_edf(tmp_path):
    """Writes signals by name, in microvolts, through edfio. A name's entry in `details` overrides its header."""
    from edfio import Edf, EdfAnnotation, EdfSignal

    def write(name, signals, sfreq=100, marks=None, details=None, **header):
        usual = {"sampling_frequency": sfreq, "physical_dimension": "uV"}
        items = signals.items() if isinstance(signals, dict) else signals
        described = [
            EdfSignal(values, label=label, **usual | (details or {}).get(label, {})) for label, values in items
        ]
        annotations = None if marks is None else [EdfAnnotation(*mark) for mark in marks]
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        Edf(described, annotations=annotations, **header).write(tmp_path / name)
        return tmp_path / name

    return write
