"""The recipe of a model: all that it takes, besides the data, to fit that model again. It is stored as plain JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from evojax_eeg.evolution.genome import Genome


@dataclass(frozen=True)
class Ancestor:
    """A trial whose weights a later training starts from."""

    trial: int
    genome: Genome
    seed: int
    epochs: int
    stopped_after: int  # epochs


@dataclass(frozen=True)
class MemberSpec:
    """One genome, fitted once."""

    trial: int
    genome: Genome
    seed: int = 0
    epochs: int = 0  # a pipeline has none
    tuned: Genome = field(default_factory=lambda: Genome({}))  # what its trial chose for itself
    rows: int = 0  # that it is refitted on, without validation; with 0 it learns from the search's rows and folds
    ancestors: tuple[Ancestor, ...] = ()  # the oldest first

    def to_json(self) -> dict[str, Any]:
        ancestors = [vars(ancestor) | {"genome": ancestor.genome.to_json()} for ancestor in self.ancestors]
        return vars(self) | {"genome": self.genome.to_json(), "tuned": self.tuned.to_json(), "ancestors": ancestors}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "MemberSpec":
        ancestors = tuple(Ancestor(**one | {"genome": Genome(one["genome"])}) for one in entry["ancestors"])
        genome, tuned = Genome(entry["genome"]), Genome(entry["tuned"])
        return cls(entry["trial"], genome, entry["seed"], entry["epochs"], tuned, entry["rows"], ancestors)


@dataclass(frozen=True)
class Recipe:
    members: tuple[MemberSpec, ...]
    shares: tuple[float, ...] = (1.0,)
    temperatures: tuple[float, ...] = ()  # with these the members' logits are pooled, and otherwise their probabilities
    owners: tuple[int, ...] = ()  # if given, the members make one network, and each pixel comes from this one of them

    @property
    def kind(self) -> str:
        if len(self.members) == 1:
            return "single"
        return "by_pixel" if self.owners else "blend" if self.temperatures else "ensemble"

    def on_rows(self, n_rows: int) -> "Recipe":
        return replace(self, members=tuple(replace(member, rows=n_rows) for member in self.members))

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"members": [member.to_json() for member in self.members]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Recipe":
        numbers = (tuple(content[key]) for key in ("shares", "temperatures", "owners"))
        return cls(tuple(map(MemberSpec.from_json, content["members"])), *numbers)
