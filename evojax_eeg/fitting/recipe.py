"""The recipe of a model: all that it takes, besides the data, to fit that model again. It is stored as plain JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from evojax_eeg.analysis.context import ContextStep
from evojax_eeg.analysis.detector import Detector
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.targets.base import Decision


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
    draw: int = 0  # of the folds

    def to_json(self) -> dict[str, Any]:
        ancestors = [vars(ancestor) | {"genome": ancestor.genome.to_json()} for ancestor in self.ancestors]
        return vars(self) | {"genome": self.genome.to_json(), "tuned": self.tuned.to_json(), "ancestors": ancestors}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "MemberSpec":
        ancestors = tuple(Ancestor(**one | {"genome": Genome(one["genome"])}) for one in entry["ancestors"])
        genome, tuned = Genome(entry["genome"]), Genome(entry["tuned"])
        return cls(**{**entry, "genome": genome, "tuned": tuned, "ancestors": ancestors})


@dataclass(frozen=True)
class Recipe:
    members: tuple[MemberSpec, ...]
    shares: tuple[float, ...] = (1.0,)
    temperatures: tuple[float, ...] = ()  # with these the members' logits are pooled, and otherwise their probabilities
    owners: tuple[int, ...] = ()  # if given, the members make one network, and each pixel comes from this one of them
    decision: Decision = field(default_factory=Decision)
    searched_decision: Decision | None = None  # where it differs for members that learn from the search's rows
    context: ContextStep = field(default_factory=ContextStep)
    detector: Detector | None = None

    @property
    def kind(self) -> str:
        if len(self.members) == 1:
            return "single"
        return "by_pixel" if self.owners else "blend" if self.temperatures else "ensemble"

    def scores(self, of_members: Sequence[np.ndarray]) -> np.ndarray:
        """A blend's, before its decision."""
        return np.tensordot(np.divide(self.shares, self.temperatures), of_members, 1)

    def on_rows(self, n_rows: int) -> "Recipe":
        decision = self.decision if n_rows else self.searched_decision or self.decision
        return replace(self, members=tuple(replace(member, rows=n_rows) for member in self.members), decision=decision)

    def to_json(self) -> dict[str, Any]:
        return asdict(replace(self, members=())) | {"members": [member.to_json() for member in self.members]}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Recipe":
        numbers = {key: tuple(content[key]) for key in ("shares", "temperatures", "owners")}
        members = tuple(map(MemberSpec.from_json, content["members"]))
        decision, context = Decision.from_json(content["decision"]), ContextStep.from_json(content.get("context", {}))
        searched = Decision.from_json(entry) if (entry := content.get("searched_decision")) else None
        detector = Detector.from_json(entry) if (entry := content.get("detector")) else None
        return cls(
            members, **numbers, decision=decision, searched_decision=searched, context=context, detector=detector
        )
