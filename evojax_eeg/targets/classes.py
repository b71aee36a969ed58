"""A target that is one of several classes. Labels are positions in `class_names`."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_eeg.analysis.fitness import FITNESS, Fitness
from evojax_eeg.analysis.label_shuffling import shuffled_labels
from evojax_eeg.analysis.likelihood import Categorical
from evojax_eeg.analysis.validation import Validation, class_weights
from evojax_eeg.errors import InputError
from evojax_eeg.targets.base import Decision, Target

if TYPE_CHECKING:
    from evojax_eeg.analysis.scoring import Scoring


@dataclass(frozen=True)
class Classes(Target):
    class_names: tuple[str, ...]
    name, loss, agreement = "classes", "cross_entropy", "kappa"
    headline = "balanced_accuracy", "auroc"

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        return labels

    def shown(self, labels: np.ndarray) -> np.ndarray:
        return np.array(self.class_names)[labels]

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.class_names, np.bincount(labels, minlength=len(self.class_names)).tolist(), strict=True))

    @property
    def width(self) -> int:
        return len(self.class_names)

    @property
    def likelihood(self) -> Categorical:
        return Categorical(self.width)

    def weights(self, labels: np.ndarray, balanced: bool) -> np.ndarray:
        return class_weights(labels, balanced)

    def distinct(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.width), labels

    def validation(self, labels: np.ndarray, groups: np.ndarray, balanced: bool) -> Validation:
        return Validation.of_classes(self.likelihood, labels, groups, balanced)

    def fitness(self, name: str) -> Fitness:
        if name == "r2":
            raise InputError(
                "train.fitness=r2 needs a number to predict. Add --config.data.target=number, or unset it."
            )
        return FITNESS[name]

    def headline_scores(self, labels: np.ndarray, outputs: np.ndarray) -> dict[str, float | None]:
        return {key: value for key, value in self.scoring.score(labels, outputs).items() if key in self.headline}

    def decision(self, validation: Validation, scores: np.ndarray, unseen: np.ndarray) -> Decision:
        offsets = validation.offsets(scores)
        return Decision(tuple(offsets.tolist()) if offsets.any() else ())

    def predicted(self, predictions: np.ndarray) -> np.ndarray:
        return predictions.argmax(axis=1).astype(np.int16)

    def columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        """A float32 prints with just the digits that identify it, so a file gives back the scored numbers."""
        columns = zip(self.class_names, predictions.T.astype(np.float32), strict=True)
        by_class = {f"p_{name}": column for name, column in columns}
        return {"predicted": self.shown(predictions.argmax(axis=1)), **by_class}

    def event_columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        return {"trial_type": self.shown(predictions.argmax(axis=1)), "probability": predictions.max(axis=1)}

    def overview(self, shown: Any) -> str:
        counts = Counter(np.asarray(shown).tolist())
        return ", ".join(f"{name} {counts[name]:,}" for name in self.class_names)

    @property
    def scoring(self) -> "Scoring":
        from evojax_eeg.analysis.metrics import ClassScoring

        return ClassScoring(self.class_names)

    def shuffled(self, labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
        return shuffled_labels(labels, groups, seed)
