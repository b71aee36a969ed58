"""Builds the search space from the config, the genes that each part declares, and the signals' shape."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from evojax_eeg.config.settings import Settings, check_known
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Choice, Gene, Space
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS, FeatureSpec
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, check, one_of
from evojax_eeg.models.families import FAMILIES
from evojax_eeg.training.settings import TRAINING_GENES, default_batch_size

_ALWAYS = {"model": GeneSpec(one_of(*FAMILIES), ("cnn_gru",))} | COMMON_GENES | TRAINING_GENES
_TABLES: dict[str, Mapping[str, Any]] = {"transform": TRANSFORMS, "model": FAMILIES}
EVERY_GENE = [*_ALWAYS, *(name for table in _TABLES.values() for part in table.values() for name in part.genes)]


class SpaceBuilder:
    def __init__(self, ranges: Mapping[str, Any], signal: SignalShape, n_train: int) -> None:
        check_known("space.", ranges, EVERY_GENE)
        self._ranges = {"batch_size": default_batch_size(n_train), **ranges}
        self._signal, self._n_train = signal, n_train
        self._declared = dict(_ALWAYS)
        for name, table in _TABLES.items():
            for option in self._options(name):
                self._declared |= table[option].genes
        self.unused = [name for name in ranges if name not in self._declared]
        self._refusal: InputError | None = None

    def space(self, settings: Settings) -> Space:
        genes = [self._gene(name) for name in self._declared]
        try:
            space = Space(genes, self._repair, lru_cache(maxsize=8192)(self._work))
            for phase, keys in settings.search.phases.items():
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

    def _check_held(self, prefix: str, held: Genes) -> None:
        self._refusal = None
        check_known(prefix, held, self._declared)
        for name, value in held.items():
            check(prefix + name, value, self._declared[name].rule)

    def _gene(self, name: str) -> Gene:
        spec, given = self._declared[name], self._ranges.get(name, {})
        if spec.structure is None or not isinstance(given, Mapping):
            return Choice(name, self._options(name), spec.is_value)
        try:
            return spec.structure(name, **given)
        except TypeError as error:
            raise InputError(f"space.{name} has a wrong option ({error}). See docs/models.md.") from error

    def _options(self, name: str) -> tuple[Any, ...]:
        """One valid value pins a gene, and a tuple of them is its range."""
        spec = self._declared[name]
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
        training = {name: genes[name] for name in TRAINING_GENES}
        training["batch_size"] = min(training["batch_size"], self._n_train)
        if not training["weight_decay"]:
            training["decay_mode"] = self._options("decay_mode")[0]
        return {"model": genes["model"], **features.genes, **network, **training}


def describe_space(space: Space) -> dict[str, Any]:
    """Each gene's options; for a nested gene, the word `architecture`."""
    ranges = Genome({gene.name: gene.options if isinstance(gene, Choice) else "architecture" for gene in space.genes})
    return ranges.to_json()
