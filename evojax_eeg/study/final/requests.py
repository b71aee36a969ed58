"""Named tasks of a final stage, with their answers and errors."""

from typing import Any

from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.display import Display
from evojax_eeg.workers.protocol import Task


class Requests:
    def __init__(self, dispatcher: Dispatcher, display: Display) -> None:
        self._dispatcher, self._display = dispatcher, display
        self.answers: dict[str, Any] = {}
        self.errors: dict[str, str] = {}
        self._names: list[str] = []

    def add(self, name: str, task: Task) -> None:
        answers, errors = self.answers, self.errors
        self._names.append(name)
        self._dispatcher.add(
            Job(task, lambda result, _: answers.update({name: result}), lambda _, cause: errors.update({name: cause}))
        )

    def wait(self, label: str, *names: str) -> None:
        """For these answers, or for all."""
        awaited = set(names or self._names)
        with self._display.counting(label) as show:
            while left := awaited - self.answers.keys() - self.errors.keys():
                show(len(awaited) - len(left), len(awaited))
                self._dispatcher.step()
        self._names = [name for name in self._names if name not in awaited]
