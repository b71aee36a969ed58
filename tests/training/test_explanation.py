import numpy as np
import pytest
import tiny

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.explanation import attribution
from evojax_eeg.training.member import NetworkMember
from evojax_eeg.training.network import network_of
from evojax_eeg.training.progress import saved_training
from evojax_eeg.training.step import Scaling

N_TIMES, NAMES = 128, ("background", "spike")
INTERFACE = Interface(Preprocessing(("E", "flat"), 100.0, N_TIMES), False, target_of(NAMES))
GENES = {
    "raw": {"model": "convnet", "transform": "raw", "fold": 1, "graph": (((8,),), ()), "kernel": 7},
    "stft": {"overlap": 0.5},
    "wst": {"transform": "wst", "J": 3, "Q": 2, "order": 1},
}


def spikes(n=400):
    """Noise with a spike at a known time in every other segment; and which samples lie near it.

    Every segment also has a slow wave of the same height, since gradient times input favours whatever is large.
    """
    rng, labels = np.random.default_rng(0), np.arange(n) % 2
    times = rng.integers(20, N_TIMES - 20, size=(n, 1))
    lag, wave_lag = np.arange(N_TIMES) - times, np.arange(N_TIMES) - (times + N_TIMES // 2) % N_TIMES
    trace = rng.normal(size=(n, N_TIMES)) + 6 * np.exp(-((wave_lag / 6) ** 2)) * np.sin(wave_lag / 3)
    trace += 6 * labels[:, None] * np.exp(-((lag / 2.5) ** 2)) * np.cos(lag)
    return np.stack([trace, 0 * trace], axis=1).astype(np.float32), labels, np.abs(lag) <= 6


@pytest.mark.parametrize("transform", GENES)
def test_a_trained_models_attribution_falls_on_the_spikes_more_than_an_untrained_ones(transform, tmp_path):
    signals, labels, near = spikes()
    problem = tiny.problem(tmp_path, signals, labels, np.where(np.arange(400) < 64, 0, -1), class_names=NAMES)
    genome = tiny.genome(problem, **GENES[transform])
    candidate = Candidate(0, genome, 0, 12, keep=True)
    Cohort(problem, TrainSettings(fitness="loss"), (candidate,), tmp_path)(lambda: None)
    ((weights, scaling),), shown = saved_training(candidate, tmp_path)[0], np.arange(1, 64, 2)

    def share_on_spikes(weights):
        relevance = attribution(INTERFACE, NetworkMember(genome, 1.0, weights, scaling), signals[shown], labels[shown])
        assert not relevance[:, 1].any()
        return np.mean(np.abs(relevance[:, 0] * near[shown]).sum(axis=1) / np.abs(relevance[:, 0]).sum(axis=1))

    untrained = [
        network_of(problem.interface, genome).initial_weights(np.random.default_rng(seed)) for seed in range(5)
    ]
    trained, untrained = share_on_spikes(weights), list(map(share_on_spikes, untrained))
    assert trained > max(*untrained, 1.2 * np.mean(untrained))


def test_the_attribution_is_the_change_of_the_predicted_log_odds_as_a_sample_is_scaled(tmp_path):
    signals, labels, _ = spikes(8)
    problem = tiny.problem(tmp_path, signals, labels, class_names=NAMES)
    genome, rng = tiny.genome(problem, **GENES["stft"]), np.random.default_rng(0)
    ones = np.ones((2, 9), np.float32)
    member = NetworkMember(
        genome, 1.0, network_of(problem.interface, genome).initial_weights(rng), Scaling(0 * ones, ones)
    )
    centred = signals[1] - signals[1].mean(axis=-1, keepdims=True)
    first_half = centred * (np.arange(N_TIMES) < 60)
    less, more = Classifier(INTERFACE, (member,)).predict_proba(
        [centred - 0.02 * first_half, centred + 0.02 * first_half]
    )
    slope = (np.log(more[1] / more[0]) - np.log(less[1] / less[0])) / 0.04
    assert 2 * attribution(INTERFACE, member, signals[1:2], [1])[..., :60].sum() == pytest.approx(slope, rel=0.05)
