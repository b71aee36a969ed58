import base64
import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.stats.multitest import multipletests

from evojax_eeg.data.segments import Segments
from evojax_eeg.study.final.scoring import score_model, write_predictions

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_1"
N = 40


@pytest.fixture(autouse=True)
def _quick_and_elsewhere(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("evojax_eeg.analysis.differences.POSTERIOR_DRAWS", 300)
    monkeypatch.setattr("gc.collect", int)  # statsmodels collects in each of Holm's corrections, which is slow here
    if "draws" not in request.node.name:
        monkeypatch.setattr("evojax_eeg.report.comparison.page.embed", lambda *_: "data:,")


def write(name, right=30, preset=None, data="d", split=0, seed=None, repeats=(), config=None, group_size=2, **changes):
    """A finished run whose model gets the first `right` of N test segments right."""
    run, result = (json.loads((FIXTURE / file).read_text()) for file in ("run.json", "result.json"))
    run["preset"], run["config"]["seed"] = preset or name, split if seed is None else seed
    run["data"] |= {"fingerprint": data, "source": data, "n_segments": 5 * N}
    for section, keys in (config or {}).items():
        run["config"][section] |= keys
    result["test"] |= {"accuracy": right / N, "n": N} | changes.pop("test", {})
    result["model"] |= changes.pop("model", {})
    result["cost"] |= changes.pop("cost", {})
    result["repeats"] |= {"n": len(repeats) or 1, "scores": [{"accuracy": score} for score in repeats]}
    (folder := Path(name)).mkdir()
    (folder / "run.json").write_text(json.dumps(run))
    (folder / "result.json").write_text(json.dumps(result | {"source": data, "simulated": False} | changes))
    lines = [[f"s{split}-{index}", "x", "x" if index < right else "y"] for index in range(N)]
    with (folder / "predictions.csv").open("w", newline="") as file:
        order = np.random.default_rng(right).permutation(lines).tolist()
        csv.writer(file).writerows([["segment", "label", "predicted"], *order])
    groups = (f"s{split}-{index},g{index // group_size}\n" for index in range(N))
    (folder / "groups.csv").write_text("segment,group\n" + "".join(groups))
    return folder


def grid(rights, by="data"):
    places = {"data": "d{}".format, "split": int}[by]
    return [
        write(f"{preset}{index}", right, preset, **{by: places(index)})
        for preset, counts in rights.items()
        for index, right in enumerate(counts)
    ]


@pytest.fixture
def compare(program):
    def call(*arguments):
        code, out, error = program("compare", *arguments)
        assert (code, error) == (0, "")
        return out

    return call


def table(out, title=""):
    """The rows of the first table after `title`."""
    lines = re.search(r"(^\|.*\n)+", out[out.index(title) :], re.MULTILINE)[0].splitlines()
    header, _, *rows = (line[2:-2].split(" | ") for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def column(out, title, name):
    return pytest.approx([float(row[name].replace("\\< 0.001", "0")) for row in table(out, title)], abs=1e-3)


def recommended(out):
    return re.findall(r"\*\*(.*) \(recommended\)", out)


def test_a_format_1_folder_alone_keeps_its_table_and_is_named_as_simulated(compare):
    out = compare(FIXTURE)
    assert out.startswith(
        "| Run | Test data | Trainings | Accuracy | Kappa | Macro F1 | AUROC | AUPRC | Parameters | Time | "
        "McNemar, reference | Energy | Accuracy, classical |\n"
    )
    assert list(table(out)[0].values())[-2:] == ["not measured", "0.781 (log band power with logistic regression)"]
    assert "No test applies to one run" in out and "unknown: no spread" in out
    assert "Simulated data" in out and "Simulated data" in Path("comparison.html").read_text()


def test_energy_and_pixel_f1_are_shown_where_known(compare):
    first = write("a", cost={"joules": 9000.0, "energy": "RAPL"}, test={"patterns": {"pixel_f1": 0.25}})
    rows = table(compare(first, write("b", cost={"joules": None, "energy": "not measured"}), "--metric=pixel_f1"))
    assert [(row["Energy"], row["Pixel F1"]) for row in rows] == [("2.5 Wh", "0.250"), ("not measured", "\N{EN DASH}")]


def test_a_shared_test_set_gets_a_test_over_groups_and_unpaired_tests_of_repeats(compare):
    scores = [0.70, 0.72, 0.75], [0.69, 0.70, 0.74, 0.66], [0.6, 0.65, 0.61]
    folders = [
        write(name, right, repeats=repeats) for name, right, repeats in zip("abc", (30, 26, 22), scores, strict=True)
    ]
    out = compare(*folders, "--difference=0.05")
    assert recommended(out) == ["Permutation test"] and "40 segments come from 4 groups" in out
    assert column(out, "**Permutation", "Difference") == [0.1, 0.2, 0.1]
    sampled = [float(row["p"]) for row in table(out, "**Permutation")]
    assert sampled == pytest.approx([2 / 2**2, 2 / 2**4, 2 / 2**2], abs=0.03)  # by the groups in which they differ
    assert "they differ" not in out[out.index("**Permutation") : out.index("## Repeated")]
    assert [row["Right alone"] for row in table(out, "**McNemar")] == ["4 to 0", "8 to 0", "4 to 0"]
    exact = [stats.binomtest(0, n).pvalue for n in (4, 8, 4)]
    assert multipletests(exact, method="holm")[1].tolist() == column(out, "**McNemar", "p, Holm")
    welch = [stats.ttest_ind(scores[i], scores[j], equal_var=False).pvalue for i, j in ((0, 1), (0, 2), (1, 2))]
    assert welch == column(out, "**Welch", "p")
    assert f"F = {stats.f_oneway(*scores).statistic:.3f}" in out
    assert table(out, "**Seeds")[0]["Needed"] == "6"  # the tabled size of a sample for an effect of two deviations


def test_few_or_unknown_groups_get_no_verdict(compare):
    folders = write("a", 40, group_size=8), write("b", 2, group_size=8)
    out = compare(*folders)
    assert not recommended(out) and "has 5 groups" in out and "they differ" not in out
    for folder in folders:
        (folder / "groups.csv").rename(folder / "split.csv")  # where the first release's searches have them
    assert "has 5 groups" in compare(*folders)
    for folder in folders:
        (folder / "split.csv").unlink()
    assert "no folder says which group" in compare(*folders)


@pytest.mark.parametrize("metric", ["balanced_accuracy", "kappa", "auroc"])
def test_the_test_of_delivered_models_concerns_the_chosen_score(compare, metric):
    rng, labels, groups = np.random.default_rng(0), (np.arange(N) % 4 == 0).astype(int), np.arange(N) // 4
    ids, names, scores = np.char.add("s", np.arange(N).astype(str)), ("=x", "y"), []
    segments = Segments(np.zeros((N, 1, 2)), labels, groups.astype(str), ids, ids, 0 * labels, 1.0, names, ("c",))
    for name, skill in (("a", 4), ("b", 0)):
        probabilities = special.softmax(skill * np.eye(2)[labels] + rng.normal(size=(N, 2)), axis=1)
        scores.append(score_model(segments, np.arange(N), probabilities, 0, 0))
        write_predictions(write(name, test=scores[-1]) / "predictions.csv", segments, np.arange(N), probabilities)
    out = compare("a", "b", f"--metric={metric}")
    assert [scores[0][metric] - scores[1][metric]] == column(out, "**Permutation", "Difference")
    assert table(out, "**Permutation")[0]["At 5%"] == "they differ"
    assert "Uneven classes" not in out and "Uneven classes" in compare("a", "b")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"split": 1}, "differs from test set 1 in seed"),
        ({"data": "e"}, "but the signals differ"),
        ({"data": "e", "split": 1}, "the data differs"),
    ],
)
def test_what_is_not_paired_is_refused_with_its_cause(compare, other, cause):
    out = compare(write("a", repeats=[0.5, 0.6]), write("b", repeats=[0.7, 0.9], **other))
    assert cause in out and "No test applies" in out
    assert "**McNemar" not in out and "**Welch" not in out and "**Wilcoxon" not in out


