"""Runs the manual's commands and code as they are written, on stand-in data.

A search by `auto` is cut to two trials of pipelines. One of networks alone, which would take long to compile, stops
once its data is read and its space is built. Other programs, such as Dask and sbatch, are not started.
"""

import json
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import stand_ins
import tiny
from inline_pool import InlinePool
from manual_pages import PAGES, ROOT, blocks

import evojax_eeg
from evojax_eeg.commands.search import configure
from evojax_eeg.learners import families
from evojax_eeg.learners.pipeline import PipelineLearner
from evojax_eeg.main import main
from evojax_eeg.study import run
from evojax_eeg.study.workfolder import WorkFolder

PROGRAMS = ("evojax-eeg", "python", "sbatch", "launch/reproduce.sh", "make", "source", "dask", "openssl", "hostname")
ARCHITECTURE = ROOT / "docs/architecture.md"


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language) and page != ARCHITECTURE]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


def commands_of(page):
    """Bash expands the quotes and variables, but each program only prints its arguments."""
    script = [f"{name}() {{ printf '%s\\0' {name} \"$@\"; echo; }}" for name in PROGRAMS if name != "hostname"]
    script = "\n".join(["set -eu; PATH=/nowhere; hostname() { echo here; }", *script, *blocks(page, "sh")])
    done = subprocess.run([shutil.which("bash"), "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return [line.split("\0")[:-1] for line in done.stdout.splitlines()]


def small_search(settings, workdir, preset, display, load=None, started=None):
    if not settings.search.families:
        folder = WorkFolder(workdir)
        return run.plan(settings, run.read_data(settings, folder.store, display), folder)
    names = "spectrum" if settings.search.families == "all" else settings.search.families
    search = replace(settings.search, families=names, max_trials=min(2, settings.search.max_trials))
    settings = replace(settings, search=search, final=replace(settings.final, reference=False))
    return run.run_study(settings, workdir, preset, display, load, started)


def shrink_searches(patch):
    patch.setattr(run, "open_pool", lambda *_, **__: InlinePool())
    patch.setattr(run, "write_report", lambda folder: None)
    patch.setattr("evojax_eeg.report.page.warm_up", lambda: None)
    patch.setattr("evojax_eeg.learners.tasks.reliance", lambda *_: {})
    patch.setattr("evojax_eeg.learners.tasks.class_profiles", lambda *_: {})
    for module in ("commands.verbs", "api", "estimator"):
        patch.setattr(f"evojax_eeg.{module}.run_study", small_search)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """The data, and the two runs that later pages take from the first."""
    folder = tmp_path_factory.mktemp("manual")
    stand_ins.write_all(folder)
    (folder / "launch").symlink_to(ROOT / "launch")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        shrink_searches(patch)
        for _, *arguments in commands_of(ROOT / "docs/first-result.md"):
            assert main(arguments) == 0, arguments
    return folder


@pytest.fixture
def at_home(prepared, monkeypatch):
    monkeypatch.chdir(prepared)
    shrink_searches(monkeypatch)


def run_command(program, arguments, monkeypatch):
    if program == "evojax-eeg":
        assert main(arguments) == 0, arguments
    elif program == "sbatch":  # the script passes its arguments on
        script = next(index for index, argument in enumerate(arguments) if not argument.startswith("-"))
        assert (ROOT / arguments[script]).is_file()
        assert main([*arguments[script + 1 :], "--config.data.path=Dataset_Fnusa"]) == 0
    elif program == "python" and arguments[1] == "evojax_eeg.main":
        assert main([arguments[2].replace("=configs/", f"={ROOT}/configs/"), *arguments[3:]]) == 0
    elif program == "python" and arguments[1].startswith("evojax_eeg."):
        size = "--segments=12" if arguments[1].endswith("simulate") else "--channels=2"
        monkeypatch.setattr(sys, "argv", [*arguments[1:], size])
        monkeypatch.delitem(sys.modules, arguments[1], raising=False)
        runpy.run_module(arguments[1], run_name="__main__")
    elif program == "make":
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()


@pages_with("sh")
def test_a_pages_commands_run(page, at_home, monkeypatch):
    commands = commands_of(page)
    assert commands
    for program, *arguments in commands:
        run_command(program, arguments, monkeypatch)


@pages_with("python")
def test_a_pages_python_runs(page, at_home, tmp_path):
    signals, labels = tiny.tones(30, n_chans=3)
    names = {"np": np, "signals": signals, "labels": labels, "patients": np.arange(30) // 6}
    for block in blocks(page, "python"):
        if "moabb" in block:
            pytest.importorskip("moabb")
        exec(block, names)
    if "get_config" in names:
        assert configure(names["get_config"](), None)[1].search.max_trials == 200
    if "phases" in names:
        assert list(configure("hpo_wst", {"search.phases": names["phases"]})[1].search.phases) == list(names["phases"])
    if page.name == "data.md":
        assert evojax_eeg.read({"data.path": "set.npz"}).channel_names == ("C3", "Cz", "C4")


def test_the_worked_example_ends_in_a_report_and_a_model(at_home, monkeypatch):
    monkeypatch.setattr(run, "write_report", sys.modules["evojax_eeg.study.reporting"].write_report)
    names = runpy.run_path(str(ROOT / "examples/epochs_to_report.py"))
    workdir = names["search"].workdir
    assert "log spectrum" in (workdir / "report.html").read_text()
    tested = [line.split(",")[2] for line in (workdir / "predictions.csv").read_text().splitlines()[1:]]
    assert names["predicted"].tolist() == tested


def slow_and_fast_tones(seed):
    signals, labels = tiny.tones(120, seed=seed)
    return signals[labels != 1], labels[labels != 1]


def test_the_family_of_the_architecture_page_is_searched_saved_and_loaded(at_home, monkeypatch, tmp_path):
    (source,), line = blocks(ARCHITECTURE, "python"), blocks(ARCHITECTURE, "text")[-1]
    assert len((source + line).splitlines()) < 40
    exec(source, names := {})
    ((name, pipeline),) = eval(f"{{{line}}}", names).items()
    monkeypatch.setitem(families.PIPELINES, name, pipeline)
    monkeypatch.setitem(families.LEARNERS, name, PipelineLearner(pipeline))  # as importing the table would

    signals, labels = slow_and_fast_tones(seed=0)
    np.savez(tmp_path / "tones.npz", X=signals, y=labels, groups=np.arange(len(labels)) // 8, sfreq=100)
    search = evojax_eeg.search("auto", {"data.path": tmp_path / "tones.npz", "search.families": name})
    assert {member["family"] for member in search.result["model"]["members"]} == {name}
    assert "pieces" in json.loads((search.workdir / "run.json").read_text())["space"][name]
    signals, labels = slow_and_fast_tones(seed=1)
    assert np.mean(evojax_eeg.load(search.workdir).predict(signals) == labels.astype(str)) > 0.9
