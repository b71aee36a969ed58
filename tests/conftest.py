import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
