"""The nested gene of a plain convolutional network, for the genetic algorithm and for the morphism search."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.choice import pick
from evojax_eeg.evolution.morphisms import Graph
from evojax_eeg.genes import is_count, several, whole


@dataclass(frozen=True)
class Graphs:
    name: str
    stages: int = 3
    widths: tuple[int, ...] = (16, 32, 64, 128, 256)
    max_layers: int = 10
    max_skips: int = 4
    is_value: ClassVar[bool] = False

    def __post_init__(self) -> None:
        widths = several(self.widths)
        if not (all(map(is_count, (self.stages, self.max_layers, *widths))) and whole(0).accepts(self.max_skips)):
            raise InputError(f"The options of space.{self.name} must be whole numbers from 1 up, or 0 for max_skips.")
        if self.max_layers < self.stages:
            raise InputError(f"space.{self.name}.max_layers is below its {self.stages} stages. Raise it.")
        object.__setattr__(self, "widths", tuple(sorted(set(widths))))

    def size(self) -> float:
        return math.inf

    def seed(self) -> Graph:
        """Where morphisms start: one layer in each stage, from the narrowest width up."""
        return Graph(tuple((self.widths[min(stage, len(self.widths) - 1)],) for stage in range(self.stages)))

    def morphisms(self, graph: Graph) -> list[list[Graph]]:
        """The graphs one morphism away and within the limits: deeper ones, wider ones, and those with a new skip."""
        layers = list(enumerate(graph.widths))
        deeper = [graph.deepened(layer) for layer, _ in layers if len(layers) < self.max_layers]
        wider = [
            graph.widened(layer, next(option for option in self.widths if option > width))
            for layer, width in layers
            if width < self.widths[-1]
        ]
        open_skips = graph.possible_skips() if len(graph.skips) < self.max_skips else []
        return [deeper, wider, [graph.with_skip(skip) for skip in open_skips if skip not in graph.skips]]

    def sample(self, rng: np.random.Generator) -> Graph:
        graph = Graph(tuple((pick(self.widths, rng),) for _ in range(self.stages)))
        for _ in range(pick(range(self.max_layers), rng)):
            graph = self._grown(graph, rng)
        return graph

    def adopt(self, value: Any, rng: np.random.Generator) -> Graph:
        return self.sample(rng) if value is None else self._within_limits(Graph.of(value), rng)

    def cross(self, first: Graph, second: Graph, rng: np.random.Generator) -> tuple[Graph, Graph]:
        """Whole stages are exchanged. Each child keeps those skips of one parent that still fit."""
        pairs = [pair if rng.random() < 0.5 else pair[::-1] for pair in zip(first.stages, second.stages, strict=False)]
        one, other = (
            Graph(tuple(pair[side] for pair in pairs), parent.skips).with_valid_skips()
            for side, parent in enumerate((first, second))
        )
        return self._within_limits(one, rng), self._within_limits(other, rng)

    def mutate(self, value: Graph, rate: float, rng: np.random.Generator) -> Graph:
        for _ in range(rng.binomial(len(value.widths), rate)):
            value = self.nudge(value, rng)
        return value

    def nudge(self, value: Graph, rng: np.random.Generator) -> Graph:
        """A morphism, or an edit that may shrink the network."""
        layer, edit = pick(range(len(value.widths)), rng), rng.random()
        if edit < 0.5:
            return self._grown(value, rng)
        if edit < 0.65 and value.skips:
            dropped = pick(value.skips, rng)
            return value._replace(skips=tuple(skip for skip in value.skips if skip != dropped))
        return value.without_layer(layer) if edit < 0.8 else value.widened(layer, pick(self.widths, rng))

    def encode(self, value: Any) -> tuple[float, ...]:
        """The skips, and each stage's depth and width, each within a range of 1."""
        if value is None:
            return (0.0,) * (1 + 2 * self.stages)
        stages, skips = value
        shares = [len(skips) / max(self.max_skips, 1)]
        for stage in (*stages, *[stages[-1]] * self.stages)[: self.stages]:
            rank = np.interp(stage, self.widths, np.linspace(0, 1, len(self.widths))).mean()
            shares += [len(stage) / (self.max_layers - self.stages + 1), float(rank)]
        return tuple(share - 0.5 for share in shares)

    def _grown(self, graph: Graph, rng: np.random.Generator) -> Graph:
        kinds = list(filter(None, self.morphisms(graph)))
        return pick(pick(kinds, rng), rng) if kinds else graph

    def _within_limits(self, graph: Graph, rng: np.random.Generator) -> Graph:
        while len(graph.widths) > max(self.max_layers, len(graph.stages)):
            graph = graph.without_layer(pick(range(len(graph.widths)), rng))
        return graph
