"""The layout of a plain convolutional network, and the edits after which it can compute what it did before."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from evojax_eeg.genes import is_count, is_filled

Skip = tuple[int, int]  # from the output of one layer to the convolution of a later one


class Graph(NamedTuple):
    """Layers are numbered through all stages."""

    stages: tuple[tuple[int, ...], ...]  # the layers' widths
    skips: tuple[Skip, ...] = ()

    @classmethod
    def of(cls, value: Any) -> "Graph":
        stages, skips = value
        return cls(tuple(map(tuple, stages)), tuple(sorted({(start, end) for start, end in skips})))

    @property
    def widths(self) -> tuple[int, ...]:
        return sum(self.stages, ())

    @property
    def stage_ends(self) -> tuple[int, ...]:
        return tuple(count - 1 for count in itertools.accumulate(map(len, self.stages)))

    def possible_skips(self) -> list[Skip]:
        """A skip to the very next layer would only repeat its convolution's middle tap."""
        return [(start, end) for end in range(len(self.widths)) for start in range(end - 1)]

    def deepened(self, layer: int) -> "Graph":
        """With a new layer of the same width after this one."""
        return self._spliced(layer, (self.widths[layer],) * 2, lambda index: index + (index > layer))

    def widened(self, layer: int, width: int) -> "Graph":
        return self._spliced(layer, (width,), lambda index: index)

    def with_skip(self, skip: Skip) -> "Graph":
        return Graph.of((self.stages, (*self.skips, skip)))

    def without_layer(self, layer: int) -> "Graph":
        """No morphism, for it loses the layer's function. A stage's only layer stays."""
        if layer in self.stage_ends and layer - 1 in (-1, *self.stage_ends):
            return self
        kept = self._replace(skips=tuple(skip for skip in self.skips if layer not in skip))
        return kept._spliced(layer, (), lambda index: index - (index > layer)).with_valid_skips()

    def with_valid_skips(self) -> "Graph":
        possible = self.possible_skips()
        return self._replace(skips=tuple(skip for skip in self.skips if skip in possible))

    def places_of(self, parent: "Graph") -> tuple[int, ...]:
        """Where each layer of an ancestor lies in this graph. Several answers may hold, and any one serves."""
        firsts = (0, *(end + 1 for end in self.stage_ends[:-1]))
        by_stage = [list(_stage_places(*stage)) for stage in zip(parent.stages, self.stages, firsts, strict=True)]
        for parts in itertools.product(*by_stage):
            places = sum(parts, ())
            if all((places[start], places[end]) in self.skips for start, end in parent.skips):
                return places
        raise ValueError(f"{self} is no morphism of {parent}.")

    def _spliced(self, layer: int, widths: tuple[int, ...], renumber: Callable[[int], int]) -> "Graph":
        numbers = itertools.count()
        stages = tuple(sum((widths if next(numbers) == layer else (old,) for old in s), ()) for s in self.stages)
        return Graph(stages, tuple((renumber(start), renumber(end)) for start, end in self.skips))


def is_graph(value: Any) -> bool:
    if not (is_filled(value) and len(value) == 2 and is_filled(value[0]) and isinstance(value[1], list | tuple)):
        return False
    if not all(is_filled(stage) and all(map(is_count, stage)) for stage in value[0]):
        return False
    possible = Graph.of((value[0], ())).possible_skips()
    return all(is_filled(skip) and all(type(n) is int for n in skip) and tuple(skip) in possible for skip in value[1])


def _stage_places(parent: tuple[int, ...], child: tuple[int, ...], first: int) -> Iterator[tuple[int, ...]]:
    """Each layer must be as wide as the parent's that it copies, or whose output it passes on."""
    for later in itertools.combinations(range(1, len(child)), len(parent) - 1):
        if all(width >= parent[sum(place <= index for place in later)] for index, width in enumerate(child)):
            yield tuple(first + place for place in (0, *later))
