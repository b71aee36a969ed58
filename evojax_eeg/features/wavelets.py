"""Kymatio's one-dimensional filter bank and padding, laid out for batched products. NumPy only."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from kymatio.scattering1d import filter_bank

_SIGMA0, _ALPHA = 0.1, 5.0  # fixed in Kymatio's front ends
REACH = 8  # the low-pass is below 4e-6 of its peak beyond this many blocks of 2**J samples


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
class Grid:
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

    def by_level(self, bank: tuple[Wavelet, ...]) -> dict[int, tuple[Wavelet, ...]]:
        return {level: tuple(group) for level, group in groupby(bank, self.level)}

    def responses(self, bank: tuple[Wavelet, ...]) -> np.ndarray:
        """The frequency responses (len(bank), length), which are real."""
        return np.stack([filter_bank.morlet_1d(self.length, wavelet.centre, wavelet.width) for wavelet in bank])

    def low_pass(self, level: int) -> np.ndarray:
        """The circular impulse response of the final average."""
        return _low_pass(self.length, self.J)[:: 2**level]


@lru_cache(maxsize=4)
def _low_pass(length: int, J: int) -> np.ndarray:
    return np.fft.ifft(filter_bank.gauss_1d(length, _SIGMA0 / 2**J)).real
