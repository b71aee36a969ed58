import sys
from pathlib import Path

import pytest

from evojax_eeg.workers import pool
from evojax_eeg.workers.machine import SIMULATION
from evojax_eeg.workers.shares import THREAD_VARIABLES

# Worker processes import the tasks by name, and inherit this path.
sys.path.append(str(Path(__file__).parent))


@pytest.fixture(autouse=True)
def light_workers(monkeypatch):
    """Workers that import no JAX start in a blink."""
    monkeypatch.setattr(pool, "PRELOAD", "sample_tasks")
    for name in ("XLA_FLAGS", "JAX_PLATFORMS", *THREAD_VARIABLES, "CUDA_VISIBLE_DEVICES", SIMULATION):
        monkeypatch.delenv(name, raising=False)
