"""The presets for morphisms, feature selection and patterns, from the command line to the report."""

import csv
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import tiny
from inline_pool import run_normally

import evojax_eeg
from benchmarks.planted import planted_table
from evojax_eeg.data import simulate_evoked
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.judge import Judge


def flags(preset, workdir, overrides):
    return [f"--config={preset}", f"--workdir={workdir}", *(f"--config.{k}={v}" for k, v in overrides.items())]


def predictions(path):
    with path.open() as file:
        return [row["predicted"] for row in csv.DictReader(file)]


MORPHISM = {
    "data.simulated_segments": 160,
    "data.simulated_times": 64,
    "space.graph": {"stages": 1, "widths": (4, 8, 16), "max_layers": 2},
    "space.kernel": 3,
    "space.max_pool": 4,
    "search.population": 2,
    "search.max_parameters": 200,
    "train.epochs": 2,
    "final.epochs": 2,
    "final.finalists": 1,
    "final.reference": False,
}


@pytest.mark.full_report
def test_morphed_trials_start_from_their_parents_weights_also_in_an_extended_search(tmp_path, program):
    starts = {}

    def watch(job, task):
        if isinstance(task, Cohort):
            starts.update(
                {candidate.trial: candidate.starts_from for candidate in task.candidates if not candidate.keep}
            )
        return run_normally(job, task)

    assert program(*flags("nas_morphism", tmp_path, MORPHISM | {"search.max_trials": 2}), run=watch)[0] == 0
    code, out, _ = program(*flags("nas_morphism", tmp_path, MORPHISM | {"search.max_trials": 3}), run=watch)
    *founders, child = tiny.trials(tmp_path)
    assert (code, child["origin"], "gone" in out) == (0, "morphism", False)
    assert starts == {0: None, 1: None, 2: tmp_path / "weights" / f"{child['inherits']}.npz"}
    assert founders[0]["n_params"] < child["n_params"] <= 200
    assert tiny.result(tmp_path)["model"]["inherited"]
    assert "Gradient times input" in (tmp_path / "report.html").read_text()


class Killed(BaseException):
    pass


SELECTION = {
    "data.rows": "features",
    "space.units": 8,
    "search.max_trials": 3,
    "search.population": 2,
    "search.phases.selection.select": 4,
    "search.phases.selection.population": 64,
    "search.phases.selection.trials": 640,
    "search.phases.structure.trials": 1,
    "train.epochs": 30,
    "space.epochs.high": 30,
    "final.repeats": 1,
}


@pytest.mark.full_report
def test_a_selection_finds_planted_features_resumes_and_sees_only_training_rows(tmp_path, program):
    table, labels, planted = planted_table(150, 80, 3, effect=2.5)
    header = ",".join([*(f"f{index}" for index in range(80)), "label"])
    np.savetxt(tmp_path / "table.csv", np.column_stack([table, labels]), "%.6g", ",", header=header, comments="")
    overrides, judged = SELECTION | {"data.path": tmp_path / "table.csv"}, []

    def kill_the_third(job, task):
        if isinstance(task, Judge):
            judged.append(task.problem.rows.rows)
            if len(judged) == 3:
                raise Killed
        return run_normally(job, task)

    with pytest.raises(Killed):
        program(
            *flags("mi_dense", tmp_path / "run", overrides | {"search.phases.selection.trials": 9999}),
            run=kill_the_third,
        )
    code, out, _ = program(*flags("mi_dense", tmp_path / "run", overrides), run=kill_the_third)
    longer = overrides | {"search.phases.selection.trials": 999}
    assert "The selection has ended, after 640" in program(*flags("mi_dense", tmp_path / "run", longer))[1]
    result, trials = tiny.result(tmp_path / "run"), tiny.trials(tmp_path / "run")
    selected = result["selection"]
    assert (code, len(judged), selected["trials"], "no effect" in out) == (0, 11, 640, False)
    assert {f"f{index}" for index in planted} <= set(selected["names"])
    assert [trial["phase"] for trial in trials] == ["structure", "learning", "learning"]
    assert all(trial["genome"]["features"] == selected["features"] for trial in trials)
    assert all(
        trial["fitness"] == trial["curve"][-1] and len(trial["curve"]) == trial["genome"]["epochs"] for trial in trials
    )
    parts = np.array([line.split(",")[-1] for line in (tmp_path / "run" / "split.csv").read_text().split()[1:]])
    np.testing.assert_array_equal(judged[0], np.flatnonzero(parts == "train"))
    assert result["test"]["accuracy"] > 0.7

    predicted = evojax_eeg.load(tmp_path / "run").predict(table[parts == "test"])
    assert predicted.tolist() == predictions(tmp_path / "run" / "predictions.csv")
    arguments = ("--workdir", tmp_path / "run", "--data", tmp_path / "table.csv", "--output", tmp_path / "all.csv")
    assert program("predict", *arguments)[0] == 0
    assert np.array(predictions(tmp_path / "all.csv"))[parts == "test"].tolist() == predicted.tolist()

    reordered = ",".join(f"f{index}" for index in reversed(range(80)))
    code, _, error = program(
        "evaluate", "--retrain", "--workdir", tmp_path / "run", f"--config.data.channels={reordered}"
    )
    assert (code, "differs in channel_names" in error) == (2, True)


