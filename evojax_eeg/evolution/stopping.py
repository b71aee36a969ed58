"""Early stopping, after successive halving (Jamieson and Talwalkar, 2016).

The rungs are fixed when a trial is proposed, so a worker needs no word from the host while it trains.
"""

import math

import numpy as np

from evojax_eeg.evolution.history import Scoreboard, best_indices
from evojax_eeg.evolution.trials import Rungs

RUNG_RULES = ((0.25, 0.3), (0.45, 0.5), (0.7, 0.5))  # share of the epochs; quantile of the curves that came so far
FIRST_EPOCH = 2  # one epoch says too little, above all during a warm-up
MIN_CURVES = 5
RECENT_CURVES = 100
LEADERS = 5


def stopping_rungs(board: Scoreboard, epochs: int) -> Rungs:
    """No rung would have stopped one of the best trials so far, so slow starters are spared where they win."""
    leaders = [board.scored[index].outcome.curve for index in best_indices(board.merits(), LEADERS)]
    recent = [ended.outcome.curve for ended in board.scored[-RECENT_CURVES:]]
    rungs: dict[int, float] = {}
    for share, quantile in RUNG_RULES:
        epoch = max(math.ceil(share * epochs), FIRST_EPOCH)
        reached = _best_until(recent, epoch)
        if epoch < epochs and len(reached) >= MIN_CURVES:
            rungs.setdefault(epoch, min([float(np.quantile(reached, quantile)), *_best_until(leaders, epoch)]))
    return tuple(rungs.items())


def _best_until(curves: list[tuple[float, ...]], epoch: int) -> list[float]:
    return list(filter(math.isfinite, (float(max(curve[:epoch])) for curve in curves if len(curve) >= epoch)))
