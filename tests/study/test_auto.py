"""The search over families, from the command line to a delivered blend."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tiny

import evojax_eeg
from evojax_eeg.commands.search import configure
from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.search.folds import draw_rows, subsample
from evojax_eeg.targets.classes import Classes

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUICK = {"search.families": "waveform,spectrum,tangent,flicker", "search.max_trials": 10, "final.reference": False}


def study(path, seed=0, n=240, gains=1.0, flip_test=False):
    """One segment in five has an evoked wave and a rhythm. Each of ten people has their own `gains`."""
    rng, labels, people = np.random.default_rng(seed), (np.arange(n) % 5 == 0).astype(int), np.arange(n) * 10 // n
    signals, times = rng.normal(size=(n, 4, 24)), np.arange(24)
    signals[:, 0] += 0.8 * labels[:, None] * np.sin(times / 4)
    signals[:, 1] += 1.2 * labels[:, None] * np.sin(1.5 * times + 6 * rng.random((n, 1)))
    signals *= 10 * gains ** rng.uniform(-1, 1, (10, 4, 1))[people]
    names = np.array(["other", "target"])[1 - labels if flip_test else labels]
    np.savez(path, X=signals.astype(np.float32), y=names, groups=[f"{seed}-{person}" for person in people], sfreq=48.0)
    return path


@pytest.fixture
def auto(program, tmp_path):
    study(tmp_path / "search.npz"), study(tmp_path / "test.npz", seed=1)

    def run(name="run", **changes):
        paths = {"data.path": tmp_path / "search.npz", "data.test_path": tmp_path / "test.npz"}
        keys = paths | QUICK | {key.replace("__", "."): value for key, value in changes.items()}
        code, out, err = program(
            "--config=auto", f"--workdir={tmp_path / name}", *(f"--config.{k}={v}" for k, v in keys.items())
        )
        assert code == 0, err
        return tiny.result(tmp_path / name), out

    return run


def probabilities(folder):
    with (folder / "predictions.csv").open(newline="") as file:
        return np.array([[float(line[key]) for key in line if key.startswith("p_")] for line in csv.DictReader(file)])


@pytest.mark.full_report
def test_a_blend_is_delivered_with_every_released_field(auto, program, tmp_path):
    result, out = auto()
    released = json.loads((FIXTURES / "format_1" / "result.json").read_text())
    for key in ("test", "model", "best", "best_single", "repeats", "cost"):
        assert released[key].keys() <= result[key].keys()
    assert released.keys() <= result.keys()
    assert released["model"]["members"][0].keys() <= result["model"]["members"][0].keys()

    shares = {row["family"]: row["share"] for row in result["families"]}
    assert sum(shares.values()) == pytest.approx(1)
    assert min(shares["waveform"], shares["spectrum"]) > 0.05
    assert "Skipped flicker: it needs segments of 32 samples" in out
    assert result["test"]["auroc"] > result["best_single"]["test"]["auroc"] - 0.005 > 0.9
    assert result["test"]["balanced_accuracy"] > 0.88  # the rare class was weighted
    assert result["model"]["refit_rows"] == 240
    assert result["before_refit"] is None  # five folds' pipelines are no one model
    assert result["baselines"]["classical"]["test"]["auroc"] > 0.85

    signals = np.load(tmp_path / "test.npz")["X"]
    np.testing.assert_allclose(
        evojax_eeg.load(tmp_path / "run").predict_proba(signals), probabilities(tmp_path / "run"), atol=1e-4
    )
    assert auto()[0]["deliveries"] == 1
    assert program("evaluate", "--workdir", tmp_path / "run", "--retrain", "--output", tmp_path / "again")[0] == 0
    assert tiny.result(tmp_path / "again")["best"]["genome"] == result["best"]["genome"]
    extended = auto(search__max_trials=12, final__ensemble=False)[0]
    assert extended["deliveries"] == 3  # the retraining scored the test set too
    assert (extended["model"]["kind"], len(tiny.trials(tmp_path / "run"))) == ("single", 12)
    assert extended["test"]["auroc"] == extended["best_single"]["test"]["auroc"]


def test_folds_keep_groups_whole_and_test_labels_change_no_prediction(auto, tmp_path):
    auto("first", search__families="waveform", search__max_trials=3)
    rows, groups = Rows.load(tmp_path / "first" / "folds.npz"), np.load(tmp_path / "search.npz")["groups"]
    assert rows.n_folds == 5
    assert len(set(zip(groups[rows.rows], rows.folds, strict=True))) == 10
    study(tmp_path / "test.npz", seed=1, flip_test=True)
    assert auto("flipped", search__families="waveform", search__max_trials=3)[0]["test"]["auroc"] < 0.2
    np.testing.assert_array_equal(probabilities(tmp_path / "first"), probabilities(tmp_path / "flipped"))


def test_a_stopped_run_delivers_what_it_has_and_a_failing_family_is_named(auto, tmp_path, monkeypatch):
    auto(search__max_trials=7)
    for name in ("delivery.npz", "result.json"):
        (tmp_path / "run" / name).unlink()
    shutil.rmtree(tmp_path / "run" / "checkpoints")
    result, _ = auto(search__max_trials=99, minutes=0.001)
    assert (len(tiny.trials(tmp_path / "run")), result["model"]["kind"]) == (7, "blend")

    monkeypatch.setattr(
        "evojax_eeg.learners.pipelines.waveform.bin_means", lambda x, n: np.full((len(x), 4, n), np.nan)
    )
    result, out = auto(
        "failing", search__families="waveform,tangent", search__max_trials=6, space__focus=0, space__shrinkage=0.3
    )
    assert {row["family"]: row["share"] for row in result["families"]} == {"tangent": pytest.approx(1), "waveform": 0}
    assert "Skipped waveform: it failed" in out


def test_a_budget_too_small_is_named_at_the_start(auto):
    result, out = auto(minutes=0.001)
    assert out.index("does not cover the reading and one model") < out.index("Test on")
    assert result["cost"]["trials"]["complete"] == 1


def test_a_large_set_is_searched_on_a_subsample_and_refitted_whole(auto, tmp_path):
    model = auto(search__max_segments=100, search__max_trials=2, train__folds=1)[0]["model"]
    assert (model["search_rows"], model["refit_rows"], model["folds"]) == (100, 240, 1)
    labels = (np.arange(100) < 10).astype(int)
    rows = Rows(np.arange(100), labels, np.append(np.arange(1, 100), -1), np.zeros(100, int))
    assert np.bincount(subsample(rows, Classes(("a", "b")), 30, True, 0).labels).tolist() == [20, 10]
    kept = subsample(rows, Classes(("a", "b")), 30, False, 0)
    assert np.bincount(kept.labels).tolist() == [27, 3]
    assert all(kept.rows[after] == row + 1 for row, after in zip(kept.rows, kept.successors, strict=True) if after >= 0)


def test_a_member_that_memory_limits_is_reported_with_the_rows_it_learnt_from(auto, tmp_path, monkeypatch):
    monkeypatch.setattr("evojax_eeg.learners.pipeline._MOST_FLOATS", 150 * 4 * 8)
    keys = {"search__families": "waveform", "space__bins": 8, "search__max_segments": 100, "search__max_trials": 1}
    result, out = auto(**keys)
    assert result["model"]["refit_rows"] == result["model"]["members"][0]["rows"] == 150
    assert "refitted on 150 segments" in out
    assert "fitted on 150 segments" in (tmp_path / "run" / "report.html").read_text()


def test_alignment_helps_with_new_people_and_is_named(auto, tmp_path):
    study(tmp_path / "search.npz", gains=4), study(tmp_path / "test.npz", seed=1, gains=4)
    keys = {"search__families": "spectrum", "search__max_trials": 1}
    plain, (aligned, out) = auto("plain", **keys)[0], auto("aligned", train__align=True, **keys)
    assert aligned["test"]["auroc"] > plain["test"]["auroc"] + 0.02
    assert (aligned["aligned"], plain["aligned"]) == (True, False)
    assert "aligned" in out.replace(str(tmp_path / "aligned"), "")
    with np.load(tmp_path / "test.npz") as test:
        ours = evojax_eeg.load(tmp_path / "aligned").predict_proba(test["X"], groups=test["groups"])
    np.testing.assert_allclose(ours, probabilities(tmp_path / "aligned"), atol=1e-4)


@pytest.mark.parametrize(
    ("overrides", "limits"),
    [
        ({}, (4, 0, 0)),
        ({"minutes": 1}, (1, 0, 0)),
        ({"search.max_minutes": 30}, (0, 30, 1.5)),
        ({"final.max_minutes": 9}, (0, 2.5, 9)),
        ({"minutes": 10, "search.max_minutes": 3}, (10, 3, 0)),
    ],
)
def test_a_limit_on_a_stage_takes_the_place_of_minutes(overrides, limits):
    settings = configure("auto", overrides)[1]
    assert (settings.minutes, settings.search.max_minutes, settings.final.max_minutes) == limits


def test_a_half_done_auto_of_the_first_release_resumes_under_the_same_command(program, tmp_path, monkeypatch):
    stored = FIXTURES / "format_1_auto"
    shutil.copytree(stored, tmp_path / "runs", ignore=shutil.ignore_patterns("command.txt"))
    monkeypatch.chdir(tmp_path)
    (folder,) = Path("runs").iterdir()
    before = tiny.trials(folder)
    for _ in range(2):
        code, _, err = program(*(stored / "command.txt").read_text().split(), "--config.final.epochs=2")
        assert code == 0, err
    assert list(Path("runs").iterdir()) == [folder]
    assert tiny.trials(folder)[: len(before)] == before
    assert (len(tiny.trials(folder)), tiny.result(folder)["deliveries"]) == (4, 1)
    assert "families" not in tiny.result(folder)


def test_thinning_keeps_every_group():
    groups = np.repeat(np.arange(20), [500] + [2] * 19)
    rows = Rows(np.arange(538), np.arange(538) % 2, np.full(538, -1), np.zeros(538, int), groups)
    assert np.bincount(subsample(rows, Classes(("a", "b")), 60, True, 0).groups).tolist() == [22] + [2] * 19


@pytest.mark.parametrize(("of_people", "n_folds"), [(True, 5), (False, 1)])
def test_many_segments_keep_their_folds_if_the_label_is_the_persons(of_people, n_folds, tmp_path):
    rng, people = np.random.default_rng(0), np.arange(12_000) // 150
    labels = people % 2 if of_people else rng.integers(2, size=12_000)
    signals = (
        rng.normal(size=(12_000, 2, 8)) * np.exp(0.3 * labels + of_people * rng.normal(size=80)[people])[:, None, None]
    )
    np.savez(tmp_path / "many.npz", X=signals.astype(np.float32), y=labels, groups=people, sfreq=100.0)
    settings = configure("auto", {"data.path": tmp_path / "many.npz"}, None)[1]
    rows = draw_rows(load_dataset(settings.data, 0, tmp_path / "store"), settings, 600, True)
    assert (rows.n_folds, len(rows.redrawn)) == (n_folds, 6 * of_people)
    for folds in rows.redrawn:
        assert len(set(zip(rows.groups, folds, strict=True))) == 64 < 8 * len(set(zip(rows.folds, folds, strict=True)))


def test_networks_that_checked_a_leader_or_trained_on_are_refitted_alike(auto, program, tmp_path, monkeypatch):
    keys = {"search__families": "shallow_convnet", "search__max_trials": 12, "train__folds": 2, "train__epochs": 8}
    fixed = {"band_low": 0, "band_high": 0, "crop_start": 0, "crop_stop": 1, "jitter": 0, "mixup": 0}
    monkeypatch.setattr("evojax_eeg.evolution.branch.CHECKING_SHARES", (0.9, 0.9))
    monkeypatch.setattr("evojax_eeg.learners.network.STEPS", 1)
    monkeypatch.setattr("evojax_eeg.learners.network._USUAL_EPOCHS", 2)
    auto(**keys, **{f"space__{gene}": value for gene, value in fixed.items()})
    members = json.loads((tmp_path / "run" / "recipe.json").read_text())["members"]
    assert any(member["draw"] for member in members)
    assert any(member["ancestors"] for member in members)
    assert program("refit", "--workdir", tmp_path / "run", "--output", tmp_path / "again")[0] == 0
    again = evojax_eeg.load(tmp_path / "again").predict_proba(np.load(tmp_path / "test.npz")["X"])
    np.testing.assert_allclose(again, probabilities(tmp_path / "run"), atol=1e-3)


@pytest.mark.parametrize("folds", [0, 1])
def test_offsets_carry_over_from_a_balanced_subsample_to_an_uneven_refit(auto, tmp_path, folds):
    rng = np.random.default_rng(0)
    for name, labels in (("search", np.arange(600) % 15 == 0), ("test", np.arange(600) % 2 == 0)):
        table = (rng.normal(size=(600, 800)) + 0.16 * labels[:, None]).astype(np.float32)
        np.savez(
            tmp_path / f"{name}.npz", X=table, y=labels.astype(int), groups=[f"{name}{n // 30}" for n in range(600)]
        )
    keys = {"search__families": "ready_features", "space__head": "linear", "space__focus": 0, "search__max_trials": 1}
    result, _ = auto(**keys, data__rows="features", search__max_segments=80, train__folds=folds)
    assert folds != 1 or result["before_refit"]["test"]["balanced_accuracy"] > 0.7
    assert (result["model"]["refit_rows"], result["test"]["auroc"] > 0.95) == (600, True)
    assert result["test"]["balanced_accuracy"] > 0.88
    assert np.mean((probabilities(tmp_path / "run") / np.exp(result["model"]["offsets"])).argmax(axis=1)) < 0.3
