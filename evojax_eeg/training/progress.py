"""How far a candidate's training has come. Saved between epochs, it lets a trial go on after a kill."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.training.network import Weights
from evojax_eeg.training.step import Scaling, State


@dataclass
class Progress:
    """Lists of states, weights and statistics have one entry for each fold."""

    states: list[State]
    scalings: list[Scaling]
    best_weights: list[Weights]
    best_probabilities: np.ndarray = field(default_factory=lambda: np.zeros(0))  # on the validation rows, in order
    curve: list[float] = field(default_factory=list)
    seconds: float = 0.0
    compile_seconds: float = 0.0

    def save(self, path: Path) -> None:
        arrays = {name: np.asarray(getattr(self, name)) for name in _PLAIN}
        for name in _BY_FOLD:
            leaves = zip(*map(jax.tree.leaves, getattr(self, name)), strict=True)
            arrays |= {f"{name}.{index}": np.stack(folds) for index, folds in enumerate(leaves)}
        with replacing(path, binary=True) as file:
            np.savez(file, allow_pickle=False, **arrays)

    def resumed(self, path: Path) -> "Progress":
        """What `path` holds, or this fresh start if it holds nothing that fits: it is only ever a short cut."""
        try:
            with np.load(path) as arrays:
                saved: dict[str, Any] = {name: arrays[name].tolist() for name in _PLAIN}
                saved |= {name: _unstack(arrays, name, getattr(self, name)) for name in _BY_FOLD}
        except NPZ_ERRORS:
            return self
        return replace(Progress(**saved), best_probabilities=np.array(saved["best_probabilities"], np.float32))


_BY_FOLD = ("states", "scalings", "best_weights")
_PLAIN = ("best_probabilities", "curve", "seconds", "compile_seconds")


def _unstack(arrays: np.lib.npyio.NpzFile, name: str, like: list) -> list:
    leaves, tree = jax.tree.flatten(like[0])
    stacks = [arrays[f"{name}.{index}"].reshape(len(like), *leaf.shape) for index, leaf in enumerate(leaves)]
    return [jax.tree.unflatten(tree, [stack[fold, ...] for stack in stacks]) for fold in range(len(like))]


def is_finished(candidate: Candidate, folder: Path) -> bool:
    try:
        with np.load(candidate.file(folder)) as arrays:
            return candidate.status(arrays["curve"].tolist()) == "complete"
    except NPZ_ERRORS:
        return False


def saved_training(candidate: Candidate, folder: Path) -> tuple[list[tuple[Weights, Scaling]], Trained]:
    """The kept epoch's weights and the statistics of each fold, and how those validated."""
    with np.load(candidate.file(folder)) as arrays:
        weights = map(Weights, arrays["best_weights.0"], arrays["best_weights.1"])
        models = list(zip(weights, map(Scaling, arrays["scalings.0"], arrays["scalings.1"]), strict=True))
        curve, outputs = tuple(arrays["curve"].tolist()), arrays["best_probabilities"]
    by_best = not candidate.keeps_last_epoch
    return models, Trained(candidate, "complete", curve, outputs=outputs, ranks_by_best=by_best)


def leave_weights(path: Path, genome: Genome, by_fold: list[Weights]) -> None:
    params, stats = map(np.stack, zip(*by_fold, strict=True))
    with replacing(path, binary=True) as file:
        np.savez(file, allow_pickle=False, genome=json.dumps(genome.to_json()), params=params, stats=stats)


def weights_left(path: Path) -> tuple[Genome, list[Weights]]:
    try:
        with np.load(path) as arrays:
            return Genome(json.loads(str(arrays["genome"]))), list(map(Weights, arrays["params"], arrays["stats"]))
    except NPZ_ERRORS as error:
        raise InputError(f"{path} is damaged ({error}). Delete it, and its heirs start from scratch.") from error
