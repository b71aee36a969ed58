import sys
from pathlib import Path

import pytest

from evojax_eeg.workers import pool
from evojax_eeg.workers.machine import SIMULATION

# Worker processes import the tasks by name, and inherit this path.
sys.path.append(str(Path(__file__).parent))


@pytest.fixture(autouse=True)
def light_workers(monkeypatch):
    """Workers that import no JAX start in a blink."""
    monkeypatch.setattr(pool, "PRELOAD", "sample_tasks")
    for name in ("XLA_FLAGS", "JAX_PLATFORMS", "OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES", SIMULATION):
        monkeypatch.delenv(name, raising=False)
