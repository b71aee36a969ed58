"""Makes a model of a recipe and of what was fitted for each of its members."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.training.network import network_of


def assemble(recipe: Recipe, interface: Interface, fitted: Sequence[Sequence[Any]]) -> Classifier:
    interface = replace(
        interface,
        pools_logits=bool(recipe.temperatures),
        decision=recipe.decision,
        context=recipe.context,
        detector=recipe.detector,
    )
    if recipe.owners:
        splice = network_of(interface, recipe.members[0].genome).spliced
        folds = zip(*fitted, strict=True)
        members = [replace(fold[0], weights=splice([one.weights for one in fold], recipe.owners)) for fold in folds]
    else:
        parts = zip(fitted, recipe.shares, recipe.temperatures or [1.0] * len(fitted), strict=True)
        members = [
            replace(member, share=share * member.share, temperature=temperature)
            for by_fold, share, temperature in parts
            for member in by_fold
        ]
    return Classifier(interface, tuple(members))