def test_other_labels_or_damaged_files_are_not_paired(compare):
    folders = [write(name) for name in "abcd"]
    Path("b/predictions.csv").write_text(Path("a/predictions.csv").read_text().replace("s0-3,x", "s0-3,y"))
    Path("c/predictions.csv").write_bytes(b"\xff")
    Path("d/predictions.csv").unlink()
    Path("d/run.json").write_text("{")
    out = compare(*folders)
    assert (len(table(out, "**Test sets")), recommended(out), out.count("missing or damaged")) == (4, [], 2)


def test_an_evaluation_is_paired_by_the_name_of_its_data(compare):
    folders = write("a"), write("b", 20), write("c", 25, data="e")
    for folder in folders[1:]:
        (folder / "run.json").unlink()
    out = compare(*folders)
    assert [row["Runs"] for row in table(out, "**Test sets")] == ["a, b", "c"]
    assert "no fingerprint of the signals for b" in out and "not known to be the same" in out


def test_inherited_repeats_are_not_tested(compare):
    out = compare(write("a", repeats=[0.5, 0.6]), write("b", repeats=[0.7, 0.71], model={"inherited": True}))
    assert "**Welch" not in out and "too small: b." in out
    assert [row["Scores"] for row in table(out, "**Seeds")] == ["trainings in a"]


