"""The `train.*` keys of the config."""

from dataclasses import dataclass

from evojax_eeg.analysis.context import MODES
from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.errors import InputError
from evojax_eeg.genes import SWITCH, Genes, check_keys, number, one_of, whole


@dataclass(frozen=True)
class TrainSettings:
    epochs: int = 10  # the most that a network trains in a trial
    # ranks trials: kappa, accuracy, loss, balanced_loss, pixel_f1, pixel_balanced_accuracy; for a number always r2
    fitness: str = "kappa"
    ranking: str = "best_epoch"  # the epoch at which a network is scored: last_epoch or best_epoch
    align: bool = False  # give each group the same mean covariance (Euclidean alignment), for models of new people
    context: str = "none"  # what a row's prediction may use of the rest of its recording: none, past or both
    folds: int = 1  # of cross-validation by group; 1 is a single holdout; 0 lets a search over families choose
    shifts: int = 1  # offsets at which training shows a window, moved into the next one; multiplies the features' size
    class_weights: bool = False  # weigh each class by the inverse of its share
    precision: str = "auto"  # float32, or bfloat16 products in training; auto takes that where the processor has it
    micro_batch_mb: int = 0  # a batch with larger activations is split; 0 is 512, or a sixth of a GPU's memory
    lanes: int = 0  # the most networks that a device trains at once; 0 chooses
    checkpoint_minutes: float = 2.0  # how often a running trial saves itself
    cache_gb: float = 0.0  # limits the feature cache; 0 is 20, or four entries if more, within half the free disk

    def __post_init__(self) -> None:
        rules = {
            "epochs": whole(1),
            "fitness": one_of(*FITNESS),
            "ranking": one_of("last_epoch", "best_epoch"),
            "align": SWITCH,
            "context": one_of(*MODES),
            "folds": whole(0),
            "shifts": whole(1, 64),
            "class_weights": SWITCH,
            "precision": one_of("auto", "float32", "bfloat16"),
            "micro_batch_mb": whole(0),
            "lanes": whole(0),
            "checkpoint_minutes": number(0),
            "cache_gb": number(0),
        }
        check_keys("train", self, rules)
        if self.align and self.context != "none":
            raise InputError(
                "train.align and train.context are two ways to use the rest of a recording, and the second scales "
                "within each recording where that helps. Unset one of them."
            )


def epochs_of(genes: Genes, most: int) -> int:
    return min(genes.get("epochs", most), most)
