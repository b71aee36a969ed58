"""The Python interface: `search` and `load`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.commands.search import PathLike, configure
from evojax_eeg.errors import called_from_python
from evojax_eeg.learners.checkpoint import is_checkpoint, load_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.study.display import PythonDisplay
from evojax_eeg.study.run import run_study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.hardware import open_devices_on_demand


@dataclass(frozen=True)
class SearchResult:
    workdir: Path
    result: dict[str, Any] = field(repr=False)  # the content of result.json


@called_from_python()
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
    return SearchResult(folder, run_study(settings, folder, preset, PythonDisplay(verbose)))


@called_from_python()
def load(workdir: PathLike) -> Classifier:
    """The model that the search in `workdir` delivered. It needs only `checkpoints`, which may be given instead."""
    open_devices_on_demand()
    folder = WorkFolder(Path(workdir))
    inner = (path for path in (folder.path, folder.path / folder.checkpoint.name) if is_checkpoint(path))
    return load_classifier(next(inner, folder.checkpoint))
