"""Kymatio's one-dimensional filter bank and padding, laid out for batched products. NumPy only."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from kymatio.scattering1d import filter_bank

_SIGMA0, _ALPHA = 0.1, 5.0  # fixed in Kymatio's front ends
NEGLIGIBLE = 1e-5  # the share of its peak at which a filter is cut off


class Wavelet(NamedTuple):
    centre: float  # cycles a sample
    width: float  # the standard deviation in frequency, in the same unit
    scale: int  # the output can be subsampled by 2**scale


@lru_cache(maxsize=256)
def wavelets(J: int, Q: int) -> tuple[Wavelet, ...]:
    """From the highest frequency down."""
    return tuple(map(Wavelet, *filter_bank.compute_params_filterbank(_SIGMA0 / 2**J, Q, _ALPHA)))


@lru_cache(maxsize=256)
def second_order_paths(J: int, Q: int) -> tuple[tuple[int, int], ...]:
    """Pairs of positions in `wavelets(J, Q)` and `wavelets(J, 1)`, in Kymatio's order."""
    return tuple(
        (position, second_position)
        for position, first in enumerate(wavelets(J, Q))
        for second_position, second in enumerate(wavelets(J, 1))
        if second.scale > first.scale
    )


@lru_cache(maxsize=256)
def _padded_length(n_times: int, J: int) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Signal support is too small")  # border effects are the search's to judge
        support = filter_bank.compute_temporal_support(filter_bank.gauss_1d(n_times, _SIGMA0 / 2**J)[None])
    return 2 ** min(math.ceil(math.log2(n_times + 6 * support)), math.floor(math.log2(3 * n_times - 2)))


@dataclass(frozen=True)
class TimeGrid:
    """The padded, circular time axis. At `level` k it keeps every 2**k-th sample."""

    n_times: int
    J: int
    oversampling: int

    @property
    def length(self) -> int:
        return _padded_length(self.n_times, self.J)

    @property
    def pad_left(self) -> int:
        return (self.length - self.n_times) // 2

    @property
    def hop(self) -> int:
        return 2 ** (self.J - self.oversampling)

    @property
    def steps(self) -> range:
        """The multiples of `hop` that lie within the signal."""
        return range(-(-self.pad_left // self.hop), -(-(self.pad_left + self.n_times) // self.hop))

    def sources(self) -> np.ndarray:
        """The sample that each position of the padded axis repeats."""
        pad_right = self.length - self.n_times - self.pad_left
        return np.pad(np.arange(self.n_times, dtype=np.int32), (self.pad_left, pad_right), mode="reflect")

    def level(self, wavelet: Wavelet) -> int:
        return max(min(wavelet.scale, self.J) - self.oversampling, 0)

    def responses(self, bank: Sequence[Wavelet]) -> np.ndarray:
        """The frequency responses (len(bank), length), which are real."""
        return np.stack([filter_bank.morlet_1d(self.length, wavelet.centre, wavelet.width) for wavelet in bank])

    def low_pass(self) -> np.ndarray:
        """The frequency response of the final average."""
        return filter_bank.gauss_1d(self.length, _SIGMA0 / 2**self.J)

    def low_pass_taps(self, lags: np.ndarray) -> np.ndarray:
        """Its impulse response, not wrapped around the circle."""
        width = _SIGMA0 / 2**self.J
        return math.sqrt(2 * math.pi) * width * decay(lags, width)

    def is_sampled(self, bank: Sequence[Wavelet], positions: np.ndarray) -> np.ndarray:
        """(len(bank), len(positions)): whether a wavelet's level keeps a position."""
        return positions % np.array([2 ** self.level(wavelet) for wavelet in bank])[:, None] == 0


def decay(lags: np.ndarray, width: float) -> np.ndarray:
    """The envelope in time, with a peak of 1, of a Gaussian filter of this width in frequency."""
    return np.exp(-2 * (np.pi * width * lags) ** 2)


def batches(bank: Sequence[Wavelet], cost: Callable[[Wavelet], float], overhead: float) -> list[Sequence[Wavelet]]:
    """The cheapest division in runs, when a run costs `overhead` and each member as much as the first.

    Wavelets get cheaper down the bank, so many runs are quick to execute, and few are quick to compile.
    """
    best: dict[int, tuple[float, list[Sequence[Wavelet]]]] = {len(bank): (0, [])}
    for start in reversed(range(len(bank))):
        each = cost(bank[start])
        total, stop = min(((stop - start) * each + best[stop][0], stop) for stop in best)
        best[start] = (total + overhead, [bank[start:stop], *best[stop][1]])
    return best[0][1]
