import numpy as np
import pytest

import evojax_eeg


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_mapped_arrays_of_an_npz_give_the_same_segments_and_are_never_unpickled(save, tmp_path, monkeypatch):
    monkeypatch.setattr("evojax_eeg.data.readers.arrays._MAPPED_FROM_BYTES", 0)
    signals, labels = np.random.default_rng(0).normal(0, 10, (12, 2, 50)).astype(np.float32), np.array(["a", "b"] * 6)
    save(tmp_path / "good.npz", X=signals, y=labels, sfreq=100)
    data = evojax_eeg.read({"data.path": str(tmp_path / "good.npz")})
    np.testing.assert_array_equal(data.signals, signals)
    assert list(data.labels) == list(labels)
    save(tmp_path / "objects.npz", X=signals, y=labels.astype(object), sfreq=100)
    with pytest.raises(evojax_eeg.InputError, match="pickled Python objects"):
        evojax_eeg.read({"data.path": str(tmp_path / "objects.npz")})
