"""What a transform must provide."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.genes import Genes, GeneSpec, SignalShape

# Default gene ranges aim at features of this size, on which a laptop trains a candidate in seconds.
FEWEST_STEPS, MOST_STEPS, MOST_BANDS = 8, 64, 65

# GPUs otherwise multiply with 10 bits of mantissa, which would bury the weak bands.
exact_einsum = partial(jnp.einsum, precision=jax.lax.Precision.HIGHEST)


class Kernel(NamedTuple):
    """`apply(constants, signals)` maps (n, n_times) to (n, n_steps, n_bands) under `jit`."""

    apply: Callable[[Any, jax.Array], jax.Array]
    constants: Any  # a tree of arrays, passed as an argument because XLA is slow to compile large literals
    working_floats: int  # roughly the memory that one signal needs, from which the chunk size follows


class Transform(Protocol):
    @property
    def genes(self) -> Mapping[str, GeneSpec]: ...

    @property
    def exponent(self) -> int | None:
        """1 for magnitudes, 2 for powers, None for signed samples. The first two must ignore a constant offset."""

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        """This transform's genes with equivalent values merged; raises InputError if they cannot work."""

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        """The numbers of steps and bands."""

    def frequencies(self, genes: Genes, signal: SignalShape) -> np.ndarray | None:
        """Each band's centre in Hz, or None where the bands do not form one frequency axis."""

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel: ...


def hops_for_default_steps(n_times: int) -> tuple[int, ...]:
    """The powers of two that cut a signal into FEWEST_STEPS to MOST_STEPS steps; never empty."""
    hops = (2**power for power in range(n_times.bit_length()))
    return tuple(hop for hop in hops if FEWEST_STEPS <= n_times // hop <= MOST_STEPS) or (1,)
