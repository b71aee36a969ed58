"""From a preset and its overrides to the settings and the work folder of a search."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.config.overrides import overridden
from evojax_eeg.config.presets import load_preset
from evojax_eeg.config.settings import Settings
from evojax_eeg.study.workfolder import default_workdir

PathLike = str | os.PathLike[str]


def configure(
    config: PathLike | ConfigDict, overrides: Mapping[str, Any] | None, workdir: PathLike | None = None
) -> tuple[str, Settings, Path]:
    """The preset's name, the settings, and the work folder that was given or else follows from them."""
    preset, values = ("custom", config) if isinstance(config, ConfigDict) else load_preset(os.fspath(config))
    settings = Settings.of(overridden(values, overrides or {}))
    return preset, settings, Path(workdir or default_workdir(preset, settings))
