"""The set of possible genomes, and the operators that move within it."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol, runtime_checkable

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.choice import Choice, pick
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.ranges import Range

__all__ = ["Choice", "Draft", "Gene", "Space"]

Draft = tuple[Any, ...]  # a value for every gene, in the space's order, before repair
Repair = Callable[[dict[str, Any]], Mapping[str, Any] | None]
Work = Callable[[Genome], float]  # a guess at the cost of training, in any unit, before anything is measured

LIGHT_ODDS = 8  # a small change takes a light gene so many times as often as one that needs a new program
DRAWS = 100  # random draws before turning to the catalogue
LISTED_DRAFTS = 50_000  # up to this size the catalogue tries every draft
SURVEY_DRAWS = 5_000  # beyond it, the catalogue spreads out from so many random ones
LISTED_VALUES = 1_000  # and tries at most so many values of each gene


class Gene(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def is_value(self) -> bool:
        """Whether it is free to differ within a cohort."""

    def size(self) -> float:
        """The number of its values, or infinity if it does not list them."""

    def sample(self, rng: np.random.Generator) -> Any: ...

    def adopt(self, value: Any, rng: np.random.Generator) -> Any:
        """An inherited value brought within this gene's limits; a random one for None."""

    def cross(self, first: Any, second: Any, rng: np.random.Generator) -> tuple[Any, Any]: ...

    def mutate(self, value: Any, rate: float, rng: np.random.Generator) -> Any: ...

    def nudge(self, value: Any, rng: np.random.Generator) -> Any:
        """One small change."""

    def encode(self, value: Any) -> tuple[float, ...]:
        """Coordinates for a surrogate, each within a range of about 1. An inactive gene's value is None."""


class Padding(Protocol):
    """Lets genomes of unlike shapes share a program, in which each computes what it would alone."""

    def free_genes(self, genome: Genome) -> frozenset[str]:
        """The shape genes that others in its program may differ in; none if it cannot be padded."""

    def work(self, genomes: Sequence[Genome]) -> float:
        """Of one lane of the program that holds them all."""


@runtime_checkable
class _Listed(Protocol):
    def values(self) -> Iterator[Any]: ...


