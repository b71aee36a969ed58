"""The learner for networks, which the cohort trainer trains."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.features.preparation import SHAPING_GENES, preparation_ranges
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS, FeatureSpec
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import Member
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import Ancestor, MemberSpec
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.genes import several
from evojax_eeg.learners.base import Heartbeat, Refitted, Unsuited, Workload, Workspace, guessed_genomes
from evojax_eeg.learners.network_defaults import NETWORK_DEFAULTS, NetworkDefaults
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.genes import TRAINING_GENES, default_batch_size
from evojax_eeg.training.member import NetworkMember
from evojax_eeg.training.network import network_of
from evojax_eeg.training.progress import is_finished, saved_training
from evojax_eeg.training.space import SpaceBuilder
from evojax_eeg.training.step import Scaling

STEPS = 320  # that a network gets at least, where time allows: ten epochs of a small set are far too few
_VALIDATIONS = 4  # where the last epoch counts; validating after each would add a third to the time
_CHECKS = 6  # each also gives the blend more networks
_LARGE_SET = 2000  # training segments
_LARGER_ALLOWANCE, _WITHOUT_A_CLOCK = 1.5, 60.0  # times what a first guess may take; and that time if there is no limit
_FEWEST_EPOCHS, _USUAL_EPOCHS = 2, 12
_PREDICTING_SECONDS, _CALL_SECONDS = 0.8, 1e-3  # to compile the prediction, and to call it
_INPUT_SECONDS, _STEP_SECONDS, _EPOCH_SECONDS = 1e-8, 5e-4, 4e-3  # for each value, step and epoch
_FEATURE_SECONDS = {"raw": 2e-8, "stft": 5e-8, "wst": 2e-7, "wavelet_variance": 1e-7, "subbands": 4e-8}  # a sample


@dataclass(frozen=True)
class NetworkLearner:
    model: str
    defaults: NetworkDefaults
    keeps_models = True

    @property
    def title(self) -> str:
        return self.defaults.title

    @property
    def gene_names(self) -> Collection[str]:
        names = {*COMMON_GENES, *TRAINING_GENES, *MODELS[self.model].genes}
        if self.defaults.transform_genes is not None:
            return names.union(self.defaults.transform_genes) - {"transform"}
        return names | {name for transform in TRANSFORMS.values() for name in transform.genes}

    def family(self, name: str, workload: Workload, ranges: Mapping[str, Any], search: SearchSettings) -> Family:
        signal = workload.signal
        batch_size = min(64 if is_large(workload) else 32, default_batch_size(workload.n_train))
        if signal.n_times < self.defaults.fewest_samples:
            raise Unsuited(f"it needs segments of {self.defaults.fewest_samples} samples or more")
        usual = self.defaults.length * max(_USUAL_EPOCHS, math.ceil(STEPS * batch_size / workload.n_train))

        def epochs(length: float) -> int:
            return min(workload.most_epochs, max(_FEWEST_EPOCHS, round(usual * length)))

        larger = self.defaults.larger(signal) if is_large(workload) else []
        lengths = tuple(map(epochs, (1, 0.5, 0.25, 2, *(guess.length for guess in larger))))
        prepared: dict[str, Any] = (
            {} if signal.row_kind.is_table else preparation_ranges(signal, workload.channel_names)
        )
        own = self.defaults.ranges(signal) | {"model": name, "batch_size": batch_size, "epochs": lengths}
        builder = space_builder(workload, prepared | _with_fitting_rates(own, ranges, signal.sfreq) | dict(ranges))
        builder.check_ranges()
        try:
            space = builder.space(search, spares_compiling=True)
        except InputError as error:
            raise Unsuited(f"no setting of its genes fits these signals ({error})") from error
        seconds, guesses = lru_cache(maxsize=4096)(partial(training_seconds, workload)), []

        def guessed(genes: dict[str, Any], *lengths: float) -> list[Genome]:
            return guessed_genomes(space, builder.first_values(), [genes | {"epochs": epochs(n)} for n in lengths])

        for genes in self.defaults.guesses(signal):
            by_length = guessed(genes, 1, 0.5, 0.25)
            guesses.append(next((genome for genome in by_length if seconds(genome) <= workload.seconds), by_length[-1]))
        allowed = _LARGER_ALLOWANCE * (workload.seconds if workload.seconds < math.inf else _WITHOUT_A_CLOCK)
        guesses += [
            genome for genes, length in larger for genome in guessed(genes, length) if seconds(genome) <= allowed
        ]
        most_epochs = epochs_of(guesses[0], workload.most_epochs)
        family = Family(name, space, seconds, guesses, most_epochs, in_lanes=True, n_validations=_VALIDATIONS)
        longest = 0 if "epochs" in ranges else workload.most_epochs
        return replace(family, n_checks=_CHECKS, most_epochs=longest, borrows=self.defaults.borrows)

    def trial(self, workspace: Workspace, candidates: tuple[Candidate, ...]) -> Callable[[Heartbeat], list[Trained]]:
        return Cohort(workspace.problem, workspace.settings, candidates, workspace.folder)

    def labelling_seconds(self, genome: Genome, workload: Workload) -> float:
        return _CALL_SECONDS * (2 + workload.n_folds)

    def refit_seconds(
        self, genome: Genome, trial_seconds: float, workload: Workload, n_rows: int, n_test: int
    ) -> float:
        epoch = trial_seconds / epochs_of(genome, workload.most_epochs)
        features = _FEATURE_SECONDS[genome["transform"]] * workload.signal.n_chans * workload.signal.n_times
        labelling = _PREDICTING_SECONDS + n_test * (features + epoch / workload.n_train)
        each = workload.n_views * features + trial_seconds / (workload.n_train * workload.n_folds)
        return labelling + n_rows * each

    def refit(
        self, workspace: Workspace, specs: Sequence[MemberSpec], whole: Problem | None, heartbeat: Heartbeat
    ) -> list[Refitted]:
        """What a trial or an earlier start has finished is not trained again."""
        candidates = [_candidate(spec, _inheritance(workspace, spec.ancestors, heartbeat)) for spec in specs]
        if whole:
            workspace = replace(workspace, problem=whole, folder=whole.rows_file.with_suffix(""))
        _train(workspace, [one for one in candidates if not is_finished(one, workspace.folder)], heartbeat)
        refitted, n_rows = [], int(workspace.problem.rows.for_training.sum())
        for candidate in candidates:
            models, validation = saved_training(candidate, workspace.folder)
            members: list[Member] = [NetworkMember(candidate.genome, 1 / len(models), *model) for model in models]
            refitted.append(Refitted(members, n_rows, validation))
        return refitted

    def restore(self, genome: Genome, arrays: Mapping[str, Any], interface: Interface) -> Member:
        return NetworkMember(
            genome, 1.0, network_of(interface, genome).from_named(arrays["weights"]), Scaling(**arrays["scaling"])
        )


def is_large(workload: Workload) -> bool:
    return workload.n_train >= _LARGE_SET


def space_builder(workload: Workload, ranges: Mapping[str, Any]) -> SpaceBuilder:
    return SpaceBuilder(ranges, workload.signal, workload.n_train, workload.target, workload.channel_names)


def _with_fitting_rates(own: dict[str, Any], given: Mapping[str, Any], sfreq: float) -> dict[str, Any]:
    """No rate of ours may cut off a band that the config sets, or join a whole genome that was found without one."""
    if "rate" not in own or given.keys() >= set(SHAPING_GENES):
        return {name: values for name, values in own.items() if name != "rate"}

    def highest(name: str) -> float:
        edges = given.get(name)
        edges = several(edges.get("high") if isinstance(edges, Mapping) else edges)
        return max((edge for edge in edges if isinstance(edge, int | float)), default=0)

    least = max(2 * highest("band_high"), 4 * highest("band_low"))
    return own | {"rate": tuple(rate for rate in several(own["rate"]) if rate >= least) or sfreq}


def _candidate(spec: MemberSpec, starts_from: Path | None) -> Candidate:
    candidate = Candidate(spec.trial, spec.genome, spec.seed, spec.epochs, keep=True, starts_from=starts_from)
    candidate = replace(candidate, draw=spec.draw)
    return replace(candidate, validates_every=spec.epochs) if candidate.keeps_last_epoch else candidate


def _inheritance(workspace: Workspace, ancestors: Sequence[Ancestor], heartbeat: Heartbeat) -> Path | None:
    """The file with the weights of the last of them, who are trained again as far as theirs are gone."""
    if not ancestors:
        return None
    *older, last = ancestors
    if not (path := workspace.weights_file(last.trial)).exists():
        stop, start = ((last.stopped_after, math.inf),), _inheritance(workspace, older, heartbeat)
        candidate = Candidate(last.trial, last.genome, last.seed, last.epochs, stop, False, start, path)
        _train(workspace, [candidate], heartbeat)
    return path


def _train(workspace: Workspace, candidates: Sequence[Candidate], heartbeat: Heartbeat) -> None:
    cohort = Cohort(workspace.problem, workspace.settings, tuple(candidates), workspace.folder)
    for trained in cohort(heartbeat) if candidates else ():
        if trained.error:
            raise ArithmeticError(trained.error)


def training_seconds(workload: Workload, genome: Genome) -> float:
    """On one core."""
    defaults = NETWORK_DEFAULTS.get(genome["model"], NetworkDefaults)
    signal, batch_size = workload.signal, genome["batch_size"]
    shape = FeatureSpec.of(genome, signal, False, workload.channel_names).shape
    segment = _INPUT_SECONDS * math.prod(shape) + defaults.seconds_a_multiplication * MODELS[genome["model"]].work(
        genome, shape
    )
    epoch = _EPOCH_SECONDS + workload.n_train * (_STEP_SECONDS / batch_size + segment)
    features = (
        _FEATURE_SECONDS[genome["transform"]] * workload.n_views * workload.n_rows * signal.n_chans * signal.n_times
    )
    return defaults.compile_seconds + features + workload.n_folds * epochs_of(genome, workload.most_epochs) * epoch
