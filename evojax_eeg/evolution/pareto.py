"""The trade-off between fitness and a cost."""

import numpy as np
from numpy.typing import ArrayLike


def pareto_front(fitness: ArrayLike, cost: ArrayLike) -> list[int]:
    """Indices of the points that are fitter than every cheaper one, cheapest first. Of equal points, the first."""
    fitness, cost = np.asarray(fitness, float), np.asarray(cost, float)
    front, best = [], -np.inf
    for index in np.lexsort((-fitness, cost)).tolist():
        if fitness[index] > best and np.isfinite(cost[index]):
            front.append(index)
            best = fitness[index]
    return front