class Space:
    """Genes, and a pure function `repair` that gives a draft's canonical genes, or None if it is impossible.

    Operators work on drafts, so that inactive genes have values too; `build` turns a draft into a genome.
    """

    def __init__(
        self,
        genes: Iterable[Gene],
        repair: Repair = dict,
        work: Work | None = None,
        padding: Padding | None = None,
        light_names: frozenset[str] = frozenset(),
    ) -> None:
        """Genes of `light_names` change without compiling. If there are any, a search varies them first."""
        self.genes = tuple(genes)
        self.names = tuple(gene.name for gene in self.genes)
        self.repair, self.work, self.padding, self.light_names = repair, work, padding, light_names
        self.build = lru_cache(maxsize=8192)(self._build)
        self.encode = lru_cache(maxsize=8192)(self._encode)
        self.value_names = frozenset(gene.name for gene in self.genes if gene.is_value)
        self._free = [index for index, gene in enumerate(self.genes) if gene.size() > 1]
        light = [index for index in self._free if self.names[index] in light_names]
        self._nudged = self._free + (LIGHT_ODDS - 1) * light
        self._catalogue: dict[Genome, None] = {}
        self._uncatalogued = self._every_genome()
        if self._first_in_catalogue(lambda genome: False) is None:
            raise InputError(
                "No combination of the genes' values is possible for this data. "
                "Widen a range with --config.space.GENE=..., or use longer segments."
            )

    def size(self) -> float:
        """An upper bound on the number of genomes."""
        drafts = math.prod(min(gene.size(), 2**63) for gene in self.genes)
        return drafts if drafts < 2**63 else math.inf

    def shape_key(self, genome: Genome) -> Hashable:
        """Equal for genomes that one compiled program can train side by side."""
        return tuple([gene for gene in genome.items() if gene[0] not in self.value_names])

    def program_key(self, genome: Genome) -> Hashable:
        """Equal for genomes that one compiled program can train in turn."""
        return tuple([gene for gene in genome.items() if gene[0] not in (self.light_names or self.value_names)])

    def hold(self, values: Mapping[str, Any]) -> "Space":
        """The sub-space in which the given genes are fixed, also at values outside their range."""
        if not values:
            return self
        genes = (Choice(g.name, (values[g.name],), g.is_value) if g.name in values else g for g in self.genes)
        return Space(genes, self.repair, self.work, self.padding, self.light_names)

    def sample(self, rng: np.random.Generator) -> Genome:
        return self.sample_new(rng, lambda genome: False) or next(iter(self._catalogue))

    def sample_new(self, rng: np.random.Generator, is_taken: Callable[[Genome], bool]) -> Genome | None:
        """A random genome that is not taken, or None once the space is exhausted."""
        for _ in range(DRAWS):
            genome = self.build(self.draft({}, rng))
            if genome is not None and not is_taken(genome):
                return genome
        return self._first_in_catalogue(is_taken)

    def draft(self, genes: Mapping[str, Any], rng: np.random.Generator) -> Draft:
        """Bring the given genes into range, and draw the missing ones."""
        return tuple([gene.adopt(genes.get(gene.name), rng) for gene in self.genes])

    def cross(self, first: Draft, second: Draft, rng: np.random.Generator) -> tuple[Draft, Draft]:
        """Uniform crossover, which gives two complementary children."""
        pairs = [gene.cross(a, b, rng) for gene, a, b in zip(self.genes, first, second, strict=True)]
        return tuple([pair[0] for pair in pairs]), tuple([pair[1] for pair in pairs])

    def cross_at_point(self, first: Draft, second: Draft, rng: np.random.Generator) -> tuple[Draft, Draft]:
        """Single-point crossover among the genes that vary. A nested gene crosses in its own way."""
        point = pick(self._free[1:] or [0], rng)
        pairs = [
            ((a, b) if index < point else (b, a)) if isinstance(gene, Choice | Range) else gene.cross(a, b, rng)
            for index, (gene, a, b) in enumerate(zip(self.genes, first, second, strict=True))
        ]
        return tuple([pair[0] for pair in pairs]), tuple([pair[1] for pair in pairs])

    def mutate(self, draft: Draft, rate: float, rng: np.random.Generator) -> Draft:
        return tuple([gene.mutate(value, rate, rng) for gene, value in zip(self.genes, draft, strict=True)])

    def nudge(self, draft: Draft, rng: np.random.Generator) -> Draft:
        """Make a small change to one gene."""
        if not self._free:
            return draft
        index = pick(self._nudged, rng)
        return (*draft[:index], self.genes[index].nudge(draft[index], rng), *draft[index + 1 :])

    def siblings(self, genome: Genome, rng: np.random.Generator) -> Iterator[Genome]:
        """The other genomes of the same shape, in random order (a sample of them if there are very many)."""
        genes = [gene for gene in self.genes if gene.is_value]
        options = [_some_values(gene, rng) for gene in genes]
        total, shape = math.prod(map(len, options)), self.shape_key(genome)
        base = self._completed(genome, rng)
        for number in rng.choice(min(total, 2**62), min(total, LISTED_VALUES), replace=False).tolist():
            for gene, values in zip(genes, options, strict=True):
                number, index = divmod(number, len(values))
                base[gene.name] = values[index]
            sibling = self.build(tuple([base[name] for name in self.names]))
            if sibling is not None and sibling != genome and self.shape_key(sibling) == shape:
                yield sibling

    def changed(self, genome: Genome, genes: Mapping[str, Any], rng: np.random.Generator) -> Genome | None:
        """The genome with other values of some genes, if that is possible."""
        values = self._completed(genome, rng) | dict(genes)
        return self.build(tuple([values[name] for name in self.names]))

    def _completed(self, genome: Genome, rng: np.random.Generator) -> dict[str, Any]:
        """A value for every gene. The genome's own stay as repair left them, even outside their options."""
        return dict(zip(self.names, self.draft(genome, rng), strict=True)) | dict(genome)

    def _build(self, draft: Draft) -> Genome | None:
        genes = self.repair(dict(zip(self.names, draft, strict=True)))
        return None if genes is None else Genome(genes)

    def _encode(self, genome: Genome) -> np.ndarray:
        return np.array([x for gene in self.genes for x in gene.encode(genome.get(gene.name))])

    def _first_in_catalogue(self, is_taken: Callable[[Genome], bool]) -> Genome | None:
        """The catalogue has a fixed order and is only written as far as it is read."""
        for genome in itertools.filterfalse(is_taken, self._catalogue):
            return genome
        for genome in self._uncatalogued:
            self._catalogue[genome] = None
            if not is_taken(genome):
                return genome
        return None

    def _every_genome(self) -> Iterator[Genome]:
        if self.size() > LISTED_DRAFTS:
            return self._spread_out()
        genomes = map(
            self.build, itertools.product(*(gene.values() for gene in self.genes if isinstance(gene, _Listed)))
        )
        return (genome for genome in genomes if genome is not None)

    def _spread_out(self) -> Iterator[Genome]:
        """Find the genomes that inactive genes hide among too many drafts to list: change one gene at a time."""
        rng = np.random.default_rng(0)
        values = [_some_values(gene, rng) for gene in self.genes]

        def neighbours(draft: Draft) -> Iterator[Draft]:
            return ((*draft[:i], value, *draft[i + 1 :]) for i, options in enumerate(values) for value in options)

        found = set()
        queue: deque[Iterator[Draft]] = deque([(self.draft({}, rng) for _ in range(SURVEY_DRAWS))])
        while queue:
            for draft in queue.popleft():
                genome = self.build(draft)
                if genome is not None and genome not in found:
                    found.add(genome)
                    queue.append(neighbours(draft))
                    yield genome


def _some_values(gene: Gene, rng: np.random.Generator) -> Sequence[Any]:
    if isinstance(gene, _Listed) and gene.size() <= LISTED_VALUES:
        return tuple(gene.values())
    return [gene.sample(rng) for _ in range(10)]
