import shutil
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pytest
import tiny
from inline_pool import InlinePool

from evojax_eeg.learners.baseline import standard_pipelines
from evojax_eeg.main import main


def _two_cheapest_families(facts, seconds):
    first, *others = standard_pipelines(facts, seconds)
    return [first, *[genome for genome in others if genome["model"] != first["model"]][:1]]


def _blank(*_):
    return "data:,"


# What only the report shows takes most of a tiny run, so a test without the mark `full_report` goes without it.
_SHORTCUTS = {
    "evojax_eeg.learners.tasks.reliance": lambda *_: {},
    "evojax_eeg.learners.tasks.class_profiles": lambda *_: {},
    "evojax_eeg.learners.tasks.explain": lambda *_: {},
    "evojax_eeg.study.final.baselines.standard_pipelines": _two_cheapest_families,
    "evojax_eeg.report.page.embed": _blank,
    "evojax_eeg.report.timelines.labels.embed": _blank,
    "evojax_eeg.report.scores.embed": _blank,
    "evojax_eeg.report.subjects_page.embed": _blank,
}


@contextmanager
def _inline(run=None, workers=1, *, full_report):
    patches = {
        "evojax_eeg.study.run.open_pool": lambda *_, **__: InlinePool(workers, run),
        "evojax_eeg.training.programs.MAX_PROGRAMS": 1000,  # so that later tests find those of earlier ones
    }
    with ExitStack() as stack:
        for name, value in (patches if full_report else patches | _SHORTCUTS).items():
            stack.enter_context(mock.patch(name, value))
        yield


@pytest.fixture
def inline(request):
    """A context in which the program's workers run in this process, through `run` if that is given."""
    return partial(_inline, full_report=bool(request.node.get_closest_marker("full_report")))


@pytest.fixture
def program(capsys, inline):
    """Runs the command line in this process, and gives its exit code, output and error output."""

    def call(*arguments, run=None, workers=1):
        capsys.readouterr()
        with inline(run, workers):
            code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("finished") / "run"
    with _inline(full_report=True):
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
