import matplotlib
import numpy as np
import pytest

from evojax_eeg.analysis.metrics import ClassScoring

AWKWARD_NAMES = ("<b>=x", "$a_b$", "_x", "$\\frac{$", "{{ 7*7 }}", "癫痫")
FIGURES_WITH_CLASSES = (
    "Confusion matrix",
    "ROC and precision-recall curves",
    "One signal of each class beside its features",
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def finished(make_run, read_page):
    arguments = make_run(AWKWARD_NAMES)
    arguments["run"]["data"] |= {"simulated": True, "source": "<i>here", "warnings": ["Channel <u> is flat."]}
    arguments["trials"][7]["error"] = "<script>alert(1)</script>"
    with matplotlib.rc_context({"text.usetex": True}):  # a user's own style must not reach the figures
        return arguments["result"], read_page(**arguments)


def test_names_and_messages_stay_text(finished):
    _, page = finished
    assert not {"b", "i", "u", "script"} & {tag for tag, _ in page.tags}
    for text in (*AWKWARD_NAMES, "<i>here", "Channel <u> is flat.", "<script>alert(1)</script>"):
        assert text in page.text
    for figure in FIGURES_WITH_CLASSES:
        assert set(AWKWARD_NAMES) <= set(page.figures[figure])


def test_every_link_stays_on_the_page(finished):
    _, page = finished
    anchors = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    links = [attributes[key] for _, attributes in page.tags for key in ("href", "src") if key in attributes]
    assert links
    assert all(link in anchors or link.startswith("data:") for link in links)


def test_a_finished_run_shows_its_scores_and_all_figures(finished):
    result, page = finished
    assert len(page.figures) == 8
    assert page.text.index("Simulated data.") < page.text.index("Accuracy")
    low, high = result["test"]["intervals"]["kappa"]
    assert f"{result['test']['kappa']:.3f} [{low:.3f}, {high:.3f}]" in page.text
    assert (
        f"Best single network (trial {result['best']['trial']}) {result['best_single']['test']['accuracy']:.3f}"
        in page.text
    )
    assert "permutation test over" in page.text
    assert "McNemar" not in page.text  # only published protocols quote it
    assert "evojax-eeg evaluate --workdir=DIR --retrain --trial=N" in page.text
    assert "The loss diverged in epoch 0. 2 20, 33" in page.text
    varied = set(page.figures["Validation score at each value of each gene"])
    assert {"window", "filters", "learning_rate"} <= varied
    assert "transform" not in varied


@pytest.mark.parametrize(
    ("statuses", "words", "n_figures"),
    [
        ((), "No trial has ended yet", 0),
        (("failed",), "none was trained to the end", 0),
        (("pruned",), "none was trained to the end", 2),
        (("complete", "pruned", "failed"), "The search has not finished: 20 trials have ended", 3),
    ],
)
def test_an_unfinished_search_shows_no_test_score(make_run, read_page, statuses, words, n_figures):
    arguments = make_run(n_trials=20)
    page = read_page(
        run=arguments["run"], trials=[trial for trial in arguments["trials"] if trial["status"] in statuses]
    )
    assert words in page.text
    assert len(page.figures) == n_figures
    assert "AUROC" not in page.text
    assert "imulated data" not in page.text


def test_one_trial_of_one_epoch_gives_the_same_page_twice(make_run, read_page):
    arguments = make_run(n_trials=1)
    arguments["trials"][0]["curve"] = [arguments["trials"][0]["fitness"]]
    first, second = (read_page(run=arguments["run"], trials=arguments["trials"]) for _ in range(2))
    assert "1 trial has ended" in first.text
    assert first.html == second.html


def test_a_fixed_genome_has_no_search(make_run, read_page):
    arguments = make_run(n_trials=1, fixed=True) | {"trials": [], "examples": None}
    result = arguments["result"]
    result["model"] |= {"kind": "single", "members": result["model"]["members"][:1]}
    result["baselines"] = {"classical": {"name": "CSP with LDA", "error": "The worker died."}}
    page = read_page(**arguments)
    assert "no search was run" in page.text
    assert "could not be scored: The worker died." in page.text
    assert not any(words in page.text for words in ("genetic", "Pareto", "Best single", "McNemar"))


def test_a_test_set_of_one_class_from_few_groups(make_run, read_page):
    arguments = make_run(("a", "b\x07", "c"), n_trials=1)
    labels, probabilities, groups = np.zeros(6, int), np.tile([0.8, 0.1, 0.1], (6, 1)), np.arange(6) // 3
    test = ClassScoring(arguments["run"]["data"]["class_names"]).fully(labels, probabilities, groups, groups, 0)
    arguments["result"] |= {
        "test": test,
        "outer": {"groups": [{"group": name, "trial": 0, "test": test} for name in "xy"]},
    }
    flat = {"signals": np.zeros((3, 256)), "features": np.zeros((3, 1, 1)), "frequencies": None}
    page = read_page(**arguments | {"examples": {"labels": labels, "probabilities": probabilities} | flat})
    assert "A test set of one class cannot show" in page.text
    assert "The test set holds no segment of b\x07 and c" in page.text
    assert "Each of 2 groups served in turn as the test set" in page.text
    assert "ROC and precision-recall curves" not in page.figures


def test_architectures_and_inactive_genes(make_run, read_page):
    arguments = make_run(n_trials=2)
    arguments["run"]["space"]["blocks"] = "architecture"
    block = [["conv", 3, 16], ["identity", 0, 0]]
    for trial, genes in zip(arguments["trials"], ({"blocks": [block]}, {"blocks": [block] * 2, "J": 4}), strict=True):
        trial["genome"] |= genes
    page = read_page(run=arguments["run"], trials=arguments["trials"])
    assert "block 2" in page.text
    assert page.text.count("conv 3\N{MULTIPLICATION SIGN}3/16 identity") == 3
    assert "blocks: depth" in page.figures["Validation score at each value of each gene"]


def test_ten_thousand_trials_and_twenty_classes_stay_a_small_page(make_run, read_page):
    names = [f"class {k}" for k in range(20)]
    page = read_page(**make_run(names, n_trials=10_000))
    assert len(page.html) < 2_000_000
    assert all(set(names) <= set(page.figures[figure]) for figure in FIGURES_WITH_CLASSES)
