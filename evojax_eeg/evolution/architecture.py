"""The nested gene of an inception-style network: blocks, their side-by-side operations, and their parameters.

The mutation and the crossover `full` follow Pijáčková's thesis (Brno University of Technology, 2023).
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.choice import pick
from evojax_eeg.genes import check, is_count, is_filled, one_of, several

Operation = tuple[str, int, int]  # kind, kernel, channels
Block = tuple[Operation, ...]
Architecture = tuple[Block, ...]

KINDS = ("conv", "max", "avg", "identity")
IDENTITY: Operation = ("identity", 0, 0)
POOL_KERNEL = 3


def is_architecture(value: Any) -> bool:
    """Whether nested tuples or lists describe a network: at least one block, each of at least one operation."""
    return is_filled(value) and all(is_filled(block) and all(map(_is_operation, block)) for block in value)


def canonical_blocks(value: Iterable[Iterable[Sequence[Any]]]) -> Architecture:
    """Sort each block, since the order of side-by-side operations does not change what a network can learn."""
    return tuple(tuple(sorted((kind, kernel, channels) for kind, kernel, channels in block)) for block in value)


def _is_operation(value: Any) -> bool:
    if not is_filled(value) or len(value) != 3 or any(type(number) is not int for number in value[1:]):
        return False
    kind, kernel, channels = value
    if kind == "conv":
        return kernel > 0 and channels > 0
    if kind in ("max", "avg"):
        return kernel == POOL_KERNEL and channels > 0
    return tuple(value) == IDENTITY


@dataclass(frozen=True)
class Blocks:
    name: str
    max_blocks: int = 5
    max_operations: int = 3
    channels: tuple[int, ...] = (16, 32, 64, 128)
    kernels: tuple[int, ...] = (1, 3)
    crossover: str = "sparse"  # or full
    is_value: ClassVar[bool] = False

    def __post_init__(self) -> None:
        channels, kernels = several(self.channels), several(self.kernels)
        if not all(map(is_count, (self.max_blocks, self.max_operations, *channels, *kernels))):
            raise InputError(f"The limits, channels and kernels of {self} must be whole numbers from 1 up.")
        check(f"space.{self.name}.crossover", self.crossover, one_of("sparse", "full"))
        object.__setattr__(self, "channels", tuple(sorted(set(channels))))
        object.__setattr__(self, "kernels", tuple(sorted(set(kernels))))

    def size(self) -> int:
        n = len(self._operations())
        blocks = sum(math.comb(n + width - 1, width) for width in range(1, self.max_operations + 1))
        return sum(blocks**depth for depth in range(1, self.max_blocks + 1))

    def values(self) -> Iterator[Architecture]:
        widths = range(1, self.max_operations + 1)
        blocks = [block for n in widths for block in itertools.combinations_with_replacement(self._operations(), n)]
        for depth in range(1, self.max_blocks + 1):
            yield from itertools.product(blocks, repeat=depth)

    def sample(self, rng: np.random.Generator) -> Architecture:
        return canonical_blocks(self._block(rng) for _ in range(pick(range(1, self.max_blocks + 1), rng)))

    def adopt(self, value: Architecture | None, rng: np.random.Generator) -> Architecture:
        """An inherited architecture cut to this gene's limits, or a random one in place of a missing one."""
        if value is None:
            return self.sample(rng)
        return tuple(block[: self.max_operations] for block in value[: self.max_blocks])

    def cross(
        self, first: Architecture, second: Architecture, rng: np.random.Generator
    ) -> tuple[Architecture, Architecture]:
        """At each depth, shuffle both parents' operations and deal from opposite ends.

        A `full` child takes as many as a block may hold, so it is as deep as the deeper parent. A `sparse` one takes a
        random number, and has one parent's depth.
        """
        children: tuple[list[list[Operation]], ...] = ([], [])
        for one, other in itertools.zip_longest(first, second, fillvalue=()):
            pool = [*one, *other]
            rng.shuffle(pool)
            most = min(self.max_operations, len(pool))
            for child, parent_block in zip(children, (one, other), strict=True):
                if self.crossover == "full":
                    child.append(pool[:most])
                elif parent_block:
                    child.append(pool[: pick(range(1, most + 1), rng)])
                pool.reverse()
        return canonical_blocks(children[0]), canonical_blocks(children[1])

    def mutate(self, value: Architecture, rate: float, rng: np.random.Generator) -> Architecture:
        """With probability `rate` each operation is deleted, or gets a new kernel and channels. One always stays."""
        blocks = []
        for block in value:
            kept = []
            for operation in block:
                if rng.random() >= rate:
                    kept.append(operation)
                elif rng.random() < 0.5:
                    kept.append(self._operation(rng, operation[0]))
            if kept:
                blocks.append(kept)
        return canonical_blocks(blocks) or (value[0][:1],)

    def nudge(self, value: Architecture, rng: np.random.Generator) -> Architecture:
        """Add, drop or replace one operation, or insert a block: unlike `mutate`, this can grow a network."""
        blocks = [list(block) for block in value]
        block = pick(blocks, rng)
        edit = rng.random()
        if edit < 0.2 and len(blocks) < self.max_blocks:
            blocks.insert(pick(range(len(blocks) + 1), rng), self._block(rng))
        elif edit < 0.45 and len(block) < self.max_operations:
            block.append(self._operation(rng))
        else:
            block.pop(pick(range(len(block)), rng))
            if edit < 0.75 or not any(blocks):
                block.append(self._operation(rng))
        return canonical_blocks(filter(None, blocks))

    def encode(self, value: Architecture | None) -> tuple[float, ...]:
        """Depth, width, channels, reach and the share of each kind of operation, each within a range of 1."""
        if value is None:
            return (0.0,) * (4 + len(KINDS))
        operations = [operation for block in value for operation in block]
        kinds, kernels, channels = zip(*operations, strict=True)
        shares = (
            len(value) / self.max_blocks,
            len(operations) / len(value) / self.max_operations,
            sum(channels) / len(operations) / self.channels[-1],
            sum(any(kind == "conv" and size > 1 for kind, size, _ in block) for block in value) / self.max_blocks,
            *(kinds.count(kind) / len(kernels) for kind in KINDS),
        )
        return tuple(share - 0.5 for share in shares)

    def _operations(self) -> list[Operation]:
        shapes = [("conv", kernel) for kernel in self.kernels] + [("max", POOL_KERNEL), ("avg", POOL_KERNEL)]
        return sorted([IDENTITY, *((kind, kernel, n) for kind, kernel in shapes for n in self.channels)])

    def _operation(self, rng: np.random.Generator, kind: str | None = None) -> Operation:
        kind = kind or pick(("conv", *KINDS), rng)  # convolutions come in two sizes, so they count twice
        if kind == "identity":
            return IDENTITY
        return kind, pick(self.kernels, rng) if kind == "conv" else POOL_KERNEL, pick(self.channels, rng)

    def _block(self, rng: np.random.Generator) -> list[Operation]:
        return [self._operation(rng) for _ in range(pick(range(1, self.max_operations + 1), rng))]
