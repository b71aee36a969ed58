"""From a preset and its overrides to the settings and the work folder of a search."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.config.first_release import as_first_released
from evojax_eeg.config.overrides import overridden
from evojax_eeg.config.presets import load_preset
from evojax_eeg.config.settings import Settings, plain
from evojax_eeg.config.timing import with_stage_limits
from evojax_eeg.errors import InputError
from evojax_eeg.study.workfolder import WorkFolder, default_workdir

PathLike = str | os.PathLike[str]


def configure(
    config: PathLike | ConfigDict, overrides: Mapping[str, Any] | None, workdir: PathLike | None = None
) -> tuple[str, Settings, Path]:
    """The preset's name, the settings, and the work folder that was given or else follows from them."""
    preset, values = ("custom", plain(config)) if isinstance(config, ConfigDict) else load_preset(os.fspath(config))
    overrides = overrides or {}
    settings = with_stage_limits(Settings.of(overridden(values, overrides)), overrides)
    first = Settings.of(overridden(as_first_released(values, load_preset("auto")[1]), overrides))
    folder = WorkFolder(Path(workdir or default_workdir(preset, first)))
    if _was_begun_as(folder, first):
        return preset, first, Path(workdir or folder.path)
    return preset, settings, Path(workdir or default_workdir(preset, settings))


def _was_begun_as(folder: WorkFolder, first: Settings) -> bool:
    """Whether the folder has the method of the first release. What else is wrong with it, the search will say."""
    with suppress(InputError, OSError):
        stored = folder.read_settings()
        return stored.train.ranking == "best_epoch" and stored.search.families is None is first.search.families
    return False
