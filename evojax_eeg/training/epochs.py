"""Turns a genome's value genes into the numbers of each epoch. All chance comes from (seed, fold, epoch)."""

import math

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.genes import Genes
from evojax_eeg.training.genes import coding_of, training_gene
from evojax_eeg.training.schedules import SCHEDULES
from evojax_eeg.training.step import Augmentation, Scaling, Steps, Values


def augments(genes: Genes) -> bool:
    return any(training_gene(genes, name) for name in ("mixup", *Augmentation._fields))


def values_of(
    genes: Genes, scaling: Scaling, targets: np.ndarray, class_weights: np.ndarray, with_augmentation: bool
) -> Values:
    """`with_augmentation` says whether any network that shares the program `augments`."""
    is_l2 = genes["decay_mode"] == "l2"
    as_they_are = ("l1", "beta1", "beta2", "dropout", "gamma")
    numbers = {name: training_gene(genes, name) for name in as_they_are} | {
        "targets": targets,
        "class_weights": class_weights,
        "l2": genes["weight_decay"] * is_l2 + training_gene(genes, "l2"),
        "decoupled_decay": genes["weight_decay"] * (not is_l2),
        "clip": training_gene(genes, "clip") or np.inf,
    }
    arrays = {name: np.asarray(number, np.float32) for name, number in numbers.items()}
    strengths = Augmentation(*(np.asarray(training_gene(genes, name), np.float32) for name in Augmentation._fields))
    return Values(scaling, augmentation=strengths if with_augmentation else None, **arrays)


class Fold:
    """One division of the problem's rows, as positions among them."""

    def __init__(self, problem: Problem, index: int, draw: int = 0) -> None:
        self.index, self._problem, rows, folds = index, problem, problem.rows, problem.rows.folds_of(draw)
        self.train, self.validation = np.flatnonzero(folds != index), np.flatnonzero(folds == index)
        # A shifted window reaches into its successor, which must therefore be a training row too.
        self._may_shift = (rows.successors >= 0) & (folds[rows.successors] != index)
        self._labels, self._places = problem.interface.target.distinct(rows.labels)

    def values(self, genome: Genome, scaling: Scaling, balance_classes: bool, with_augmentation: bool) -> Values:
        target, weights = self._problem.interface.target, np.ones(len(self._labels))
        by_row = target.weights(self._problem.rows.labels[self.train], balance_classes)
        weights[self._places[self.train]] = len(by_row) * by_row
        table = coding_of(genome, target).table(self._labels, genome["label_smoothing"], weights)
        return values_of(genome, scaling, table, weights, with_augmentation)

    def steps(self, genes: Genes, seed: int, epoch: int, epochs: int) -> Steps:
        """One epoch. It is as long in every fold, and its last batch is filled up by starting over."""
        rows, batch_size = self._problem.rows, genes["batch_size"]
        rng = np.random.default_rng([seed, self.index, 1 + epoch])
        n_steps = math.ceil(rows.largest_training_set / batch_size)
        order = np.resize(rng.permutation(self.train), (n_steps, batch_size))
        views = rng.integers(self._problem.n_views, size=order.shape) * self._may_shift[order]
        seeds = rng.integers(2**32, size=n_steps, dtype=np.uint32)
        mix = rng.beta(genes["mixup"], genes["mixup"], n_steps) if genes["mixup"] else np.zeros(n_steps)
        progress = (epoch + (np.arange(n_steps) + 0.5) / n_steps) / epochs
        return Steps(
            rows=(views * len(rows.rows) + order).astype(np.int32),
            labels=self._places[order].astype(np.int32),
            learning_rate=(genes["learning_rate"] * SCHEDULES[genes["schedule"]](progress)).astype(np.float32),
            mix=np.minimum(mix, 1 - mix).astype(np.float32),
            seed=seeds,
        )
