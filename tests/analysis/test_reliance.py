import numpy as np
import pytest
from scipy.special import expit

from evojax_eeg.analysis import reliance as module
from evojax_eeg.analysis.reliance import reliance

pytestmark = pytest.mark.filterwarnings("error")


class Model:
    """A known decision on a clock of its own, so that no test depends on the machine's speed."""

    def __init__(self, monkeypatch, decide, each=0.001):
        self.decide, self.each, self.now = decide, each, 0.0
        monkeypatch.setattr(module, "monotonic", lambda: self.now)

    def __call__(self, batch):
        self.now += 0.03 + self.each * len(batch)
        second = expit(self.decide(batch))
        return np.stack([1 - second, second], axis=1)


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape).astype(np.float32)


def strongest(found, kind):
    part = found[f"reliance_{kind}"].argmax()
    return tuple(found[f"reliance_{kind}_edges"][part : part + 2])


def test_a_planted_channel_band_and_time_are_found(monkeypatch):
    times = np.arange(200) / 100
    burst = np.sin(2 * np.pi * 10.5 * times) * np.exp(-(((times - 1.3) / 0.12) ** 2))
    found = reliance(Model(monkeypatch, lambda x: x[:, 3] @ burst / 2), noise(300, 6, 200), np.arange(300), 100.0, 3)
    assert strongest(found, "channels") == (3, 4)
    assert strongest(found, "bands") == (8, 13)
    assert strongest(found, "times") == (1.2, 1.4)
    assert found["reliance_channels"] == pytest.approx([0, 0, 0, 1, 0, 0], abs=0.03)
    assert found["reliance_times"][:4].max() < 0.01


def test_a_model_of_covariances_does_not_seem_to_need_every_channel(monkeypatch):
    """Eight channels share one strong source. The model reads the power of one against the average."""
    signals = noise(200, 9, 128)
    signals[::2, 2] *= 2
    signals = signals[:, :8] + 6 * signals[:, 8:]

    def decide(batch):
        return 3 * (np.log((batch[:, 2] - batch.mean(axis=1)).var(axis=1)) - 0.5)

    shares = reliance(Model(monkeypatch, decide), signals, np.arange(200), 128.0, 2)["reliance_channels"]
    assert shares[2] > 4 * np.delete(shares, 2).max()


@pytest.mark.parametrize("each", [0.001, 0.01])
@pytest.mark.parametrize(("n_chans", "seconds"), [(4, 2), (64, 2), (256, 6)])
def test_the_time_is_kept_by_grouping_channels(monkeypatch, each, n_chans, seconds):
    model = Model(monkeypatch, lambda x: x[:, -1].sum(axis=1) / 4, each)
    found = reliance(model, noise(150, n_chans, 32), np.arange(150), 128.0, seconds)
    assert 0.7 * seconds < model.now <= 1.05 * seconds
    assert strongest(found, "channels")[1] == n_chans


@pytest.mark.parametrize(("shape", "kinds"), [((5, 1), {"channels"}), ((1, 10), {"bands", "times"}), ((1, 1), set())])
def test_ready_features_one_channel_and_ten_samples(monkeypatch, shape, kinds):
    signals = noise(12, *shape)
    signals[6:] = np.nan  # rows that were not given
    found = reliance(Model(monkeypatch, lambda x: x[:, 0, 0]), signals, np.arange(6), 100.0, 2)
    assert {kind for kind in ("channels", "bands", "times") if f"reliance_{kind}" in found} == kinds
    for kind in kinds - {"bands"}:
        assert strongest(found, kind)[0] == 0


def test_flat_and_duplicate_channels(monkeypatch):
    signals = noise(40, 4, 50)
    signals[:, 1], signals[:, 3] = 0, signals[:, 2]
    found = reliance(Model(monkeypatch, lambda x: x[:, :2, 5].sum(axis=1)), signals, np.arange(40), 100.0, 1)
    assert found["reliance_channels"] == pytest.approx([1, 0, 0, 0], abs=0.05)


@pytest.mark.parametrize(("scale", "n_rows", "each"), [(0, 40, 0.001), (1, 1, 0.001), (1, 40, 0.05)])
def test_nothing_is_said_of_a_constant_model_of_one_row_or_without_time(monkeypatch, scale, n_rows, each):
    model = Model(monkeypatch, lambda x: scale * x[:, 0, 0], each)
    assert reliance(model, noise(40, 3, 50), np.arange(n_rows), 100.0, 2) == {}
