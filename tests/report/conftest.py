"""Made-up runs in the shape of run.json, trials.jsonl and result.json, and a reader of the page made from them."""

import base64
import json
from dataclasses import asdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import spectrogram
from scipy.special import softmax

from evojax_eeg.analysis.metrics import ClassScoring, score
from evojax_eeg.analysis.permutation_tests import difference
from evojax_eeg.analysis.significance import mcnemar
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.report.page import render_report

SPACE = {
    "transform": ["stft"],
    "model": ["cnn_gru"],
    "window": ["tukey", "hann", "bartlett", "flattop"],
    "nperseg": [16, 32, 64],
    "normalisation": ["log", "segment"],
    "filters": [32, 64, 128, 256],
    "kernel": [3, 5, 7],
    "hidden": [32, 64, 128],
    "learning_rate": [0.0003, 0.001, 0.003],
    "weight_decay": [0.0, 1e-06, 0.0001],
}


def made_up_trial(number, space, rng):
    genome = {gene: options[rng.integers(len(options))] for gene, options in space.items()}
    status = "failed" if number % 13 == 7 else "pruned" if number % 3 == 2 else "complete"
    level = 0.7 - 0.3 * (genome["normalisation"] == "segment") + genome["filters"] / 5000 + 0.03 * rng.normal()
    curve = level * (1 - 0.6 ** np.arange(1, {"complete": 11, "pruned": 4, "failed": 1}[status]))
    n_params = genome["filters"] * (17 * genome["kernel"] + 3 * genome["hidden"])
    return {
        "trial": number,
        "genome": genome,
        "status": status,
        "fitness": max(curve.tolist(), default=None),
        "seconds": 2 + n_params / 9000 + rng.random(),
        "compile_seconds": 1.5,
        "n_params": n_params,
        "curve": curve.tolist(),
        "error": f"The loss diverged in epoch {number % 4}." if status == "failed" else None,
        "phase": "",
    }


def made_up_result(trials, names, labels, predict):
    groups, probabilities = np.arange(len(labels)) // 5, predict(3)
    best = max(trials, key=lambda trial: trial["fitness"] or 0)
    member = {
        "trial": best["trial"],
        "weight": 0.5,
        "epochs": 20,
        "n_params": best["n_params"],
        "validation_kappa": 0.7,
    }

    def baseline(name, other):
        return {
            "name": name,
            "test": score(labels, other, names),
            "difference": difference(labels, probabilities, other, groups),
            "mcnemar": mcnemar(labels, probabilities.argmax(1), other.argmax(1)),
        }

    return probabilities, {
        "best": {key: best[key] for key in ("trial", "genome", "fitness", "n_params")},
        "test": ClassScoring(names).fully(labels, probabilities, groups, groups, 0),
        "model": {
            "kind": "ensemble",
            "validation_kappa": 0.72,
            "members": [member | {"seed": seed} for seed in (0, 1)],
        },
        "best_single": member | {"test": score(labels, predict(2.7), names)},
        "repeats": ClassScoring(names).summarise_repeats([score(labels, predict(2.7), names) for _ in range(3)]),
        "baselines": {
            "classical": baseline("log band power with logistic regression", predict(1)),
            "reference": baseline("reference CNN-GRU", predict(2)),
        },
        "cost": {
            "search_seconds": 431.0,
            "final_seconds": 38.0,
            "trials": {
                status: sum(trial["status"] == status for trial in trials)
                for status in ("complete", "pruned", "failed")
            },
            "workers": 2,
            "idle_fraction": 0.02,
            "cohort_sizes": {"1": 4, "2": 18},
        },
        "warnings": [],
    }


def made_up_run(names=("noise", "pathology", "physiology"), n_trials=40, fixed=False):
    """The arguments of `render_report`."""
    rng, n_classes = np.random.default_rng(0), len(names)
    space = {gene: options[:1] for gene, options in SPACE.items()} if fixed else SPACE
    trials = [made_up_trial(number, space, rng) for number in range(n_trials)]
    labels = np.arange(n_classes).repeat(60)
    probabilities, result = made_up_result(
        trials,
        names,
        labels,
        lambda skill: softmax(
            skill * np.eye(n_classes)[labels] + 1.3 * rng.normal(size=(len(labels), n_classes)), axis=1
        ),
    )
    signals = rng.normal(size=(n_classes, 256)) + 3 * np.sin(np.outer(np.linspace(0.2, 2.5, n_classes), np.arange(256)))
    frequencies, _, power = spectrogram(signals, 128, nperseg=32, noverlap=24)
    run = {
        "preset": "hpo_stft",
        "config": {
            "seed": 0,
            "data": asdict(DataSettings()),
            "search": asdict(SearchSettings()),
            "train": {"epochs": 10, "folds": 1, "shifts": 1, "class_weights": False},
            "final": {"repeats": 3},
        },
        "space": space,
        "versions": {"evojax-eeg": "0.1.0", "jax": "0.10.2"},
        "data": {
            "source": "made-up signals",
            "simulated": False,
            "fingerprint": "0123abcd",
            "n_segments": 300 * n_classes,
            "n_chans": 1,
            "n_times": 256,
            "sfreq": 128.0,
            "class_names": names,
            "channel_names": ["Cz"],
            "n_groups": 60 * n_classes,
            "split": "group",
            "counts": {part: dict.fromkeys(names, n) for part, n in (("train", 180), ("validation", 60), ("test", 60))},
            "groups": {"train": 36 * n_classes, "validation": 12 * n_classes, "test": 12 * n_classes},
            "warnings": [],
        },
    }
    examples = {
        "labels": labels,
        "probabilities": probabilities,
        "signals": signals,
        "features": np.log(power).swapaxes(1, 2),
        "frequencies": frequencies,
    }
    network = [
        ["STFT 29 x 17"],
        ["conv 1x1, 4"],
        ["conv 3x3, 16", "max pool, 32", "identity"],
        ["conv 1x1, 128"],
        [f"dense, {n_classes}"],
    ]
    return json.loads(
        json.dumps(
            {"run": run, "trials": trials, "result": result, "examples": examples, "network": network},
            default=np.ndarray.tolist,
        )
    )


class Page(HTMLParser):
    """What a reader sees: the page's text, its tags, and the texts in each figure by the figure's description."""

    def __init__(self, **arguments):
        super().__init__()
        self.html, self.tags, self.figures, self._pieces = render_report(**arguments), [], {}, []
        self.feed(self.html)
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].partition(",")[2]))
            self.figures[dict(attributes)["alt"]] = [element.text for element in svg.findall(".//{*}text")]

    def handle_data(self, text):
        if self.lasttag != "style":
            self._pieces.append(text)


@pytest.fixture(scope="session")
def make_run():
    return made_up_run


@pytest.fixture(scope="session")
def read_page():
    return Page
