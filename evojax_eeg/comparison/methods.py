"""Which runs used the same method, and what to call it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from evojax_eeg.comparison.runs import Run, grouped
from evojax_eeg.config.settings import Settings
from evojax_eeg.study.workfolder import RESOURCE_KEYS

# These say on what, where, or beside what a method ran, and leave the method as it is.
_OF_TESTING = ("reference", "leave_one_group_out", "test_folds", "subject_pattern", "permutations")
_CIRCUMSTANCES = ("seed", "workers", *RESOURCE_KEYS, *(f"final.{key}" for key in _OF_TESTING))
_MODEL_INPUT = "data.standardize"  # the one data key that the fingerprint does not cover and that is no split
_LONGEST_DETAIL = 60  # characters


def method_names(runs: Sequence[Run]) -> dict[Run, str]:
    """The preset, with the keys that set a run apart from others of that preset. Runs without run.json have none."""
    names: dict[Run, str] = {}
    known, defaults = [run for run in runs if run.setup], Settings().to_json()
    for preset, of_preset in grouped(known, lambda run: (run.setup or {}).get("preset", "unnamed")).items():
        differing = dict(_differences([run.config for run in of_preset], defaults))
        keys = {
            run: ", ".join(f"{key}={_text(values[i])}" for key, values in differing.items())
            for i, run in enumerate(of_preset)
        }
        for detail, alike in grouped(of_preset, keys.__getitem__).items():
            detail = detail if len(detail) <= _LONGEST_DETAIL else f"as in {alike[0].name}"
            names |= dict.fromkeys(alike, f"{preset} ({detail})" if detail else preset)
    return {run: names[run] for run in known}


def _differences(values: Sequence[Any], default: Any, path: str = "") -> Iterator[tuple[str, Sequence[Any]]]:
    """Each key on which the configs disagree. A key that an older folder lacks has its default."""
    if path in _CIRCUMSTANCES or (path.startswith("data.") and path != _MODEL_INPUT):
        return
    if all(isinstance(value, Mapping) for value in values):
        for key in dict.fromkeys(key for value in values for key in value):
            usual = default.get(key) if isinstance(default, Mapping) else None
            yield from _differences([value.get(key, usual) for value in values], usual, f"{path}.{key}".lstrip("."))
    elif any(value != values[0] for value in values):
        yield path, [values[values.index(value)] for value in values]  # 5 and 5.0 are to read alike


def _text(value: Any) -> str:
    return "unset" if value is None else value if isinstance(value, str) else json.dumps(value)
