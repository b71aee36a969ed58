"""What the final stage hands over: a description of the models, and their unscored predictions."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.storage import NPZ_ERRORS, replacing


@dataclass(frozen=True)
class Delivery:
    description: dict[str, Any]  # the parts of result.json that need no test label
    # The target's predictions for the test rows, under the name that the stored file has for them.
    probabilities: dict[str, np.ndarray]  # model, best_single, repeat_N, classical, reference
    examples: dict[str, np.ndarray]  # for the report's figures

    def save(self, path: Path) -> None:
        groups = {"probabilities": self.probabilities, "examples": self.examples}
        arrays = {f"{group}.{name}": array for group, members in groups.items() for name, array in members.items()}
        with replacing(path, binary=True) as file:
            np.savez(file, allow_pickle=False, description=json.dumps(self.description), **arrays)

    @classmethod
    def load(cls, path: Path) -> "Delivery | None":
        """None if there is none that can be read; the final stage then makes it again."""
        try:
            with np.load(path) as arrays:
                probabilities, examples = (
                    {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
                    for prefix in ("probabilities.", "examples.")
                )
                description = json.loads(str(arrays["description"]))
        except NPZ_ERRORS:
            return None
        if description["model"].get("folds", 1) > 1:  # format 2 has the first fold's model under this name
            probabilities.pop("before_refit", None)
        return cls(description, probabilities, examples)
