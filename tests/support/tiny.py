"""Small problems and configs that train in a moment."""

import json

import numpy as np

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.features.cache import FeatureCache
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.member import NetworkMember
from evojax_eeg.training.progress import saved_training
from evojax_eeg.training.space import SpaceBuilder

GENES = {"transform": "stft", "window": "hann", "nperseg": 16, "nfft": 16, "overlap": 0.0, "normalisation": "log"}
GENES |= {"filters": 8, "kernel": 3, "hidden": 8, "layers": 1, "readout": "mean", "batch_size": 16}
CLASSES = ("low", "middle", "high")
OVERRIDES = {f"space.{name}": value for name, value in GENES.items()} | {
    "data.simulated_segments": 160,
    "data.simulated_times": 128,
    "search.max_trials": 4,
    "train.epochs": 2,
    "final.epochs": 3,
    "final.repeats": 2,
    "final.reference": False,
    "workers.count": 1,
}


def arguments(workdir, **changes):
    """Flags for a tiny search. `a__b=1` stands for --config.a.b=1."""
    overrides = OVERRIDES | {key.replace("__", "."): value for key, value in changes.items()}
    return [
        "--config=hpo_stft",
        f"--workdir={workdir}",
        *(f"--config.{key}={value}" for key, value in overrides.items()),
    ]


def tones(n=96, n_chans=1, n_times=128, seed=0, phase_spread=1.0):
    """Noisy sines whose frequency gives the class away."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 3
    offsets = rng.random((n, n_chans, 1))
    offsets = offsets[:, :1] + phase_spread * (offsets - offsets[:, :1])  # between the channels
    phases = 2 * np.pi * ((0.06 + 0.15 * labels[:, None, None]) * np.arange(n_times) + offsets)
    return (2 * np.sin(phases) + rng.normal(size=phases.shape)).astype(np.float32), labels


def problem(folder, signals=None, labels=None, folds=None, successors=None, n_views=1, class_names=CLASSES):
    if signals is None:
        signals, labels = tones()
    n = len(signals)
    np.save(folder / "signals.npy", signals)
    folds = np.where(np.arange(n) % 4 == 0, 0, -1) if folds is None else folds
    rows = Rows(np.arange(n), labels, np.full(n, -1) if successors is None else successors, folds)
    channels, cache = tuple(f"E{index}" for index in range(signals.shape[1])), FeatureCache(folder / "features", 10**9)
    interface = Interface(Preprocessing(channels, 100.0, signals.shape[2]), False, target_of(class_names))
    return Problem(folder / "signals.npy", "tiny", rows.save(folder), interface, n_views, cache)


def genome(problem, **genes):
    return SpaceBuilder(
        GENES | {"learning_rate": 0.02} | genes, problem.interface.signal, 10**6, problem.interface.target
    ).only_genome()


def trials(workdir):
    return sorted(map(json.loads, (workdir / "trials.jsonl").read_text().splitlines()), key=lambda line: line["trial"])


def result(workdir):
    return json.loads((workdir / "result.json").read_text())


def classifier(problem, candidate, folder):
    """Of a kept candidate that has been trained."""
    models = saved_training(candidate, folder)[0]
    members = (NetworkMember(candidate.genome, 1 / len(models), *model) for model in models)
    return Classifier(problem.interface, tuple(members))
