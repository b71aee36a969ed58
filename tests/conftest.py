import gc
import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from evojax_eeg.workers.imports import lasting_imports
from evojax_eeg.workers.shares import NO_UNROLLING

# The tests' programs are tiny, so compiling is nearly all their time. The processes that they start inherit this.
os.environ.setdefault(
    "XLA_FLAGS",
    f"{NO_UNROLLING} --xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false "
    "--xla_cpu_parallel_codegen_split_count=1",
)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    """Libraries get one thread, as in a worker: more would only spin while other tests have the cores."""
    if session.config.pluginmanager.has_plugin("dsession"):  # the process that only hands out tests
        return (yield)
    gc.set_threshold(50_000)
    with lasting_imports():
        import jax
        import scipy.linalg  # noqa: F401

        with mock.patch.dict(os.environ, PJRT_NPROC="1"):
            jax.devices()
        collected = yield
    threadpool_limits(1)
    return collected


@pytest.fixture(scope="session", autouse=True)
def lasting_programs():
    """So that later tests find those of earlier ones."""
    with mock.patch("evojax_eeg.training.programs.MAX_PROGRAMS", 1000):
        yield


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    """Empty at the start. All of a test run's processes share it, those of pytest-xdist too."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "XDG_CACHE_HOME", str((folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "cache")
        )
        yield


@pytest.fixture(scope="session")
def eeg_data():
    folder = os.environ.get("EVOJAX_EEG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EVOJAX_EEG_DATA does not name a folder of real EEG")
    return Path(folder)
