"""What the rest of the program asks of a kind of target.

A model's members give *outputs*, `width` for each row, which its likelihood turns into *scores* and back. Its
*predictions* are what the decision makes of their pooled outputs, in the target's own terms.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from evojax_eeg.analysis.fitness import Fitness
from evojax_eeg.analysis.likelihood import Likelihood
from evojax_eeg.analysis.validation import Validation

if TYPE_CHECKING:
    from evojax_eeg.analysis.scoring import Scoring


@dataclass(frozen=True)
class Decision:
    """The last step of a model, fitted out of fold."""

    offsets: tuple[float, ...] = ()  # added to the scores
    margin: float = 0.0  # half the width of a number's interval, in the unit of the outputs

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Decision":
        return cls(tuple(entry.get("offsets", ())), entry.get("margin", 0.0))


class Target:
    name: ClassVar[str]
    loss: ClassVar[str]  # of a network without the gene
    agreement: ClassVar[str]  # the fitness that describes a model on validation data
    headline: ClassVar[tuple[str, ...]]  # the scores that set families side by side
    class_names: tuple[str, ...]  # a number has none

    # Labels

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        """Whole numbers from 0, of each of which every part of a split should get its share.

        `n_strata` is how finely a kind without strata of its own is divided.
        """
        raise NotImplementedError

    @property
    def shown_strata(self) -> tuple[str, ...]:
        """The names of the strata whose signals a page sets side by side."""
        return self.class_names

    def shown(self, labels: np.ndarray) -> np.ndarray:
        """The labels as a user gave them."""
        raise NotImplementedError

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        """The numbers of rows, for run.json."""
        raise NotImplementedError

    def fitted(self, labels: np.ndarray) -> Self:
        """With whatever it must learn from the labels that a search may see."""
        return self

    def encoded(self, labels: np.ndarray) -> np.ndarray:
        """As learners get them. The next few methods take them so."""
        return labels

    # Learning

    @property
    def width(self) -> int:
        raise NotImplementedError

    @property
    def likelihood(self) -> Likelihood:
        raise NotImplementedError

    def weights(self, labels: np.ndarray, balanced: bool) -> np.ndarray:
        """Of each row. They sum to 1."""
        raise NotImplementedError

    def distinct(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A list of labels that a network's loss can look up, and each row's place in it."""
        raise NotImplementedError

    def validation(self, labels: np.ndarray, groups: np.ndarray, balanced: bool) -> Validation:
        raise NotImplementedError

    def fitness(self, name: str) -> Fitness:
        """What `train.fitness` means for this kind. Raises InputError if it means nothing."""
        raise NotImplementedError

    def headline_scores(self, labels: np.ndarray, outputs: np.ndarray) -> dict[str, float | None]:
        raise NotImplementedError

    def decision(self, validation: Validation, scores: np.ndarray, unseen: np.ndarray) -> Decision:
        """From a model's out-of-fold scores, and from such that no choice has seen."""
        raise NotImplementedError

    # Predicting

    @property
    def n_predictions(self) -> int:
        return self.width

    def predictions(self, outputs: np.ndarray, decision: Decision) -> np.ndarray:
        return outputs.astype(np.float32)

    def predicted(self, predictions: np.ndarray) -> np.ndarray:
        """The label that each names."""
        raise NotImplementedError

    def columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        """Of a table with a row for each prediction; the first is `predicted`."""
        raise NotImplementedError

    def event_columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        """Of a BIDS events file."""
        raise NotImplementedError

    def overview(self, shown: Any) -> str:
        """Of labels or predictions, in a few words."""
        raise NotImplementedError

    # Testing

    @property
    def scoring(self) -> "Scoring":
        """Imported only when asked for, since SciPy would slow the start of every worker."""
        raise NotImplementedError

    @property
    def guess(self) -> float:
        """The label to name without a look at the signals, once it is `fitted`."""
        return 0

    def shuffled(self, labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
        """For a permutation test."""
        raise NotImplementedError
