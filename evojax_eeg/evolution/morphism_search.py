"""Bayesian search by network morphism (Jin, Song and Hu, 2019). A child starts from its parent's weights."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.edit_distance import Embedding, edit_distance
from evojax_eeg.evolution.gaussian_process import GaussianProcess, squared_exponential
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.graph import Graphs
from evojax_eeg.evolution.history import PastTrial, best_indices
from evojax_eeg.evolution.morphisms import Graph
from evojax_eeg.evolution.planning import Batch, Chooser, Stage, Suggestion
from evojax_eeg.evolution.space import DRAWS, Choice, Space

BEST, RECENT = 48, 48  # trials that the process sees
NOISE = 0.05
OPTIMISM = 1.0  # deviations added to the mean; more favours networks unlike the trained ones, and so larger
COOLING, COLDEST = 0.9, 0.02
BRANCHES = 4  # children of each kind that a node of the tree gets
LONGEST_CHAIN = 3  # morphisms between a trained network and a proposal


class EditProcess:
    """A Gaussian process over embedded edit distances. Any other gene that differs counts as one more edit."""

    def __init__(self, gene: str, trials: Sequence[Genome], merits: np.ndarray, rng: np.random.Generator) -> None:
        self._gene, self._anchors, self._embedding = gene, trials, Embedding(len(trials), rng)
        points = self.points(trials)
        self.merits = (merits - merits.mean()) / (merits.std() or 1.0)
        parameters = np.append(np.ones(points.shape[1]), [1.0, NOISE])
        self._process = GaussianProcess(points, self.merits, parameters, squared_exponential)

    def points(self, genomes: Sequence[Genome]) -> np.ndarray:
        return self._embedding(np.array([[self._distance(one, other) for other in self._anchors] for one in genomes]))

    def expect(self, genomes: Sequence[Genome]) -> None:
        if genomes:
            self._process.expect(self.points(genomes))

    def upper_bounds(self, genomes: Sequence[Genome]) -> np.ndarray:
        mean, deviation = self._process.predict(self.points(genomes))
        return mean + OPTIMISM * deviation

    def _distance(self, first: Genome, second: Genome) -> float:
        others = sum(value != second.get(name) for name, value in first.items() if name != self._gene)
        return others + edit_distance(Graph(*first[self._gene]), Graph(*second[self._gene]))


class MorphismSearch(Chooser):
    """The first `population` trials are the smallest graph, with the other genes drawn. Children keep those genes."""

    def __init__(self, stage: Stage) -> None:
        self.space, self.board, self.history = stage.space, stage.board, stage.history
        self._gene = next(gene for gene in self.space.genes if isinstance(gene, Graphs))
        self._held = {
            gene.name: gene.options[0] for gene in self.space.genes if isinstance(gene, Choice) and gene.size() == 1
        }

    def choose(self, batch: Batch) -> Suggestion | None:
        return self._founder(batch) if batch.needs_founder or not self.board.scored else self._search_tree(batch)

    def _founder(self, batch: Batch) -> Suggestion | None:
        """Once the other genes offer nothing new, the smallest graph's neighbours take its place."""
        seed = self._gene.seed()
        for graph in (seed, *itertools.chain(*self._gene.morphisms(seed))):
            drafts = (self.space.draft({self._gene.name: graph}, batch.rng) for _ in range(DRAWS))
            for genome in filter(None, map(self.space.build, drafts)):
                if not batch.is_taken(genome):
                    return Suggestion(genome, "random")
        return None

    def _search_tree(self, batch: Batch) -> Suggestion | None:
        """Best first, from the trained networks. A node worse than the best child is expanded less as it cools."""
        merits, rng = self.board.merits(batch.rng), batch.rng
        rows = sorted({*best_indices(merits, BEST), *range(len(merits))[-RECENT:]})
        rows = [row for row in rows if self._can_bequeath(self.board.scored[row].genome, rng)]
        if not rows:
            return self._founder(batch)
        trials = [self.board.scored[row] for row in rows]
        process = EditProcess(self._gene.name, [ended.genome for ended in trials], merits[rows], rng)
        unscored = [*self.history.running.values(), *batch.plans, *(e.genome for e in self.board.failed[-RECENT:])]
        process.expect([genome for genome in unscored if self._gene.name in genome])

        # The serial number breaks ties, so genomes are never compared.
        queue: list[tuple[float, int, int, Genome, PastTrial]] = [
            (-merit, serial, 0, ended.genome, ended)
            for serial, (merit, ended) in enumerate(zip(process.merits.tolist(), trials, strict=True))
        ]
        heapq.heapify(queue)
        seen = {ended.genome for ended in trials}
        best, best_bound, temperature = None, -math.inf, 1.0
        while queue and (temperature > COLDEST or best is None):
            loss, _, chain, genome, parent = heapq.heappop(queue)
            if rng.random() < math.exp(min(0.0, (-loss - best_bound) / temperature)):
                children = [child for child in self._children(genome, rng) if child not in seen]
                for child, bound in zip(children, process.upper_bounds(children) if children else (), strict=True):
                    seen.add(child)
                    if chain + 1 < LONGEST_CHAIN:
                        heapq.heappush(queue, (-bound, len(seen), chain + 1, child, parent))
                    if bound > best_bound and not batch.is_taken(child):
                        trial = parent.outcome.trial
                        best, best_bound = Suggestion(child, "morphism", (trial,), trial), bound
            temperature = max(temperature * COOLING, COLDEST)
        return best

    def _can_bequeath(self, genome: Genome, rng: np.random.Generator) -> bool:
        """A trial of an earlier phase may have another shape than this phase holds."""
        here = self.space.changed(genome, self._held, rng)
        return here is not None and self.space.shape_key(here) == self.space.shape_key(genome)

    def _children(self, genome: Genome, rng: np.random.Generator) -> Iterator[Genome]:
        """Some of each kind of morphism. Those that the space refuses, as too large for instance, do not count."""
        name = self._gene.name
        for graphs in self._gene.morphisms(Graph(*genome[name])):
            shuffled = dict.fromkeys(graphs[index] for index in rng.permutation(len(graphs)))
            children = (self.space.changed(genome, self._held | {name: graph}, rng) for graph in shuffled)
            yield from itertools.islice(filter(None, children), BRANCHES)


def check(space: Space) -> None:
    rng = np.random.default_rng(0)
    gene = next((gene for gene in space.genes if isinstance(gene, Graphs)), None)
    if gene is None or any(gene.name not in space.sample(rng) for _ in range(50)):
        raise InputError(
            "The strategy morphism grows the graph of convolutional networks, and can search nothing else. Set "
            "--config.space.model=convnet and let space.graph vary, or use --config.search.strategy=async_ga."
        )