def test_a_folder_given_twice_or_copied_counts_once(compare):
    out = compare(write("a"), "a", shutil.copytree("a", "copy"), write("b", 20))
    assert (len(table(out)), len(table(out, "**McNemar"))) == (4, 1)


def test_whole_runs_on_a_fixed_test_set_are_independent_samples(compare):
    rights = {"a": [30, 33, 31], "b": [28, 25]}
    out = compare(*(write(f"{m}{r}", r, m, seed=seed) for m, counts in rights.items() for seed, r in enumerate(counts)))
    assert recommended(out) == ["Welch's t-test"]
    assert [stats.ttest_ind(*rights.values(), equal_var=False).pvalue] == column(out, "**Welch", "p")


RIGHTS = {"a": [30, 35, 28, 39, 31, 33, 36], "b": [29, 33, 25, 35, 26, 27, 29], "c": [20, 34, 26, 30, 19, 20, 22]}


def test_data_sets_get_the_rank_tests_and_the_page_draws_their_triangles(compare):
    hostile = write(
        "<script>$a_", 30, "a", "d0", seed=9, config={"workers": {"count": 8}}, cost={"joules": 5.0, "energy": "RAPL"}
    )
    out = compare(*grid(RIGHTS), hostile)
    assert recommended(out) == ["Friedman's test", "Wilcoxon's signed-rank test"] and "are averaged" in out
    a, b, c = RIGHTS.values()
    assert f"Chi-squared = {stats.friedmanchisquare(a, b, c).statistic:.3f}" in out
    raw = [stats.wilcoxon(*pair).pvalue for pair in ((a, b), (a, c), (b, c))]
    assert multipletests(raw, method="holm")[1].tolist() == column(out, "**Wilcoxon", "p, Holm")
    assert stats.ttest_rel(b, c).pvalue == pytest.approx(float(table(out, "**Paired t")[2]["p"]), abs=1e-3)
    assert float(table(out, "**Bayesian")[0]["First is better"]) > 0.95

    page = Path("comparison.html").read_text()
    cost, triangles = (base64.b64decode(svg).decode() for svg in re.findall(r'base64,([^"]*)', page))
    assert "Energy (Wh)" in cost and triangles.count("equivalent:") == 3
    assert "<script" not in page and "&lt;script&gt;" in page and "http:" not in page
    assert page.count('class="table recommended"') == 2


def test_too_few_data_sets_are_said_to_be_so(compare):
    out = compare(*grid({name: counts[:3] for name, counts in RIGHTS.items()}))
    assert "with fewer than 7" in out and recommended(out) == ["Permutation test"] * 3


def test_level_methods_are_not_found_to_differ(compare):
    out = compare(*grid(dict.fromkeys("abc", RIGHTS["a"])))
    assert "they differ" not in out and "nan" not in out and "no two methods differ in more than 0" in out
    assert {row["Equivalent"] for row in table(out, "**Bayesian")} == {"1.00"}


def test_a_gap_in_the_grid_is_named(compare):
    folders = grid({"a": [30, 31, 32], "b": [20, 21]})
    out = compare(*folders)
    assert "b has no run on test set 3 (d2)" in out and "**Wilcoxon" not in out
    out = compare(*folders, write("b2", 22, "b", "d2", test={"kappa": None}), "--metric=kappa")
    assert "b has no Kappa on test set 3 (d2)" in out and "**Wilcoxon" not in out


def test_splits_of_one_data_set_get_the_corrected_t_test(compare):
    out = compare(*grid({name: RIGHTS[name] for name in "bc"}, by="split"))
    assert recommended(out) == ["Corrected paired t-test"]
    plain = stats.ttest_rel(RIGHTS["b"], RIGHTS["c"]).statistic
    assert [plain / (1 + 7 / 4) ** 0.5] == column(out, "**Corrected", "Statistic")


