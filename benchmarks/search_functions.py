"""Cheap stand-ins for training, with known optima. Each seed draws another optimum."""

import numpy as np

from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.trials import Outcome, Proposal

STREAM = 2**31  # apart from the strategies' random streams, or the first random genome would be the optimum

# The published genes of the CNN-GRU on a spectrogram.
GENES = (
    Choice("filters", (64, 128, 256, 512, 1024)),
    Choice("kernel", (3, 5, 7)),
    Choice("hidden", (64, 128, 256, 512)),
    Choice("layers", (1, 2, 3)),
    Choice("batch_size", (64, 128, 256)),
    Choice("learning_rate", (1e-4, 5e-4, 1e-3), is_value=True),
    Choice("weight_decay", (0, 1e-6, 1e-4), is_value=True),
    Choice("window", ("tukey", "hann", "bartlett", "flattop")),
    Choice("nperseg", (32, 64, 128, 256, 512)),
    Choice("overlap", (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)),
    Choice("nfft", (32, 64, 128, 256, 512, 1024)),
)


def network_size(genes) -> float:
    return genes["filters"] ** 0.5 * genes["hidden"] ** 0.8 * genes["layers"] ** 0.7 / genes.get("pool", 1)


class Separable:
    """The sum over genes of the squared distance to the optimum, each gene's options spread over [0, 1]."""

    genes = GENES
    noise = 0.0

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.rng = np.random.default_rng([STREAM, seed])
        self.space = Space(self.genes)
        self.optimum = {gene.name: gene.sample(self.rng) for gene in self.genes}

    def offsets(self, genome) -> np.ndarray:
        steps = [g.options.index(genome[g.name]) - g.options.index(self.optimum[g.name]) for g in self.genes]
        return np.array(steps) / [gene.size() - 1 for gene in self.genes]

    def distance(self, genome) -> float:
        return float((self.offsets(genome) ** 2).sum())

    def fitness(self, genome, trial: int) -> float:
        """What the strategy is told. Trial n has the same luck under every strategy."""
        return -self.distance(genome) + self.noise * np.random.default_rng([STREAM + 1, self.seed, trial]).normal()

    def train(self, proposal: Proposal) -> Outcome:
        return Outcome(proposal.trial, "complete", self.fitness(proposal.genome, proposal.trial), seconds=1.0)


class Interacting(Separable):
    """Narrow valleys along random pairs of genes, so that each gene's best value depends on others; and noise."""

    noise = 0.1

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.partners = np.empty(len(self.genes), int)
        ring = self.rng.permutation(len(self.genes))
        self.partners[ring] = np.roll(ring, 1)
        self.signs = self.rng.choice([-1, 1], len(self.genes))

    def distance(self, genome) -> float:
        offsets = self.offsets(genome)
        return float(0.2 * (offsets**2).sum() + 0.4 * ((offsets + self.signs * offsets[self.partners]) ** 2).sum())


class SimulatedTraining(Interacting):
    """Like a real search: 20 genes of unequal weight, a simulated kappa up to 0.8, curves, collapses and run times."""

    genes = (
        *GENES,
        *(Choice(name, (0.0, 0.1, 0.2, 0.4), is_value=True) for name in ("dropout", "label_smoothing", "noise")),
        *(Choice(name, ("a", "b", "c")) for name in ("normalisation", "readout", "schedule")),
        *(Choice(name, (1, 2, 4)) for name in ("pool", "band_low", "band_high")),
    )
    noise = 0.015
    epochs = 12
    compile_seconds = 2.0
    size_a_second = 250

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.weights = np.sqrt(self.rng.dirichlet(np.full(len(self.genes), 0.6)))
        self.compiled = set()

    def offsets(self, genome) -> np.ndarray:
        return super().offsets(genome) * self.weights

    def distance(self, genome) -> float:
        """Kappa lost against the optimum."""
        return 0.5 * super().distance(genome)

    def train(self, proposal: Proposal) -> Outcome:
        genome, rng = proposal.genome, np.random.default_rng([STREAM + 1, self.seed, proposal.trial])
        final = 0.3 if rng.random() < 0.05 else 0.8 - self.distance(genome) + self.noise * rng.normal()
        pace = {1e-4: 2.5, 5e-4: 1.8, 1e-3: 1.4}[genome["learning_rate"]] * rng.lognormal(0, 0.15)
        rise = 1 - np.exp(-np.arange(1, self.epochs + 1) / pace)
        curve = final * rise / rise[-1] - np.abs(rng.normal(0, 0.02, self.epochs))
        ran = next((epoch for epoch, least in proposal.rungs if curve[:epoch].max() < least), self.epochs)
        size = network_size(genome)
        shape = self.space.shape_key(genome)
        compiling = 0.0 if shape in self.compiled else self.compile_seconds
        self.compiled.add(shape)
        seconds = size / self.size_a_second * ran / self.epochs + compiling
        status = "complete" if ran == self.epochs else "pruned"
        return Outcome(proposal.trial, status, curve[:ran].max(), seconds, compiling, int(size), tuple(curve[:ran]))
