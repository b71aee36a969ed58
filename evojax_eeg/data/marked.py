"""What the store keeps for scoring a detector: every marked event, and how long each recording is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from evojax_eeg.analysis.events import Events


@dataclass(frozen=True)
class Marked:
    events: Events
    seconds: Mapping[str, float]  # of each recording, without its pauses
    step: float  # seconds from one window to the next

    @property
    def rate(self) -> float:
        """Events a second."""
        return len(self.events) / sum(self.seconds.values())

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"events": self.events.rows()}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Marked":
        return cls(Events.of(entry["events"]), entry["seconds"], entry["step"])
