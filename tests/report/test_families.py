import pytest

from evojax_eeg.report.methods.paragraph import methods_paragraph
from evojax_eeg.report.search.families import standings, trials_by_family

BY_FAMILY = "Each family's trials by score and by time"
TITLES = {"waveform": "binned <b>waveform", "tangent": "tangent space", "eegnet": "EEGNet", "csp": "CSP"}
TRIALS = [  # family, genes, status, fitness
    ("waveform", {"bins": 16}, "complete", -0.68),
    ("tangent", {"band_low": 8.0, "head": "linear"}, "complete", -0.5),
    ("eegnet", {"dropout": 0.25}, "complete", -0.6),
    ("tangent", {"band_low": 4.0, "head": "linear"}, "complete", -0.4),
    ("eegnet", {"dropout": 0.5}, "pruned", -0.3),
    ("waveform", {"bins": 4}, "failed", None),
]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def files(make_run):
    arguments = make_run(n_trials=len(TRIALS))
    run, trials, result = (arguments[key] for key in ("run", "trials", "result"))
    space = {"waveform": {"bins": [4, 16]}, "tangent": {"band_low": [4, 8]}, "eegnet": {"learning_rate": [1]}}
    run |= {"families": True, "family_titles": TITLES, "space": space}
    run["config"]["train"] |= {"folds": 0, "fitness": "loss"}
    for trial, (family, genes, status, fitness) in zip(trials, TRIALS, strict=True):
        trial |= {"family": family, "genome": {"model": family, **genes}, "status": status, "fitness": fitness}
        trial |= {"elapsed": 10.0 * trial["trial"], "origin": "seed" if trial["trial"] < 3 else "offspring"}
    shares, scores = {"tangent": 0.75, "eegnet": 0.25}, {"seconds": 3.0, "balanced_accuracy": 0.8, "auroc": None}
    result["families"] = [
        {"family": family, "title": title, "trials": 2, "share": shares.get(family, 0), "skipped": None, **scores}
        for family, title in TITLES.items()
    ]
    result["families"][-1] |= {"trials": 0, "skipped": "it needs 2 channels or more"}
    members = [trials[2] | {"weight": 0.25, "epochs": 9}, trials[3] | {"weight": 0.75, "epochs": 0}]
    result["model"] |= {"kind": "blend", "members": members, "folds": 5, "folds_by_group": True}
    result["model"] |= {"refit": True, "refit_rows": 720}
    return run, trials, result


def test_the_leaderboard_ranks_by_complete_trials_and_names_what_changed(files, read_page):
    run, trials, result = files
    page = read_page(run=run, trials=trials, result=result)
    assert "tangent space tangent 2 3.0 s \N{MINUS SIGN}0.400 0.800 \N{EN DASH} 75.0% EEGNet eegnet" in page.text
    assert "Skipped (it needs 2 channels or more): CSP." in page.text
    assert "tangent space 3 band_low 4 EEGNet 2 none" in page.text
    assert "Class Search Test noise 240 60" in page.text
    assert "binned <b>waveform" in page.figures[BY_FAMILY]
    assert "b" not in {tag for tag, _ in page.tags}
    assert "dropout" not in page.figures["Validation score at each value of each gene"]
    assert "was not measured" in page.text
    assert "ligned" not in page.text


def test_the_figure_marks_each_family_s_first_and_best(files):
    scores = trials_by_family(standings(*files)[:3], "fitness").axes[0]
    _, firsts, bests = (line.get_xydata().tolist() for line in scores.lines)
    assert firsts == [[-0.5, 0], [-0.6, 1], [-0.68, 2]]
    assert bests == [[-0.4, 0], [-0.6, 1], [-0.68, 2]]


@pytest.mark.parametrize("n_trials", [0, 2])
def test_an_unfinished_and_aligned_search(files, read_page, n_trials):
    run, trials, _ = files
    run["config"]["train"]["align"] = True
    page = read_page(run=run, trials=trials[:n_trials])
    assert "Aligned signals." in page.text
    assert "Euclidean alignment" in page.text
    assert (BY_FAMILY in page.figures) == bool(n_trials)
    assert "final model" not in page.text


def test_five_thousand_trials_stay_a_small_page(files, read_page):
    run, trials, _ = files
    many = [trials[number % 4] | {"trial": number, "fitness": -1 / (number + 2)} for number in range(5000)]
    assert len(read_page(run=run, trials=many).html) < 500_000


def test_the_methods_of_a_blend(files):
    text = methods_paragraph(*files)
    for words in (
        "720 for the search and 180 for testing",
        "tried 3 families of models",
        "its preprocessing (frequency band) and",
        "5-fold cross-validation that kept groups whole",
        "tangent space (75%) and EEGNet (25%)",
        "1 of its members was refitted on 720 segments",
        "A network that was not refitted stands for 5, one from each fold",
    ):
        assert words in text
    assert not any(words in text for words in ("CSP", "subsample", "it was refitted"))


def test_the_methods_of_one_pipeline_chosen_on_a_holdout_of_a_subsample(files):
    model = files[2]["model"]
    model |= {"kind": "single", "members": model["members"][1:], "folds": 1, "search_rows": 500}
    text = methods_paragraph(*files)
    for words in (
        "180 for validation",
        "on the validation set",
        "subsample of 500",
        "(trial 3: band_low 4; head linear)",
    ):
        assert words in text
    assert not any(words in text for words in ("blend", "out-of-fold", "Its networks"))


def test_the_methods_give_the_range_where_members_learnt_from_unequally_many_segments(files):
    members = files[2]["model"]["members"]
    members.append(members[1] | {"rows": 500})
    assert "2 of its members were refitted on 500 to 720 segments" in methods_paragraph(*files)
