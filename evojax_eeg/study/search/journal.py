"""The append-only record of a search: what was asked for, and how each trial ended. Only the host writes it."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.trials import Outcome, Proposal
from evojax_eeg.storage import read_json, write_json

Record = dict[str, Any]


class Journal:
    def __init__(self, folder: Path) -> None:
        self._asked_file, self._trials_file = folder / "asked.jsonl", folder / "trials.jsonl"
        self._clock_file = folder / "clock.json"
        # Trials first: while a search runs, every one of them is then among the proposals.
        self.trials = {record["trial"]: record for record in _read(self._trials_file, outcome_of)}
        self.asked = [Proposal.from_json(record) for record in _read(self._asked_file, Proposal.from_json)]
        numbers = [proposal.trial for proposal in self.asked]
        if numbers != list(range(len(numbers))) or not self.trials.keys() <= set(numbers):
            raise InputError(
                f"{self._asked_file} lacks lines or repeats them. Restore it from a backup, or use a new --workdir."
            )

    def mend(self) -> None:
        """Cut off a last line that a kill or a full disk left unfinished. Its trial will run again."""
        for path in (self._asked_file, self._trials_file):
            if path.exists():
                os.truncate(path, path.read_bytes().rfind(b"\n") + 1)

    def retire_trials(self) -> None:
        """Have every trial run again. For a search of nothing but failures, whose cause may have been mended."""
        archive = self._trials_file.with_name("logs")
        archive.mkdir(exist_ok=True)
        self._trials_file.replace(archive / "failed-trials.jsonl")
        self.trials = {}

    def add_proposals(self, proposals: Sequence[Proposal]) -> None:
        _append(self._asked_file, [proposal.to_json() for proposal in proposals])
        self.asked += proposals

    def add_trials(self, records: Sequence[Record]) -> None:
        _append(self._trials_file, records)
        self.trials |= {record["trial"]: record for record in records}

    def note_time(self, elapsed: float, joules: float | None) -> None:
        """When time runs out between two trials' ends, so that the next start knows that it has."""
        write_json(self._clock_file, {"elapsed": elapsed, "elapsed_joules": joules})

    @property
    def elapsed(self) -> float:
        """Seconds of searching, over all starts."""
        return self._latest().get("elapsed", 0.0)

    @property
    def joules(self) -> float | None:
        """The energy used in those seconds, if all of it was measured."""
        return self._latest().get("elapsed_joules")

    def _latest(self) -> Record:
        noted = read_json(self._clock_file) if self._clock_file.exists() else {"elapsed_joules": 0.0}
        return max((*reversed(self.trials.values()), noted), key=lambda record: record.get("elapsed", 0.0))

    def ranked(self) -> list[Record]:
        """The scored trials, best first. Complete ones precede pruned ones, and earlier ones win ties."""
        scored = filter(is_ranked, self.trials.values())
        return sorted(scored, key=lambda record: (record["status"] != "complete", -record["fitness"], record["trial"]))


def is_ranked(record: Record) -> bool:
    """A trial that checks another is no further candidate."""
    return record["status"] != "failed" and "checks" not in record


def total_joules(*parts: float | None) -> float | None:
    """A partial sum must not pass for the whole."""
    return None if None in parts else sum(filter(None, parts), 0.0)


def outcome_of(record: Mapping[str, Any]) -> Outcome:
    Genome(record["genome"])  # so that reading finds a damaged one
    if record["status"] not in ("complete", "pruned", "failed"):
        raise ValueError(f"unknown status {record['status']!r}")
    fitness = None if record["status"] == "failed" else float(record["fitness"])
    costs = (float(record["seconds"]), float(record["compile_seconds"]), int(record["n_params"]))
    curve, cohort_size = tuple(record["curve"]), int(record.get("cohort_size", 1))
    return Outcome(int(record["trial"]), record["status"], fitness, *costs, curve, cohort_size)


def _read(path: Path, parse: Callable[[Record], object]) -> list[Record]:
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    records = []
    for number, line in enumerate(lines, 1):
        try:
            records.append(json.loads(line))
            parse(records[-1])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            remedy = "Delete that line to run its trial again" if parse is outcome_of else "Restore it from a backup"
            raise InputError(
                f"{path}, line {number}, is damaged ({type(error).__name__}: {error}). {remedy}."
            ) from error
    return records


def _append(path: Path, records: Sequence[Record]) -> None:
    with path.open("ab") as file:
        file.write("".join(json.dumps(record, allow_nan=False) + "\n" for record in records).encode())
        file.flush()
        os.fsync(file.fileno())
