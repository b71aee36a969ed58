"""The signal itself, folded into steps of a few samples. It keeps the phase and the slow potentials."""

from typing import Any

import jax

from evojax_eeg.errors import InputError
from evojax_eeg.features.transform import Kernel, hops_for_default_steps
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, whole


def _default_folds(signal: SignalShape) -> tuple[int, ...]:
    # The samples of a step are its bands, so on a long signal only the smallest fold is affordable.
    hops = hops_for_default_steps(signal.n_times)
    return tuple(hop for hop in hops if hop <= 64) or hops[:1]


class Raw:
    exponent = None

    def __init__(self) -> None:
        self.genes = {"fold": GeneSpec(whole(1), _default_folds, "samples in a step, which become its bands")}

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        if genes["fold"] > signal.n_times:
            raise InputError(
                f"fold={genes['fold']} exceeds a segment's {signal.n_times} samples; lower --config.space.fold."
            )
        return dict(genes)

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        return signal.n_times // genes["fold"], genes["fold"]

    def frequencies(self, genes: Genes, signal: SignalShape) -> None:
        return None

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel:
        n_steps, fold = self.size(genes, signal)

        def apply(_: None, signals: jax.Array) -> jax.Array:
            return signals[:, : n_steps * fold].reshape(-1, n_steps, fold)

        return Kernel(apply, None, 2 * signal.n_times)
