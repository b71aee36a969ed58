"""The learner for networks, which the cohort trainer trains."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.portfolio import Family
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.features.preparation import preparation_ranges
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS, FeatureSpec
from evojax_eeg.genes import Genes
from evojax_eeg.learners.base import Facts, Heartbeat, Refitted, Unsuited, Workshop, guessed_genomes
from evojax_eeg.learners.recipes import Recipe
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.cohort import Cohort, Trained
from evojax_eeg.training.interface import Interface
from evojax_eeg.training.members import Member, NetworkMember
from evojax_eeg.training.problem import Problem
from evojax_eeg.training.progress import Candidate, is_finished, saved_models
from evojax_eeg.training.settings import TRAINING_GENES, default_batch_size, epochs_of
from evojax_eeg.training.space import SpaceBuilder
from evojax_eeg.training.step import Scaling

STEPS = 320  # that a network gets at least, where time allows: ten epochs of a small set are far too few
_LARGE_SET = 2000  # training segments
_FEWEST_EPOCHS, _USUAL_EPOCHS = 2, 12
_PREDICTING_SECONDS, _CALL_SECONDS = 0.8, 1e-3  # to compile the prediction, and to call it
_INPUT_SECONDS, _STEP_SECONDS, _EPOCH_SECONDS = 1e-8, 5e-4, 4e-3  # for each value, step and epoch
_FEATURE_SECONDS = {"raw": 2e-8, "stft": 5e-8, "wst": 2e-7, "wavelet_variance": 1e-7}  # for each sample


@dataclass(frozen=True)
class NetworkLearner:
    model: str
    recipe: Recipe
    keeps_models = True

    @property
    def title(self) -> str:
        return self.recipe.title

    @property
    def gene_names(self) -> Collection[str]:
        names = {*COMMON_GENES, *TRAINING_GENES, *MODELS[self.model].genes}
        if self.recipe.needs_raw:
            return names - {"transform"}
        return names | {name for transform in TRANSFORMS.values() for name in transform.genes}

    def family(self, name: str, facts: Facts, ranges: Mapping[str, Any], search: SearchSettings) -> Family:
        signal, is_large = facts.signal, facts.n_train >= _LARGE_SET
        batch_size = min(64 if is_large else 32, default_batch_size(facts.n_train))
        if signal.n_times < self.recipe.fewest_samples:
            raise Unsuited(f"it needs segments of {self.recipe.fewest_samples} samples or more")
        usual = max(_USUAL_EPOCHS, math.ceil(STEPS * batch_size / facts.n_train))
        epochs = tuple(
            min(facts.most_epochs, max(_FEWEST_EPOCHS, round(usual * factor))) for factor in (1, 0.5, 0.25, 2)
        )
        defaults: dict[str, Any] = {} if signal.row_kind.is_table else preparation_ranges(signal, facts.channel_names)
        defaults |= self.recipe.ranges(signal) | {"model": name, "batch_size": batch_size, "epochs": epochs}
        builder = SpaceBuilder(defaults | dict(ranges), signal, facts.n_train, facts.class_names, facts.channel_names)
        builder.check_ranges()
        try:
            space = builder.space(search)
        except InputError as error:
            raise Unsuited(f"no setting of its genes fits these signals ({error})") from error
        seconds, guesses = lru_cache(maxsize=4096)(partial(self._seconds, facts)), []
        wanted = [(guess, epochs[:3]) for guess in self.recipe.guesses(signal)]
        if self.recipe.larger and is_large:
            wanted.append((wanted[0][0] | self.recipe.larger, (epochs[3], epochs[0])))
        for guess, lengths in wanted:
            by_length = guessed_genomes(space, builder.first_values(), [guess | {"epochs": n} for n in lengths])
            guesses.append(next((genome for genome in by_length if seconds(genome) <= facts.seconds), by_length[-1]))
        return Family(name, space, guesses, seconds, epochs_of(guesses[0], facts.most_epochs), trains_in_cohorts=True)

    def trial(self, workshop: Workshop, candidates: tuple[Candidate, ...]) -> Callable[[Heartbeat], list[Trained]]:
        return Cohort(workshop.problem, workshop.settings, candidates, workshop.folder)

    def labelling_seconds(self, genome: Genome, facts: Facts) -> float:
        return _CALL_SECONDS * (2 + facts.n_folds)

    def refit_seconds(self, genome: Genome, trial_seconds: float, facts: Facts, n_rows: int, n_test: int) -> float:
        """With `n_rows` at 0 it is delivered as it was trained."""
        epoch = trial_seconds / epochs_of(genome, facts.most_epochs)
        features = _FEATURE_SECONDS[genome["transform"]] * facts.signal.n_chans * facts.signal.n_times
        labelling = _PREDICTING_SECONDS + n_test * (features + epoch / facts.n_train)
        if n_rows == facts.n_rows and facts.n_folds > 1:
            return labelling
        return labelling + n_rows * (facts.n_views * features + trial_seconds / (facts.n_train * facts.n_folds))

    def refit(
        self, workshop: Workshop, candidate: Candidate, tuned: Genes, whole: Problem | None, heartbeat: Heartbeat
    ) -> Refitted:
        """Several folds' networks have together learnt from every row, so they are delivered as they are."""
        searched, by_fold = workshop.problem.rows, self._trained(workshop, candidate, heartbeat)
        if whole is None or (searched.n_folds > 1 and len(whole.rows.rows) == len(searched.rows)):
            return Refitted(by_fold, by_fold[0], int(searched.for_training.sum()))
        again = replace(workshop, problem=whole, folder=whole.rows_file.with_suffix(""))
        return Refitted(self._trained(again, candidate, heartbeat), by_fold[0], int(whole.rows.for_training.sum()))

    def restore(self, genome: Genome, arrays: Mapping[str, Any], interface: Interface) -> Member:
        return NetworkMember(
            genome, 1.0, interface.network(genome).from_named(arrays["weights"]), Scaling(**arrays["scaling"])
        )

    def _trained(self, workshop: Workshop, candidate: Candidate, heartbeat: Heartbeat) -> list[Member]:
        if not is_finished(candidate, workshop.folder) and (
            error := self.trial(workshop, (candidate,))(heartbeat)[0].error
        ):
            raise ArithmeticError(error)
        models = saved_models(candidate.file(workshop.folder))
        return [NetworkMember(candidate.genome, 1 / len(models), *model) for model in models]

    def _seconds(self, facts: Facts, genome: Genome) -> float:
        return training_seconds(facts, genome, self.recipe)


def training_seconds(facts: Facts, genome: Genome, recipe: Recipe) -> float:
    """On one core."""
    signal, batch_size = facts.signal, genome["batch_size"]
    shape = FeatureSpec.of(genome, signal, False, facts.channel_names).shape
    segment = _INPUT_SECONDS * math.prod(shape) + recipe.seconds_a_multiplication * MODELS[genome["model"]].work(
        genome, shape
    )
    epoch = _EPOCH_SECONDS + facts.n_train * (_STEP_SECONDS / batch_size + segment)
    features = _FEATURE_SECONDS[genome["transform"]] * facts.n_views * facts.n_rows * signal.n_chans * signal.n_times
    return recipe.compile_seconds + features + facts.n_folds * epochs_of(genome, facts.most_epochs) * epoch
