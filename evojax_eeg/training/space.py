"""Builds the search space from the config, the genes that each part declares, and the signals' shape."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.declared import first_values, gene_of, options_of
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Gene, Space
from evojax_eeg.features.preparation import BAND_GENES, PREPARATION_GENES, RATE_GENE, SHAPING_GENES
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS, FeatureSpec
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, SignalShape, check, check_known, one_of
from evojax_eeg.models.spatial import SPATIAL_GENES
from evojax_eeg.models.table import MODELS
from evojax_eeg.targets.base import Target
from evojax_eeg.training.genes import TRAINING_GENES, coding_of, default_batch_size
from evojax_eeg.training.padding import NetworkPadding

MODEL_GENE = {"model": GeneSpec(one_of(*MODELS), ("cnn_gru",), "the family")}
_ALWAYS = MODEL_GENE | COMMON_GENES | TRAINING_GENES
_TABLES: dict[str, Mapping[str, Any]] = {"transform": TRANSFORMS, "model": MODELS}
_OF_SIGNALS = [
    "pool",
    "band_low",
    "band_high",
    *PREPARATION_GENES,
    *RATE_GENE,
    *(name for part in TRANSFORMS.values() for name in part.genes),
]
EVERY_GENE = [*_ALWAYS, *(name for table in _TABLES.values() for part in table.values() for name in part.genes)]


class SpaceBuilder:
    def __init__(
        self,
        ranges: Mapping[str, Any],
        signal: SignalShape,
        n_train: int,
        target: Target | None = None,
        channel_names: tuple[str, ...] = (),
    ) -> None:
        """Without a `target`, neither the loss nor a limit on the parameters can be checked."""
        check_known("space.", ranges, EVERY_GENE)
        if signal.row_kind.is_table:  # no transform applies
            ranges = {name: given for name, given in ranges.items() if name not in _OF_SIGNALS} | {"transform": "raw"}
        self._ranges = {"batch_size": default_batch_size(n_train), **ranges}
        self._signal, self._n_train, self._target = signal, n_train, target
        self._channel_names, self._max_parameters = channel_names, 0
        self._declared = {name: spec for name, spec in _ALWAYS.items() if name in ranges or not spec.optional}
        for name, table in _TABLES.items():
            for option in self._options(name):
                self._declared |= {
                    key: spec for key, spec in table[option].genes.items() if key in ranges or not spec.optional
                }
        self.unused = [name for name in ranges if name not in self._declared]
        self._refusal: InputError | None = None

    def check_ranges(self) -> list[Gene]:
        if self._target and "loss" in self._declared:
            for loss in self._options("loss"):
                coding_of({"loss": loss}, self._target)
        return [self._gene(name) for name in self._declared]

    def first_values(self) -> dict[str, Any]:
        return first_values(self._declared, self._ranges, self._signal)

    def space(self, search: SearchSettings, spares_compiling: bool = False) -> Space:
        self._max_parameters, genes = search.max_parameters, self.check_ranges()
        padding = NetworkPadding(lru_cache(maxsize=8192)(lambda genome: self._features(genome).shape))
        light = self._light_names() if spares_compiling else frozenset()
        try:
            space = Space(genes, self._repair, lru_cache(maxsize=8192)(self._work), padding, light)
            for phase, keys in search.phases.items():
                self._check_held(f"search.phases.{phase}.hold.", keys.get("hold", {}))
                self._refusal = None
                space.hold(keys.get("hold", {}))
        except InputError as error:
            if self._refusal is None:
                raise
            raise InputError(
                f"No genome of this space fits signals of {self._signal.n_times} samples. For example: "
                f"{self._refusal} Set a gene with --config.space.GENE=VALUE."
            ) from error
        return space

    def only_genome(self) -> Genome:
        """For ranges that pin what matters; any other gene takes its first value."""
        return Genome(self._canonical({name: self._options(name)[0] for name in self._declared}))

    def only_features(self, standardize: bool) -> FeatureSpec:
        """The one setting of the features that a selection chooses from."""
        names = [name for name in self._declared if name in COMMON_GENES]
        names += [name for option in self._options("transform") for name in TRANSFORMS[option].genes]
        for name in names:
            if name == "features" or self._gene(name).size() > 1:
                remedy = "Unset it" if name == "features" else f"Pin it with --config.space.{name}=VALUE"
                raise InputError(
                    f"A phase selects among one fixed set of features, but space.{name} changes that set. {remedy}, "
                    "or set the phase's `select` to 0."
                )
        return self._features({name: self._options(name)[0] for name in names}, standardize)

    def _light_names(self) -> frozenset[str]:
        """The value genes, and those of the preparation that leave the features' shape alone."""
        prepared = {*PREPARATION_GENES, *BAND_GENES}.difference(() if "rate" in self._declared else SHAPING_GENES)
        return frozenset(name for name, spec in self._declared.items() if spec.is_value or name in prepared)

    def _check_held(self, prefix: str, held: Genes) -> None:
        self._refusal = None
        check_known(prefix, held, self._declared)
        for name, value in held.items():
            check(prefix + name, value, self._declared[name].rule)

    def _gene(self, name: str) -> Gene:
        return gene_of(name, self._declared[name], self._ranges, self._signal)

    def _options(self, name: str) -> tuple[Any, ...]:
        return options_of(name, self._declared.get(name) or _ALWAYS[name], self._ranges, self._signal)

    def _features(self, genes: Genes, standardize: bool = False) -> FeatureSpec:
        return FeatureSpec.of(genes, self._signal, standardize, self._channel_names)

    def _work(self, genome: Genome) -> float:
        return MODELS[genome["model"]].work(genome, self._features(genome).shape)

    def _repair(self, genes: Genes) -> dict[str, Any] | None:
        try:
            return self._canonical(genes)
        except InputError as refusal:
            self._refusal = refusal
            return None

    def _canonical(self, genes: Genes) -> dict[str, Any]:
        features, family = self._features(genes), MODELS[genes["model"]]
        network = family.canonical({name: genes[name] for name in family.genes if name in genes}, features.shape)
        has_samples = features.genes["transform"] == "raw" and features.shape.n_bands > 1
        if not has_samples and SPATIAL_GENES.items() <= family.genes.items():
            network.pop("sources", None)  # spatial filters need the samples, which a spectrum has lost
        if self._max_parameters:
            self._check_size(genes, network, features.shape)
        training = {name: genes[name] for name in TRAINING_GENES if name in genes}
        training["batch_size"] = min(training["batch_size"], self._n_train)
        if not training["weight_decay"]:
            training["decay_mode"] = self._options("decay_mode")[0]
        if training.get("loss") != "focal":
            training.pop("gamma", None)
        return {"model": genes["model"], **features.genes, **network, **training}

    def _check_size(self, genes: Genes, network: Genes, shape: FeatureShape) -> None:
        n_outputs = coding_of(genes, self._target).n_outputs if self._target else 1
        if (size := _count_parameters(genes["model"], Genome(network), shape, n_outputs)) > self._max_parameters:
            raise InputError(f"{size:,} parameters exceed search.max_parameters={self._max_parameters}; raise that.")


@lru_cache(maxsize=8192)
def _count_parameters(model: str, network: Genome, shape: FeatureShape, n_outputs: int) -> int:
    return MODELS[model].count_parameters(network, shape, n_outputs)
