"""A cheap guess at what training a genome would gain, weighed against the time that it would take."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from evojax_eeg.evolution.gaussian_process import GaussianProcess, fit_parameters, surprises
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import History, PastTrial, Scoreboard, best_indices
from evojax_eeg.evolution.space import Space

# The model sees a bounded number of trials, so that its cost does not grow with the search.
BEST, RECENT, SPREAD, FAILED, RUNNING = 48, 32, 32, 12, 64
COLLAPSES = 6  # lone low scores that are softened, at most
OUTLIER = 2.5  # robust standard deviations that make a score a collapse
TAIL = 4.0  # scores are compressed from about this many times (upper decile - median) below the median
EXPLORATION = 0.7  # on the model's deviation: with few trials and many genes, full doubt explores too much
SETTLED, REFIT_GROWTH = 150, 1.03
FRESH_TRIES, STALENESS = 2, 0.75  # log worth that a shape loses with each try beyond these
RIDGE = 0.3
WORK_POWER = 0.7  # time grows more slowly than arithmetic, since part of it is overhead
COMPILE_SHARE = 0.1  # of a family's time, beyond which a space with light genes keeps to the programs that it has
BARRED = 1e3  # log worth that a new program then loses
COST_POWER = 2  # improvements span many orders of magnitude, against which plain seconds hardly count


class Surrogate:
    """Expected improvement (Jones, Schonlau and Welch, 1998), fitted once for each batch of proposals."""

    def __init__(
        self,
        space: Space,
        board: Scoreboard,
        epochs: int,
        rng: np.random.Generator,
        previous: "Surrogate | None" = None,
    ) -> None:
        """A `previous` surrogate lends its kernel parameters, if a long search has hardly grown since their fit."""
        self._space, self._epochs = space, epochs
        self._timing: _Timing | None = None
        merits = board.merits(rng)
        spread = np.linspace(0, len(merits) - 1, SPREAD).astype(int).tolist()
        rows = sorted({*best_indices(merits, BEST), *range(len(merits))[-RECENT:], *spread})
        self.trials = [board.scored[row] for row in rows]
        self._tries = Counter(space.shape_key(ended.genome) for ended in self.trials)
        failed = board.failed[-FAILED:]
        x = self._encode([ended.genome for ended in (*self.trials, *failed)])
        y = _standardise(_soften_collapses(x[: len(rows)], merits[rows] + _missed_gains(self.trials, epochs)))
        y = np.append(y, np.full(len(failed), min(y.min(), -1.0)))
        y -= y.mean()
        if previous and SETTLED < len(merits) < previous._fit[0] * REFIT_GROWTH:
            self._fit: tuple[int, np.ndarray] = previous._fit
        else:
            self._fit = (len(merits), fit_parameters(x, y))
        self._process = GaussianProcess(x, y, self._fit[1])
        # With noise, the best score seen is mostly luck; the model's view of each trial is the fairer one.
        self.merits = self._process.predict(x[: len(rows)])[0]
        self._best = self.merits.max()

    def expect(self, genomes: Sequence[Genome]) -> None:
        """Allow for trials that are running or planned, so that the next choice differs from them."""
        if genomes:
            x = self._encode(genomes[-RUNNING:])
            self._process.expect(x)
            self._best = max(self._best, self._process.predict(x)[0].max())

    def weigh_time(self, history: History) -> None:
        """From now on, prefer what is expected to be quick."""
        self._timing = _Timing(self._space, history, self.trials, self._epochs)

    def appraise(self, genomes: Sequence[Genome]) -> np.ndarray:
        """The log of each genome's worth."""
        x = self._encode(genomes)
        mean, deviation = self._process.predict(x)
        deviation = deviation * EXPLORATION
        worth = np.log(deviation) + [log_improvement(z) for z in ((mean - self._best) / deviation).tolist()]
        # More trials of one shape are cheap, but mostly draw new noise, and give an ensemble no new member.
        worth -= STALENESS * np.array([max(0, self._tries[self._space.shape_key(g)] - FRESH_TRIES) for g in genomes])
        return worth if self._timing is None else worth - self._timing.price(genomes, x)

    def _encode(self, genomes: Sequence[Genome]) -> np.ndarray:
        return np.array([self._space.encode(genome) for genome in genomes])


