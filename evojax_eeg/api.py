"""The Python interface: `search` and `load`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.commands.search import PathLike, configure
from evojax_eeg.errors import explained_os_errors
from evojax_eeg.learners.checkpoint import load_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import run_study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.hardware import open_devices_on_demand


@dataclass(frozen=True)
class SearchResult:
    workdir: Path
    result: dict[str, Any] = field(repr=False)  # the content of result.json


def search(
    config: PathLike | ConfigDict = "auto",
    overrides: Mapping[str, Any] | None = None,
    *,
    workdir: PathLike | None = None,
    verbose: bool = True,
) -> SearchResult:
    """Do what the command line does. `overrides` maps dotted keys, such as "data.path", to values."""
    preset, settings, folder = configure(config, overrides, workdir)
    folder = folder.expanduser().absolute()
    with explained_os_errors():
        return SearchResult(folder, run_study(settings, folder, preset, Display(quiet=not verbose)))


def load(workdir: PathLike) -> Classifier:
    """The model that the search in `workdir` delivered. It needs only the folder `checkpoints` in there."""
    open_devices_on_demand()
    return load_classifier(WorkFolder(Path(workdir)).checkpoint)
