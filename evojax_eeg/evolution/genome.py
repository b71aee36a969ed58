"""The description of one candidate."""

from collections.abc import ItemsView, Iterator, Mapping
from typing import Any


def freeze(value: Any) -> Any:
    """Turn nested lists, as JSON gives them, into hashable tuples."""
    return tuple(map(freeze, value)) if isinstance(value, (list, tuple)) else value


def _thaw(value: Any) -> Any:
    return list(map(_thaw, value)) if isinstance(value, tuple) else value


class Genome(Mapping[str, Any]):
    """An immutable mapping from gene names to scalars or nested tuples. The order of the genes does not matter."""

    __slots__ = ("_genes", "_hash")

    def __init__(self, genes: Mapping[str, Any]) -> None:
        self._genes = {name: freeze(genes[name]) for name in sorted(genes)}
        self._hash = hash(tuple(self._genes.items()))

    def __getitem__(self, name: str) -> Any:
        return self._genes[name]

    # Mapping's own `items` and `get` are slow enough to show in a search's profile.
    def items(self) -> ItemsView[str, Any]:
        return self._genes.items()

    def get(self, name: str, default: Any = None) -> Any:
        return self._genes.get(name, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._genes)

    def __len__(self) -> int:
        return len(self._genes)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self._genes == (other._genes if isinstance(other, Genome) else other)

    def __reduce__(self) -> tuple[Any, ...]:
        # Strings hash differently in each process, so the stored hash must not travel.
        return Genome, (self._genes,)

    def __repr__(self) -> str:
        return f"Genome({self._genes!r})"

    def to_json(self) -> dict[str, Any]:
        return {name: _thaw(value) for name, value in self._genes.items()}

    def replace(self, **genes: Any) -> "Genome":
        return Genome(self._genes | genes)
