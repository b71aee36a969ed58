"""Wavelet scattering (Andén and Mallat, 2014) with the values of Kymatio's Scattering1D, without order zero."""

from typing import Any

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.scattering_long import long_kernel
from evojax_eeg.features.scattering_second import with_second_order
from evojax_eeg.features.scattering_short import short_kernel
from evojax_eeg.features.transform import MOST_BANDS, MOST_STEPS, Kernel, hops_for_default_steps
from evojax_eeg.features.wavelets import TimeGrid, second_order_paths, wavelets
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, whole

_LONGEST_SHORT_SIGNAL = 512  # samples; the cost of dense matrices grows with the square of the length


def _default_scales(signal: SignalShape) -> tuple[int, ...]:
    # Below J=3 a bank of 8 wavelets an octave collapses to frequencies near zero.
    scales = [hop.bit_length() - 1 for hop in hops_for_default_steps(signal.n_times)]
    return tuple(J for J in scales if J >= 3) or (max(scales[-1], 1),)


def _default_and_longer_scales(signal: SignalShape) -> tuple[int, ...]:
    """Two more octaves leave few steps, but resolve the slow rhythms and make the network very cheap."""
    scales = _default_scales(signal)
    return (*scales, *(J for J in (scales[-1] + 1, scales[-1] + 2) if signal.n_times >= 2**J))


def _default_orders(signal: SignalShape) -> tuple[int, ...]:
    return (1, 2) if signal.n_chans * signal.n_times <= _LONGEST_SHORT_SIGNAL else (1,)


def _default_densities(signal: SignalShape) -> tuple[int, ...]:
    scales = _default_scales(signal)
    if scales[0] < 3:
        return (1, 2)
    return tuple(Q for Q in (2, 4, 6, 8) if len(wavelets(scales[-1], Q)) <= MOST_BANDS) or (1,)


def _default_oversampling(signal: SignalShape) -> tuple[int, ...]:
    return (0, 1) if signal.n_times >> (_default_scales(signal)[0] - 1) <= MOST_STEPS else (0,)


class Wst:
    exponent = 1

    def __init__(self) -> None:
        self.genes = {
            "J": GeneSpec(whole(1, 30), _default_and_longer_scales, "each step averages about 2**J samples"),
            "Q": GeneSpec(whole(1, 64), _default_densities, "wavelets in an octave"),
            "order": GeneSpec(
                whole(1, 2), _default_orders, "2 adds second-order coefficients, and is several times slower"
            ),
            "oversampling": GeneSpec(whole(0, 4), _default_oversampling, "each unit doubles the number of steps"),
        }

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        J = genes["J"]
        if signal.n_times < 2**J:
            raise InputError(
                f"J={J} averages over {2**J} samples, but a segment has {signal.n_times}; lower --config.space.J."
            )
        order = genes["order"] if second_order_paths(J, genes["Q"]) else 1
        return {**genes, "order": order, "oversampling": min(genes["oversampling"], J)}

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        J, Q = genes["J"], genes["Q"]
        n_paths = len(second_order_paths(J, Q)) if genes["order"] == 2 else 0
        return len(TimeGrid(signal.n_times, J, genes["oversampling"]).steps), len(wavelets(J, Q)) + n_paths

    def frequencies(self, genes: Genes, signal: SignalShape) -> np.ndarray | None:
        if genes["order"] == 2:
            return None
        return np.array([wavelet.centre for wavelet in wavelets(genes["J"], genes["Q"])]) * signal.sfreq

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel:
        grid = TimeGrid(signal.n_times, genes["J"], genes["oversampling"])
        first_order = short_kernel if signal.n_times <= _LONGEST_SHORT_SIGNAL else long_kernel
        kernel = first_order(grid, wavelets(grid.J, genes["Q"]))
        return with_second_order(kernel, grid, genes["Q"]) if genes["order"] == 2 else kernel
