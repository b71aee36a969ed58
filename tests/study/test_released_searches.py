"""Searches of the release 9d1a7af, which recorded these trials and left these folders. Never remake them."""

import json
import shutil
from pathlib import Path

import pytest
import recorded_presets
import tiny

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDED = json.loads((FIXTURES / "recorded_presets.json").read_text())
HALF_DONE = sorted((FIXTURES / "format_2_half_done").iterdir())


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    recorded_presets.write_data(folder := tmp_path_factory.mktemp("recorded"))
    return folder


@pytest.mark.parametrize("case", recorded_presets.CASES)
def test_a_preset_gives_its_recorded_trials(case, data, tmp_path):
    assert recorded_presets.recorded(case, data, tmp_path / "run") == RECORDED[case]


@pytest.mark.parametrize("stored", HALF_DONE, ids=lambda path: path.name)
def test_a_half_done_search_resumes_under_the_same_command(stored, program, tmp_path, monkeypatch):
    shutil.copytree(stored, tmp_path / "runs", ignore=shutil.ignore_patterns("command.txt"))
    monkeypatch.chdir(tmp_path)
    (folder,) = Path("runs").iterdir()
    journals = {path: path.read_bytes() for path in folder.rglob("*.jsonl")}
    config = json.loads((folder / "run.json").read_text())["config"]
    assert program("report", "--workdir", folder)[0] == 0
    code, out, err = program(*(stored / "command.txt").read_text().split())
    assert (code, "Resuming after" in out, list(Path("runs").iterdir())) == (0, True, [folder]), err
    assert all(path.read_bytes().startswith(lines) for path, lines in journals.items())
    assert [trial["status"] for trial in tiny.trials(folder)] == ["complete"] * config["search"]["max_trials"]
    assert json.loads((folder / "run.json").read_text())["config"]["space"] == config["space"]
