"""Compiled programs that run several models at once, vectorised on each device and sharded across devices."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from evojax_eeg.devices import compiler_options

MAX_PROGRAMS = 32
_LANES = "lanes"
_programs: OrderedDict[Hashable, jax.stages.Compiled] = OrderedDict()
_compilations = 0


@dataclass
class Lanes:
    """`per_device` models on each of the first `n_devices` devices. Their arrays are stacked on a first axis."""

    n_devices: int = 1
    per_device: int = 1
    compile_seconds: float = 0.0

    def __post_init__(self) -> None:
        self.count = self.n_devices * self.per_device
        self._mesh = Mesh(np.array(jax.local_devices()[: self.n_devices]), (_LANES,))

    def stack(self, trees: Sequence[Any]) -> Any:
        """Spread one tree for each model over the devices. Spare lanes repeat the last one."""
        padded = [*trees, *[trees[-1]] * (self.count - len(trees))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves) if self.count > 1 else leaves[0][None], *padded)
        return jax.device_put(stacked, NamedSharding(self._mesh, PartitionSpec(_LANES)))

    def share(self, array: np.ndarray) -> jax.Array:
        return jax.device_put(array, NamedSharding(self._mesh, PartitionSpec()))

    def unstack(self, stacked: Any, n_models: int) -> list[Any]:
        on_host = jax.device_get(stacked)
        return [jax.tree.map(lambda leaf: leaf[lane, ...], on_host) for lane in range(n_models)]  # noqa: B023

    def run(
        self, key: Hashable, function: Callable[..., Any], stacked: Sequence[bool], *arguments: Any, quick: bool = True
    ) -> Any:
        """Apply a function of one model to every lane. `key` names it; `stacked` says which arguments have lanes."""
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(arguments))
        key = (key, self.n_devices, self.per_device, tuple(stacked), shapes)
        if key not in _programs:
            start = time.perf_counter()
            _make_room()
            program = jax.jit(self.over_lanes(function, stacked), compiler_options=compiler_options(quick))
            _programs[key] = program.lower(*arguments).compile()
            self.compile_seconds += time.perf_counter() - start
        _programs.move_to_end(key)
        return _programs[key](*arguments)

    def over_lanes(self, function: Callable[..., Any], stacked: Sequence[bool]) -> Callable[..., Any]:
        """The function of stacked arguments, to be compiled."""

        def single_lane(*arguments: Any) -> Any:
            # Even a vmap of one would turn plain matrix products into slower batched ones.
            pairs = zip(arguments, stacked, strict=True)
            unstacked = [jax.tree.map(lambda leaf: leaf[0], tree) if has_lanes else tree for tree, has_lanes in pairs]
            return jax.tree.map(lambda leaf: leaf[None], function(*unstacked))

        axes = tuple(0 if has_lanes else None for has_lanes in stacked)
        on_device = jax.vmap(function, axes) if self.per_device > 1 else single_lane
        if self.n_devices == 1:
            return on_device
        specs = tuple(PartitionSpec(_LANES) if has_lanes else PartitionSpec() for has_lanes in stacked)
        return jax.shard_map(
            on_device, mesh=self._mesh, in_specs=specs, out_specs=PartitionSpec(_LANES), check_vma=False
        )


def _make_room() -> None:
    global _compilations
    _compilations += 1
    if len(_programs) >= MAX_PROGRAMS:
        _programs.popitem(last=False)
    if _compilations % MAX_PROGRAMS == 0:
        jax.clear_caches()  # JAX's own caches of traced functions would keep every shape alive
