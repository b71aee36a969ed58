import shutil
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
import tiny
from inline_pool import InlinePool

from evojax_eeg.main import main


@contextmanager
def _inline(run=None):
    with mock.patch("evojax_eeg.study.run.open_pool", lambda *_: InlinePool(run=run)):
        yield


@pytest.fixture
def inline():
    """A context in which the program's workers run in this process, through `run` if that is given."""
    return _inline


@pytest.fixture
def program(capsys):
    """Runs the command line in this process, and gives its exit code, output and error output."""

    def call(*arguments, run=None):
        capsys.readouterr()
        with _inline(run):
            code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("finished") / "run"
    with _inline():
        assert main(tiny.arguments(workdir, final__reference=True)) == 0
    return workdir


@pytest.fixture
def finished(_finished, tmp_path):
    """A finished search on simulated data, which has been moved since."""
    return shutil.copytree(_finished, tmp_path / "moved")


@pytest.fixture
def class_folders(tmp_path):
    def write(name="data", classes=("a", "b", "c"), n=36, seed=0):
        for index, (signal, label) in enumerate(zip(*tiny.tones(n, n_times=256, seed=seed), strict=True)):
            (folder := tmp_path / name / classes[label]).mkdir(parents=True, exist_ok=True)
            np.savetxt(folder / f"{index:02}.txt", signal[0], "%.4f")
        return tmp_path / name

    return write
