"""A candidate, and how far its training has come. Saved between epochs, it lets a trial go on after a kill."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.trials import Rungs
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.training.network import Weights
from evojax_eeg.training.step import Scaling, State


@dataclass(frozen=True)
class Candidate:
    trial: int
    genome: Genome
    seed: int
    epochs: int
    rungs: Rungs = ()
    keep: bool = False  # leave the trained weights in its file
    starts_from: Path | None = None  # the file that an earlier trial left its weights in
    leaves_weights_in: Path | None = None
    validates_every: int = 1  # epochs; between those, its curve repeats the last score

    def is_validated_after(self, epoch: int) -> bool:
        return epoch in (1, self.epochs, *dict(self.rungs)) or epoch % self.validates_every == 0

    def status(self, curve: Sequence[float]) -> str | None:
        """How it has ended with this curve, or None if it goes on."""
        if curve and np.isnan(curve[-1]):
            return "failed"
        if len(curve) >= self.epochs:
            return "complete"
        return "pruned" if any(len(curve) == epoch and max(curve) < least for epoch, least in self.rungs) else None

    @property
    def keeps_last_epoch(self) -> bool:
        """Where the search chooses the number of epochs, the trainer must not choose again."""
        return "epochs" in self.genome

    def file(self, folder: Path) -> Path:
        origin = [self.starts_from.name] if self.starts_from else []
        identity = json.dumps([self.genome.to_json(), self.seed, self.epochs, *origin], sort_keys=True)
        return folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.npz"


class Divisible:
    """A dataclass whose `candidates` can be shared out among workers."""

    candidates: tuple[Candidate, ...]

    def halves(self: Any) -> tuple[Any, ...]:
        middle = len(self.candidates) // 2
        parts = (self.candidates[:middle], self.candidates[middle:]) if middle else ()
        return tuple(replace(self, candidates=part) for part in parts)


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
            return len(arrays["curve"]) >= candidate.epochs
    except NPZ_ERRORS:
        return False


def saved_models(path: Path) -> list[tuple[Weights, Scaling]]:
    """The best epoch's weights and the statistics of each fold."""
    with np.load(path) as arrays:
        weights = map(Weights, arrays["best_weights.0"], arrays["best_weights.1"])
        return list(zip(weights, map(Scaling, arrays["scalings.0"], arrays["scalings.1"]), strict=True))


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