class _Timing:
    """Ridge regression of the log of the training time, plus the usual compile time for a shape not seen before."""

    def __init__(self, space: Space, history: History, trials: Sequence[PastTrial], epochs: int) -> None:
        self._space, self._programs = space, history.shapes
        if space.light_names:
            self._programs = set(map(space.program_key, history.trial_of))
        x = np.array([space.encode(ended.genome) for ended in trials])
        y = np.log([ended.training_seconds(epochs) for ended in trials])
        self._usual = float(np.exp(np.quantile(y, 0.25)))
        y -= self._prior([ended.genome for ended in trials])
        centred = x - x.mean(0)
        self._slopes = np.linalg.solve(centred.T @ centred + RIDGE * np.eye(x.shape[1]), centred.T @ y)
        self._intercept = y.mean() - x.mean(0) @ self._slopes
        compiles = [ended.outcome.compile_seconds for ended in trials if ended.outcome.compile_seconds > 0]
        self._compile = float(np.median(compiles)) if compiles else 0.0
        ended = [past.outcome for past in history.ended.values()] if space.light_names else []
        self._has_compiled_enough = sum(one.compile_seconds - COMPILE_SHARE * one.seconds for one in ended) > 0

    def price(self, genomes: Sequence[Genome], x: np.ndarray) -> np.ndarray:
        """The log worth that each genome's time costs."""
        is_new = np.array([self._space.program_key(genome) not in self._programs for genome in genomes])
        # Being far quicker than usual earns little more, or the search would dwell on tiny, poor candidates.
        training = np.exp(self._prior(genomes) + x @ self._slopes + self._intercept)
        seconds = training + self._compile * is_new + self._usual / 4
        return COST_POWER * np.log(seconds) + BARRED * (is_new & self._has_compiled_enough)

    def _prior(self, genomes: Sequence[Genome]) -> np.ndarray:
        """The regression then only corrects the space's own guess, which also covers genes that no trial has varied."""
        return WORK_POWER * np.log([self._space.work(genome) if self._space.work else 1 for genome in genomes])


def log_improvement(z: float) -> float:
    """log E[max(z + N(0, 1), 0)], by its asymptote where the exact form would cancel or underflow."""
    log_density = -z * z / 2 - math.log(2 * math.pi) / 2
    if z < -25:
        return log_density - 2 * math.log(-z)
    return math.log(math.exp(log_density) + z * math.erfc(-z / math.sqrt(2)) / 2)


def _missed_gains(trials: Sequence[PastTrial], epochs: int) -> np.ndarray:
    """What each pruned trial would still have gained, had it gone on like the median complete one."""
    gains = np.zeros(len(trials))
    curves = [ended.outcome.curve for ended in trials if len(ended.outcome.curve) == epochs]
    if curves:
        best_so_far = np.maximum.accumulate(np.nan_to_num(np.array(curves)), axis=1)
        remaining = np.median(best_so_far[:, -1:] - best_so_far, axis=0)
        for row, (_, outcome) in enumerate(trials):
            if outcome.status == "pruned" and 0 < len(outcome.curve) < epochs:
                gains[row] = remaining[len(outcome.curve) - 1]
    return gains


def _soften_collapses(x: np.ndarray, merits: np.ndarray) -> np.ndarray:
    """Lift a score far below its neighbours' to a little below them. Many such in one region are believed."""
    softened, collapsed = merits.copy(), np.zeros(len(merits), bool)
    for _ in range(COLLAPSES):
        surprise = surprises(x, softened)
        usual = 1.48 * np.median(np.abs(surprise - np.median(surprise)))
        worst = np.where(collapsed, np.inf, surprise).argmin()
        collapsed[worst] |= surprise[worst] < -OUTLIER * usual
        if not collapsed.any():
            break
        # Earlier finds are set anew, since the collapses still hidden then had blurred their neighbours.
        softened[collapsed] = np.maximum(merits, softened - surprise - usual / 2)[collapsed]
    return softened


def _standardise(merits: np.ndarray) -> np.ndarray:
    """Compress the scores far below the median, so that a few collapses do not drown the differences at the top."""
    median, top = np.quantile(merits, [0.5, 0.9])
    scale = TAIL * (top - median) or merits.std() or 1.0
    z = (merits - median) / scale
    z = np.where(z < 0, -np.log1p(np.abs(z)), z)
    return (z - z.mean()) / (z.std() or 1.0)
