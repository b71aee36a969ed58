"""The fixtures hold each preset's settings and folder as that release itself gave them. Never remake them."""

import json
from pathlib import Path

import pytest
from ml_collections import ConfigDict

from evojax_eeg import InputError
from evojax_eeg.commands.search import configure
from evojax_eeg.config import default_config, releases
from evojax_eeg.config.overrides import differing_keys, flat, overridden
from evojax_eeg.config.presets import PRESETS, load_preset
from evojax_eeg.config.settings import Settings
from evojax_eeg.study.workfolder import WorkFolder, default_workdir

FIXTURES = Path(__file__).parents[1] / "fixtures" / "released_settings"
RELEASED = {number: json.loads((FIXTURES / f"{number}.json").read_text()) for number in releases.RELEASES}
CASES = [(number, preset) for number, presets in RELEASED.items() for preset in presets if preset != "defaults"]
RESOURCES = {"train.micro_batch_mb", "train.cache_gb"}  # for which the first release had fixed sizes


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def begun_with(release, preset, folder=None, **changes):
    recorded = RELEASED[release][preset]
    config = overridden(RELEASED[release]["defaults"], recorded["changes"] | changes)
    run = {"format_version": release, "config": config, "data": {}, "space": {}}
    (folder := Path(folder or f"runs/{recorded['folder']}")).mkdir(parents=True)
    (folder / "run.json").write_text(json.dumps(run | ({"readers": 2} if release == 2 else {})))
    return folder


def assert_resumes(folder, config, overrides=None, workdir=None):
    _, settings, found = configure(config, overrides, workdir)
    stored = WorkFolder(folder).read_settings()
    assert (found, list(settings.search.phases)) == (folder, list(stored.search.phases))
    assert set(differing_keys(flat(settings.to_json()), flat(stored.to_json()))) <= RESOURCES


@pytest.mark.parametrize(("release", "preset"), CASES)
def test_a_preset_finds_its_folder_and_means_what_it_did(release, preset):
    """If this fails after a change to a preset or a default, add the old value to config/releases.py."""
    folder, config = begun_with(release, preset), default_config() if preset == "custom" else preset
    assert_resumes(folder, config)
    assert_resumes(moved := folder.rename("moved"), config, workdir=moved)


@pytest.mark.parametrize("release", RELEASED)
@pytest.mark.parametrize("preset", ["auto", "nas_wst", "mi_cnn:published", "pattern_unet:published"])
def test_a_users_preset_that_builds_on_a_packaged_one_resumes(release, preset):
    name, _, variant = preset.partition(":")
    Path("mine.py").write_text(
        f"import runpy\ndef get_config():\n    config = runpy.run_path({str(PRESETS / name)!r} + '.py')['get_config']"
        f"({repr(variant) if variant else ''})\n    config.seed, config.train.epochs = 3, 7\n    return config\n"
    )
    folder = begun_with(release, preset, "mine", seed=3, **{"train.epochs": 7})
    assert_resumes(folder, "mine.py", workdir=folder)


def test_a_users_own_value_stays_though_it_has_become_the_default(monkeypatch):
    monkeypatch.setitem(releases.RELEASES[2], releases.DEFAULTS, {"train.epochs": 5, "search.population": 9})
    (config := default_config()).update(seed=3)
    config.train.epochs = 10
    folder = begun_with(2, "custom", "mine", seed=3, **{"search.population": 9})
    assert_resumes(folder, config, workdir=folder)


@pytest.mark.parametrize("preset", ["pattern_svm:published", "mi_gru:published"])
def test_a_users_preset_that_has_become_the_packaged_one_keeps_its_own_values(preset):
    own = {"space.clip": 0.0, "final.refit": True}
    folder = begun_with(2, preset, "mine", **own)
    assert_resumes(folder, ConfigDict(overridden(load_preset(preset)[1], own), convert_dict=False), workdir=folder)


def test_a_packaged_preset_leaves_alone_the_folder_that_a_flag_began():
    flag = {"space.clip": 0.0}
    then = releases.changed_back(config := load_preset("mi_gru:published")[1], releases.changes_back(config, 2))
    name = default_workdir("mi_gru-published", Settings.of(overridden(then, flag)))
    assert_resumes(folder := begun_with(2, "mi_gru:published", name, **flag), "mi_gru:published", flag)
    assert configure("mi_gru:published", None)[2] != folder


def test_a_folder_of_today_is_not_taken_for_an_older_one():
    as_then = {"train.ranking": "best_epoch", "search.cohort": 2, "data.simulated_patients": 20}
    _, settings, folder = configure("hpo_wst", as_then)
    assert folder.name == RELEASED[1]["hpo_wst"]["folder"]
    WorkFolder(folder).write_run("hpo_wst", settings, {"data": {}, "space": {}})
    assert configure("hpo_wst", None)[2] != folder
    with pytest.raises(InputError, match=r"train\.ranking was 'best_epoch'"):
        WorkFolder(folder).check_settings(configure("hpo_wst", None, folder)[1])


def test_an_older_folder_says_so_stays_older_and_refuses_only_what_the_user_changed(caplog):
    folder = WorkFolder(begun_with(1, "hpo_wst"))
    folder.write_run("hpo_wst", configure("hpo_wst", None)[1], {"data": {}, "space": {}})
    assert "earlier release" in caplog.text and "train.ranking" in caplog.text
    assert folder.read_run()["release"] == 1
    with pytest.raises(InputError, match=r"run: seed was 0 and is now 1\. Change"):
        folder.check_settings(configure("hpo_wst", {"seed": 1}, folder.path)[1])
    assert configure("hpo_wst", {"seed": 1})[1].train.ranking == "last_epoch"