@pytest.mark.parametrize(
    ("preset", "overrides", "named"),
    [
        ("mi_cnn", {"space.pieces": "1,2"}, "Pin it with --config.space.pieces"),
        ("mi_cnn", {"space.filters.low": 0}, "space.filters.low is 0"),
        ("mi_cnn", {"space.filters.hihg": 9}, "Did you mean space.filters.high"),
        ("mi_cnn", {"space.filters.low": 300}, "low the lower"),
        ("mi_cnn", {"space.wavelet": "morl"}, "a discrete wavelet"),
        ("mi_cnn", {"search.phases.learning.vary": "speed"}, "vary names 'speed'"),
        ("mi_cnn", {"search.phases.selection.strategy": "optuna_tpe"}, "one of elitist_ga"),
        ("nas_morphism", {"search.phases": {"a": {"trials": 2}, "b": {"vary": "dropout"}}}, "let space.graph vary"),
        ("nas_morphism", {"space.graph.max_skips": "none"}, "whole numbers"),
        ("nas_wst", {"space.blocks.channels": "wide"}, "whole numbers"),
        ("hpo_dense", {"space.loss": "hinge"}, "is a plain label"),
        ("hpo_dense", {"train.fitness": "pixel_f1"}, "needs space.loss=focal or hinge"),
        ("nas_wst", {"space.blocks.crossover": "half"}, "one of sparse, full"),
        ("hpo_dense", {"search.strategy": "morphism"}, "space.model=convnet"),
        ("eegnet", {"search.max_parameters": 10}, "exceed search.max_parameters=10"),
        ("nas_morphism", {"space.graph": "[[[8, 8]], [[0, 1]]]"}, "the widths of each stage"),
    ],
)
def test_a_setting_that_cannot_work_gets_one_message_and_leaves_no_folder(tmp_path, program, preset, overrides, named):
    small = {"data.simulated_segments": 48, "data.simulated_times": 32}
    code, _, error = program(*flags(preset, tmp_path / "run", small | overrides))
    assert (code, error.count("\n"), named in error) == (2, 1, True), error
    assert not (tmp_path / "run").exists()


PATTERNS = {
    "pattern_svm": {"space.pool": 4, "search.max_trials": 4},
    "pattern_unet": {
        "space.pool": 4,
        "space.width": 16,
        "search.max_trials": 2,
        "final.repeats": 1,
        "final.finalists": 1,
    },
}


