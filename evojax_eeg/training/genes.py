"""The genes that the trainer reads."""

from functools import lru_cache
from typing import Any

from evojax_eeg.genes import POSITIVE, Genes, GeneSpec, number, one_of, whole
from evojax_eeg.models.table import MODELS
from evojax_eeg.targets.base import Target
from evojax_eeg.training.schedules import SCHEDULES
from evojax_eeg.training.targets import LOSSES, TargetCoding

TRAINING_GENES: dict[str, GeneSpec] = {
    "batch_size": GeneSpec(
        whole(2), (), "segments in a step; unless set, 64, halved down to 4 until an epoch has 8 steps"
    ),
    "learning_rate": GeneSpec(POSITIVE, (1e-3, 2e-3, 4e-3, 8e-3, 1.6e-2), "Adam's peak rate", is_value=True),
    "schedule": GeneSpec(
        one_of(*SCHEDULES),
        ("one_cycle",),
        "one_cycle rises for a fifth, then falls as cosine does; step is a tenth after half and after three quarters",
        is_value=True,
    ),
    "weight_decay": GeneSpec(number(0), (0.0, 0.01, 0.1), "the strength of the weight decay", is_value=True),
    "decay_mode": GeneSpec(
        one_of("l2", "decoupled"),
        ("decoupled",),
        "decoupled is as in AdamW; l2 adds the decay to the gradient",
        is_value=True,
    ),
    "dropout": GeneSpec(
        number(0, 1),
        (0.0, 0.25, 0.5),
        "the rate before the last layer; eegnet, lstm, dense and unet apply it further down too",
        is_value=True,
    ),
    "label_smoothing": GeneSpec(
        number(0, 1), (0.0, 0.1), "the share of each target that is spread over all classes", is_value=True
    ),
    "noise": GeneSpec(number(0), (0.0,), "the deviation of uniform noise on the normalised features", is_value=True),
    "mixup": GeneSpec(number(0), (0.0,), "the parameter of mixup's beta distribution; 0 is off", is_value=True),
    "jitter": GeneSpec(
        number(0, 1),
        (0.0,),
        "the largest random shift in time, as a share of the segment",
        is_value=True,
        optional=True,
    ),
    "channel_dropout": GeneSpec(
        number(0, 1), (0.0,), "the chance that a channel of a segment is zeroed", is_value=True, optional=True
    ),
    "epochs": GeneSpec(
        whole(1),
        (),
        "at most train.epochs, or final.epochs in the end; the trial is scored at its last epoch",
        is_value=True,
        optional=True,
    ),
    "l1": GeneSpec(number(0), (0.0,), "an L1 penalty on all weights", is_value=True, optional=True),
    "l2": GeneSpec(
        number(0), (0.0,), "an L2 penalty on all weights, beside any weight decay", is_value=True, optional=True
    ),
    "beta1": GeneSpec(number(0, 1), (0.9,), "Adam's first decay rate", is_value=True, optional=True),
    "beta2": GeneSpec(number(0, 1), (0.999,), "Adam's second decay rate", is_value=True, optional=True),
    "clip": GeneSpec(number(0), (1.0,), "the limit of the gradient's norm; 0 is none", is_value=True, optional=True),
    "loss": GeneSpec(
        one_of(*LOSSES),
        ("cross_entropy",),
        "focal and hinge are for binary patterns; a number gets huber",
        optional=True,
    ),
    "gamma": GeneSpec(number(0), (2.0,), "the focal loss's exponent", is_value=True, optional=True),
}


def training_gene(genes: Genes, name: str) -> Any:
    """Its value, or the default of an optional one that the genome lacks."""
    return genes[name] if name in genes else TRAINING_GENES[name].absent_value()


def coding_of(genes: Genes, target: Target) -> TargetCoding:
    return _coding(genes.get("loss", target.loss), target)


_coding = lru_cache(maxsize=8)(TargetCoding)


def tunes_pixels_apart(model: Any, loss: Any) -> bool:
    """Whether the network is really one model for each pixel, so that each may keep the training that suits it."""
    return model in list(MODELS) and loss in list(LOSSES) and MODELS[model].separable and LOSSES[loss].on_pixels


def default_batch_size(n_train: int) -> int:
    """Small sets get small batches, or ten epochs would be only ten steps."""
    return next((size for size in (64, 32, 16, 8) if 8 * size <= n_train), 4)
