import numpy as np
import optax
import pytest

from evojax_eeg.training.schedules import SCHEDULES

ORACLES = {
    "constant": optax.constant_schedule(1.0),
    "one_cycle": optax.warmup_cosine_decay_schedule(0, 1.0, 20, 100),
    "cosine": optax.cosine_decay_schedule(1.0, 100),
    "step": optax.piecewise_constant_schedule(1.0, {50: 0.1, 75: 0.1}),
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_each_schedule_matches_optax(name):
    steps = np.arange(100)
    np.testing.assert_allclose(SCHEDULES[name](steps / 100), ORACLES[name](steps), atol=1e-6)