@pytest.mark.parametrize("preset", [pytest.param("pattern_svm", marks=pytest.mark.full_report), "pattern_unet"])
def test_patterns_are_decoded_far_above_chance_and_shuffled_ones_are_not(tmp_path, program, preset):
    for name, extra in (("true", []), ("shuffled", ["--shuffle"])):
        data = tmp_path / f"{name}.npz"
        simulate_evoked.main([str(data), "--trials=500", "--channels=32", "--times=48", "--patterns=5", *extra])
        assert program(*flags(preset, tmp_path / name, PATTERNS[preset] | {"data.path": data}))[0] == 0
    true, shuffled = (tiny.result(tmp_path / name) for name in ("true", "shuffled"))
    assert true["simulated"]
    assert true["test"]["patterns"]["exact_match"] > 0.45  # chance is 0.2, with a deviation of 0.04
    assert shuffled["test"]["patterns"]["exact_match"] < 0.32
    assert (shuffled["model"]["kind"] == "by_pixel") == (preset == "pattern_svm")  # there no training is best for all
    assert program("evaluate", "--workdir", tmp_path / "true", "--output", tmp_path / "again")[0] == 0
    assert predictions(tmp_path / "again" / "predictions.csv") == predictions(tmp_path / "true" / "predictions.csv")


@pytest.mark.parametrize(
    ("preset", "overrides", "counts", "words"),
    [
        ("pattern_svm", {"search.max_trials": 2}, [56, 24, 20], "mean balanced accuracy, before snapping"),
        (
            "mi_cnn",
            {"search.phases": {}, "train.folds": 2, "space.pieces": 2, "space.wavelet_levels": 1}
            | {"space.filters": 2, "space.kernel": 3, "space.epochs": 1, "space.learning_rate": 0.01},
            [60, 20, 20],
            "2-fold cross-validation",
        ),
    ],
    ids=["pixels", "folds"],
)
def test_a_published_model_is_one_network_refitted_on_all_known_rows(
    tmp_path, program, preset, overrides, counts, words
):
    data, workdir = tmp_path / "two.npz", tmp_path / "run"
    simulate_evoked.main([str(data), "--trials=100", "--channels=2", "--times=16", "--patterns=2"])
    overrides = overrides | {"data.path": data, "train.epochs": 1, "final.reference": False}
    assert program(*flags(f"{preset}:published", workdir, overrides))[0] == 0
    parts = [line.split(",")[-1] for line in (workdir / "split.csv").read_text().split()]
    assert [parts.count(part) for part in ("train", "validation", "test")] == counts
    model = tiny.result(workdir)["model"]
    assert (model["refit"], model["refit_rows"], len(evojax_eeg.load(workdir).members)) == (True, 80, 1)
    assert words in " ".join((workdir / "report.html").read_text().split())


def test_energy_is_recorded_for_trials_and_summed_over_starts_or_else_called_not_measured(finished, tmp_path, program):
    assert {trial["joules"] for trial in tiny.trials(finished)} == {None}
    assert (tiny.result(finished)["cost"]["joules"], tiny.result(finished)["cost"]["energy"]) == (None, "not measured")
    spent = []

    def metered(job, task):
        spent.append(10.0)
        return [replace(ended, joules=10.0) for ended in run_normally(job, task)]

    def search(workdir, trials):
        spent.clear()
        meter = {"joules": property(lambda self: sum(spent) if spent else None), "meters": ("RAPL",)}
        with mock.patch.multiple(Dispatcher, **meter):
            assert program(*tiny.arguments(workdir, search__max_trials=trials), run=metered)[0] == 0
        return tiny.result(workdir)["cost"]

    assert search(tmp_path / "new", 2)["joules"] == sum(spent)
    cost = search(tmp_path / "new", 4)
    assert (cost["joules"], cost["energy"]) == (10 + sum(spent), "RAPL")  # with the first start's one cohort
    assert sum(trial["joules"] for trial in tiny.trials(tmp_path / "new")) == pytest.approx(20)
    assert search(finished, 6)["joules"] is None
