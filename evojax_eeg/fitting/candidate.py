"""A genome on its way to a worker, and what comes back."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.trials import Rungs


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
    draw: int = 0  # of the folds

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

    candidates: tuple[Any, ...]

    def halves(self: Any) -> tuple[Any, ...]:
        middle = len(self.candidates) // 2
        parts = (self.candidates[:middle], self.candidates[middle:]) if middle else ()
        return tuple(replace(self, candidates=part) for part in parts)


@dataclass(frozen=True)
class Trained:
    candidate: Candidate
    status: str  # complete, pruned or failed
    curve: tuple[float, ...] = ()  # validation fitness after each epoch
    seconds: float = 0.0
    compile_seconds: float = 0.0
    n_params: int = 0
    error: str | None = None
    outputs: np.ndarray | None = None  # of a kept candidate, on the validation rows
    tuned: Mapping[str, Any] = field(default_factory=dict)  # what the trial chose for itself, and a refit needs
    ranks_by_best: bool = False  # the best of several epochs on the same rows is partly luck

    @property
    def fitness(self) -> float | None:
        if self.status == "failed":
            return None
        return max(self.curve) if self.ranks_by_best else self.curve[-1]