def test_left_out_groups_are_paired_by_name_and_methods_named_by_what_differs(compare):
    def run(name, step, epochs):
        groups = [{"group": f"p{i}", "test": {"accuracy": right / N}} for i, right in enumerate(RIGHTS[name])]
        return write(name, preset="auto", config={"train": {"epochs": epochs}}, outer={"groups": groups[::step]})

    out = compare(run("a", 1, 5), run("b", -1, 9))
    assert recommended(out) == ["Corrected paired t-test"] and table(out, "**Wilcoxon")[0]["At 5%"] == "no verdict"
    plain = stats.ttest_rel(RIGHTS["a"], RIGHTS["b"]).statistic
    assert [plain / (1 + 7 / 6) ** 0.5] == column(out, "**Corrected", "Statistic")
    assert list(table(out, "**Wilcoxon")[0].values())[:2] == ["auto (train.epochs=5)", "auto (train.epochs=9)"]
    assert column(out, "**Wilcoxon", "p") == [2 / 2**7]


def write_in_parts(name, unit, labels, predicted, groups):
    """As format 2 has it: the scores pooled, and a balanced accuracy even for a part of one class."""
    ids, rows, probabilities = np.char.add("s", np.arange(N).astype(str)), np.arange(N), np.eye(2)[predicted]
    segments = Segments(np.zeros((N, 1, 2)), labels, groups.astype(str), ids, ids, 0 * labels, 1.0, ("x", "y"), ("c",))
    parts = [
        {"group": str(g), "test": score_model(segments, rows[groups == g], probabilities[groups == g], 0, 0)}
        for g in set(groups)
    ]
    for test in (part["test"] for part in parts if part["test"]["balanced_accuracy"] is None):
        test["balanced_accuracy"] = test["accuracy"]
    folder = write(name, test=score_model(segments, rows, probabilities, 0, 0), outer={"unit": unit, "groups": parts})
    write_predictions(folder / "predictions.csv", segments, rows, probabilities)
    return folder


def test_left_out_groups_of_one_class_do_not_put_a_constant_predictor_first(compare):
    groups = np.arange(N)
    labels, predicted = (groups < 4).astype(int), (groups < 16).astype(int)
    runs = (
        write_in_parts(name, "group", labels, said, groups)
        for name, said in (("real", predicted), ("constant", 0 * labels))
    )
    out = compare(*runs, "--metric=balanced_accuracy")
    assert recommended(out) == ["Permutation test"] and "**Wilcoxon" not in out and "variance is doubled" in out
    assert column(out, "**Permutation", "Difference") == [(1 + 24 / 36) / 2 - 0.5]


def test_models_within_subjects_gain_nothing_by_leaning_to_their_subjects_class(compare):
    subjects = np.arange(N) // 4
    labels = (np.arange(N) % 4 == 0) ^ (subjects % 2)
    runs = (
        write_in_parts(name, "subject", labels, said, subjects)
        for name, said in (("a", subjects % 2), ("b", 0 * labels))
    )
    out = compare(*runs, "--metric=balanced_accuracy")
    assert [row["Balanced accuracy"] for row in table(out)] == ["0.500", "0.500"] and "they differ" not in out
    assert column(out, "**Permutation", "p") == [1] and "Uneven classes" in compare("a", "b")


@pytest.mark.parametrize(
    "flag",
    ["--metric=f2", "--rope=-1", "--difference=0", "--rope=nan", "--output=a/result.json", "--output=a/report.html"],
)
def test_bad_flags_are_refused_before_anything_is_written(program, flag):
    before = {path: path.read_bytes() for path in write("a").iterdir()}
    code, out, error = program("compare", "a", flag)
    assert (code, out, flag in error) == (2, "", True)
    assert before == {path: path.read_bytes() for path in Path("a").iterdir()}


@pytest.mark.parametrize("obstacle", [Path.mkdir, Path.touch])
def test_only_a_page_that_was_asked_for_must_be_written(program, obstacle):
    obstacle(page := Path("comparison.html"))
    code, out, error = program("compare", write("a"))
    assert (code, len(table(out)), "is not written" in error) == (0, 1, True)
    assert page.is_dir() or not page.read_bytes()
    assert program("compare", "a", "--output=a/run.json/page.html")[0] == 2


def test_a_score_from_a_leaky_split_is_named(compare):
    run_file = write("leaky") / "run.json"
    run = json.loads(run_file.read_text())
    run["data"] |= {"split": "random", "n_groups": 3, "groups": {"train": 3, "validation": 3, "test": 3}}
    run_file.write_text(json.dumps(run))
    assert "Possible leakage: leaky split at random" in compare("leaky", write("sound"))
