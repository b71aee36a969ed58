"""Named tasks outside a search, with their answers and errors."""

from collections.abc import Hashable, Iterable
from typing import Any

from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.display import Display
from evojax_eeg.workers.protocol import Task


class Requests:
    def __init__(self, dispatcher: Dispatcher, display: Display) -> None:
        self._dispatcher, self._display = dispatcher, display
        self.answers: dict[Any, Any] = {}
        self.errors: dict[Any, str] = {}
        self.names: set[Hashable] = set()

    def add(self, name: Hashable, task: Task) -> None:
        answers, errors = self.answers, self.errors
        self.names.add(name)
        self._dispatcher.add(
            Job(task, lambda result, _: answers.update({name: result}), lambda _, cause: errors.update({name: cause}))
        )

    def add_cohort(self, task: Any, wants_gpu: bool) -> None:
        """A divisible task, whose candidates are the names. Its result maps each to its answer."""

        def fail(part: Any, cause: str) -> None:
            self.errors.update(dict.fromkeys(part.candidates, cause))

        self.names.update(task.candidates)
        self._dispatcher.add(Job(task, lambda result, _: self.answers.update(result), fail, wants_gpu))

    def wait(self, label: str, names: Iterable[Hashable] | None = None) -> None:
        """For these answers, or for all."""
        awaited = set(self.names if names is None else names) - self.answers.keys() - self.errors.keys()
        with self._display.counting(label) as show:
            while left := awaited - self.answers.keys() - self.errors.keys():
                show(len(awaited) - len(left), len(awaited))
                self._dispatcher.step()
