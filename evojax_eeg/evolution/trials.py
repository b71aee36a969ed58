"""What passes between a strategy and the host: proposals one way, outcomes the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from evojax_eeg.evolution.genome import Genome, freeze

Rungs = tuple[tuple[int, float], ...]

RECHECK, LONGER = FOLLOW_UPS = "recheck", "longer"  # its one parent scored again, or trained on


@dataclass(frozen=True)
class Proposal:
    trial: int
    genome: Genome
    origin: str  # random, offspring, surrogate, sibling, seed, morphism or optuna; or one of FOLLOW_UPS
    parents: tuple[int, ...] = ()
    phase: str = ""
    rungs: Rungs = ()  # (epochs, fitness): stop after so many epochs if the best fitness so far is lower
    inherits: int | None = None  # the trial whose weights it starts from
    draw: int = 0  # of the folds

    def renumbered(self, numbers: Mapping[int, int] | Sequence[int]) -> "Proposal":
        parents, inherits = tuple(numbers[parent] for parent in self.parents), self.inherits
        inherits = None if inherits is None else numbers[inherits]
        return replace(self, trial=numbers[self.trial], parents=parents, inherits=inherits)

    def to_json(self) -> dict[str, Any]:
        return {
            "trial": self.trial,
            "genome": self.genome.to_json(),
            "origin": self.origin,
            "parents": list(self.parents),
            "phase": self.phase,
            "bars": [list(rung) for rung in self.rungs],
            **({} if self.inherits is None else {"inherits": self.inherits}),
            **({"draw": self.draw} if self.draw else {}),
        }

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Proposal":
        return cls(
            trial=record["trial"],
            genome=Genome(record["genome"]),
            origin=record["origin"],
            parents=freeze(record.get("parents", ())),
            phase=record.get("phase", ""),
            rungs=freeze(record.get("bars", ())),
            inherits=record.get("inherits"),
            draw=record.get("draw", 0),
        )


@dataclass(frozen=True)
class Outcome:
    trial: int
    status: str  # complete, pruned or failed
    fitness: float | None  # higher is better; a pruned trial's best so far; None for a failed one
    seconds: float = 0.0  # compile_seconds included
    compile_seconds: float = 0.0
    n_params: int = 0
    curve: tuple[float, ...] = ()  # validation fitness after each epoch that was run
    cohort_size: int = 1
