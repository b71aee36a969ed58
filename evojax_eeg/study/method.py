"""What a study asks of its way of searching."""

from dataclasses import dataclass
from typing import Any, Protocol

from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.study.dispatcher import Dispatcher
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.search.journal import Journal


@dataclass(frozen=True)
class Invocation:
    """One start's work on a study."""

    problem: Problem
    dispatcher: Dispatcher
    journal: Journal
    display: Display
    deadline: float | None  # for the delivery, by time.monotonic


@dataclass(frozen=True)
class Searched:
    idle_fraction: float | None = None
    selection: dict[str, Any] | None = None


class Method(Protocol):
    """Making one checks everything and writes nothing."""

    rows: Rows
    ranges: dict[str, Any]  # for run.json
    unused: list[str]  # genes of the config without effect

    def search(self, invocation: Invocation) -> Searched: ...

    def deliver(self, invocation: Invocation) -> Delivery: ...
