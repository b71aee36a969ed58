"""Builds the search space from the config, the genes that each part declares, and the signals' shape."""

from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from typing import Any

from evojax_eeg.config.settings import check_known
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.ranges import Range
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Choice, Gene, Space
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS, FeatureSpec
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, SignalShape, check, one_of
from evojax_eeg.models.families import FAMILIES
from evojax_eeg.training.settings import TRAINING_GENES, default_batch_size, targets_of

_ALWAYS = {"model": GeneSpec(one_of(*FAMILIES), ("cnn_gru",))} | COMMON_GENES | TRAINING_GENES
_TABLES: dict[str, Mapping[str, Any]] = {"transform": TRANSFORMS, "model": FAMILIES}
_OF_SIGNALS = ["pool", "band_low", "band_high", *(name for part in TRANSFORMS.values() for name in part.genes)]
EVERY_GENE = [*_ALWAYS, *(name for table in _TABLES.values() for part in table.values() for name in part.genes)]


class SpaceBuilder:
    def __init__(
        self, ranges: Mapping[str, Any], signal: SignalShape, n_train: int, class_names: tuple[str, ...] = ()
    ) -> None:
        """Without `class_names`, neither the loss nor a limit on the parameters can be checked."""
        check_known("space.", ranges, EVERY_GENE)
        if signal.n_times == 1:  # a table of ready features, which no transform applies to
            ranges = {name: own for name, own in ranges.items() if name not in _OF_SIGNALS} | {"transform": "raw"}
        self._ranges = {"batch_size": default_batch_size(n_train), **ranges}
        self._signal, self._n_train, self._class_names = signal, n_train, class_names
        self._max_parameters = 0
        self._declared = {name: spec for name, spec in _ALWAYS.items() if name in ranges or not spec.optional}
        for name, table in _TABLES.items():
            for option in self._options(name):
                self._declared |= table[option].genes
        self.unused = [name for name in ranges if name not in self._declared]
        self._refusal: InputError | None = None

    def space(self, search: SearchSettings) -> Space:
        self._max_parameters = search.max_parameters
        for loss in self._options("loss") if self._class_names else ():
            targets_of({"loss": loss}, self._class_names)
        genes = [self._gene(name) for name in self._declared]
        try:
            space = Space(genes, self._repair, lru_cache(maxsize=8192)(self._work))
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
        return FeatureSpec.of({name: self._options(name)[0] for name in names}, self._signal, standardize)

    def _check_held(self, prefix: str, held: Genes) -> None:
        self._refusal = None
        check_known(prefix, held, self._declared)
        for name, value in held.items():
            check(prefix + name, value, self._declared[name].rule)

    def _gene(self, name: str) -> Gene:
        spec, given = self._declared[name], self._ranges.get(name)
        if not (isinstance(given, Mapping) or (given is None and spec.structure)):
            return Choice(name, self._options(name), spec.is_value)
        kind: Any = spec.structure or Range
        options = dict(given or {})
        check_known(
            f"space.{name}.", options, (key.name for key in fields(kind) if key.name not in ("name", "is_value"))
        )
        if spec.structure:
            return kind(name, **options)
        for bound in ("low", "high"):
            check(f"space.{name}.{bound}", options.get(bound), spec.rule)
        if spec.rule.accepts(0.5):  # a real number, although its bounds may be written as whole ones
            options |= {bound: float(options[bound]) for bound in ("low", "high")}
        return Range(name, **options, is_value=spec.is_value)

    def _options(self, name: str) -> tuple[Any, ...]:
        """One valid value pins a gene, and a tuple of them is its range."""
        spec = self._declared.get(name) or _ALWAYS[name]
        if name not in self._ranges:
            return spec.default_range(self._signal)
        given = self._ranges[name]
        options = given if isinstance(given, tuple) and given and not spec.rule.accepts(given) else (given,)
        for option in options:
            check(f"space.{name}", option, spec.rule)
        return tuple(dict.fromkeys(options))

    def _work(self, genome: Genome) -> float:
        return FAMILIES[genome["model"]].work(genome, FeatureSpec.of(genome, self._signal, False).shape)

    def _repair(self, genes: Genes) -> dict[str, Any] | None:
        try:
            return self._canonical(genes)
        except InputError as refusal:
            self._refusal = refusal
            return None

    def _canonical(self, genes: Genes) -> dict[str, Any]:
        features, family = FeatureSpec.of(genes, self._signal, False), FAMILIES[genes["model"]]
        network = family.canonical({name: genes[name] for name in family.genes}, features.shape)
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
        n_outputs = targets_of(genes, self._class_names).n_outputs
        if (size := _count_parameters(genes["model"], Genome(network), shape, n_outputs)) > self._max_parameters:
            raise InputError(f"{size:,} parameters exceed search.max_parameters={self._max_parameters}; raise that.")


@lru_cache(maxsize=8192)
def _count_parameters(model: str, network: Genome, shape: FeatureShape, n_outputs: int) -> int:
    return FAMILIES[model].count_parameters(network, shape, n_outputs)


def describe_space(space: Space) -> dict[str, Any]:
    """Each gene's options; a range in words; for a nested gene, the word `architecture`."""
    return Genome({gene.name: _describe(gene) for gene in space.genes}).to_json()


def _describe(gene: Gene) -> Any:
    if isinstance(gene, Range):
        return f"{gene.low:g} to {gene.high:g}"
    return gene.options if isinstance(gene, Choice) else "architecture"
