"""The arithmetic of permutation tests, whatever is scored.

Every arrangement is tried where there are few, and a seeded sample otherwise. The first is always the observed one.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from evojax_eeg.analysis.significance import ALPHA

N_ARRANGEMENTS = 2048
_AT_ONCE = 256  # bounds memory
_MOST_TO_LIST = 64  # groups; listing the orders of more is slow, even if all but one are of a kind
_MANY_GROUPS = 1000  # from here on, shuffling them is most of the scoring's time
_ROUNDING = 1e-12

Statistic = Callable[[np.ndarray], np.ndarray]  # of a batch of arrangements, each a row


def p_value(values: np.ndarray, n_groups: int, inflation: float = 1.0, two_sided: bool = False) -> float:
    """The share of the arrangements' values that reach the observed one. An undefined value counts against the finding.

    Where the observed value varies `inflation` times as much as the groups suggest, it is first shrunk so that its
    t statistic falls by the root of that.
    """
    centre = 0.0 if two_sided else np.nanmean(values)
    leads = np.abs(values) if two_sided else values - centre
    observed = leads[0]
    if observed > _ROUNDING:
        explained = min(observed**2 / np.nanmean(leads**2) / n_groups, 1)
        observed /= math.sqrt(inflation - (inflation - 1) * explained)
    return float(np.mean(~(leads < observed - _ROUNDING)))


def can_tell(n_arrangements: float) -> bool:
    """Whether the rarest outcome among so many would be significant."""
    return n_arrangements > 1 / ALPHA


def over_tosses(statistic: Statistic, n: int, seed: int) -> np.ndarray:
    """Its values for rows of n coin tosses, 0 or 1. The observed ones are all 1."""
    if 2**n <= N_ARRANGEMENTS:
        return _values(statistic, _batches(1.0 - (np.arange(2**n)[:, None] >> np.arange(n) & 1)))
    rng = np.random.default_rng(seed)
    return _values(statistic, _sample(np.ones(n), lambda: rng.integers(2, size=(_AT_ONCE, n)).astype(np.float64)))


def over_signs(leads: np.ndarray, seed: int) -> np.ndarray:
    """The sum of the leads, with their signs flipped."""
    return over_tosses(lambda kept: (2 * kept - 1) @ leads, len(leads), seed)


def over_orders(statistic: Statistic, kinds: np.ndarray, seed: int) -> np.ndarray:
    """Its values for rows that give each group a place. To exchange two groups of a kind must change nothing."""
    places = np.arange(len(kinds))
    if count_orders(kinds) <= N_ARRANGEMENTS and len(kinds) <= _MOST_TO_LIST:
        others = (order for order in _orders(Counter(kinds.tolist())) if order != kinds.tolist())
        ranks = np.argsort(np.argsort(kinds, kind="stable"))
        return _values(statistic, _batches(np.argsort([kinds.tolist(), *others], kind="stable")[:, ranks]))
    rng, copies = np.random.default_rng([seed, 1]), np.tile(places, (_AT_ONCE, 1))
    n_drawn = N_ARRANGEMENTS if len(kinds) < _MANY_GROUPS else N_ARRANGEMENTS // 2  # which still reaches p < 0.001
    return _values(statistic, _sample(places, lambda: rng.permuted(copies, axis=1), n_drawn))


def over_orders_and_signs(statistic: Callable[[np.ndarray, np.ndarray], np.ndarray], n: int, seed: int) -> np.ndarray:
    """Its values for a sample of rows that give each of n groups a place, and as many that give each a sign."""
    rng, places = np.random.default_rng([seed, 3]), np.tile(np.arange(n), (_AT_ONCE, 1))

    def draw() -> np.ndarray:
        return np.array([rng.permuted(places, axis=1), rng.choice([-1, 1], places.shape)]).swapaxes(0, 1)

    batches = _sample(np.array([places[0], np.ones(n, int)]), draw, N_ARRANGEMENTS // (1 + (n >= _MANY_GROUPS)))
    return _values(lambda rows: statistic(rows[:, 0], rows[:, 1]), batches)


def together(first: np.ndarray, second: np.ndarray, seed: int) -> np.ndarray:
    """Sums of two independent terms' values: all of them where they are few, and else a sample."""
    if len(first) * len(second) <= 2 * (N_ARRANGEMENTS + 1):
        return np.add.outer(first, second).ravel()
    rng = np.random.default_rng([seed, 2])
    return np.append(first[0] + second[0], rng.choice(first, N_ARRANGEMENTS) + rng.choice(second, N_ARRANGEMENTS))


def count_orders(kinds: np.ndarray) -> int:
    """Up to some hundred millions."""
    log_orders = math.lgamma(len(kinds) + 1) - sum(math.lgamma(count + 1) for count in np.bincount(kinds))
    return round(math.exp(min(log_orders, 20)))


def _values(statistic: Statistic, batches: Iterator[np.ndarray]) -> np.ndarray:
    return np.concatenate([statistic(batch) for batch in batches])


def _batches(rows: np.ndarray) -> Iterator[np.ndarray]:
    return (rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE))


def _sample(observed: np.ndarray, draw: Callable[[], np.ndarray], n: int = N_ARRANGEMENTS) -> Iterator[np.ndarray]:
    yield observed[None]
    yield from (draw() for _ in range(n // _AT_ONCE))


def _orders(counts: Counter[int]) -> list[list[int]]:
    """Every distinct order of kinds that occur so many times."""
    orders: list[list[int]] = [[]]
    for _ in range(counts.total()):
        orders = [[*order, k] for order in orders for k in counts if order.count(k) < counts[k]]
    return orders
