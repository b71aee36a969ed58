"""From a preset and its overrides to the settings and the work folder of a search."""

import logging
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.config.overrides import flat, overridden
from evojax_eeg.config.presets import load_preset
from evojax_eeg.config.releases import Lines, changed_back, changes_back
from evojax_eeg.config.settings import Settings, plain
from evojax_eeg.config.timing import with_stage_limits
from evojax_eeg.errors import InputError
from evojax_eeg.study.workfolder import WorkFolder, default_workdir, default_workdirs

PathLike = str | os.PathLike[str]
_NEEDING_CLASSES = {"train.fitness": "r2", "train.class_weights": False, "space.label_smoothing": 0}


def configure(
    config: PathLike | ConfigDict, overrides: Mapping[str, Any] | None, workdir: PathLike | None = None
) -> tuple[str, Settings, Path]:
    """The preset's name, the settings, and the work folder that was given or else follows from them."""
    preset, values = ("custom", plain(config)) if isinstance(config, ConfigDict) else load_preset(os.fspath(config))
    overrides = overrides or {}

    def settings_with(changes: Lines) -> Settings:
        config = overridden(changed_back(values, changes), overrides)
        refuse_keys_for_classes(config, overrides)
        return with_stage_limits(_settings(config, overrides), overrides)

    # A folder of an earlier release keeps what the command meant when it was begun.
    begun = {}
    for path in [Path(workdir)] if workdir else default_workdirs(preset):
        with suppress(InputError, OSError):  # what is wrong with the run's own folder, the search will say
            folder = WorkFolder(path)
            changes = changes_back(values, folder.read_run()["release"], folder.read_settings(), preset)
            if changes and (workdir or path == default_workdir(preset, settings_with(changes))):
                begun[path] = changes
    if not begun:
        settings = settings_with({})
        return preset, settings, Path(workdir or default_workdir(preset, settings))
    path = max(begun, key=lambda path: len(begun[path]))
    settings = settings_with(begun[path])
    idle = {"data.simulated_patients"} if settings.data.path else set()
    if kept := [key for key in begun[path] if key not in {*overrides, *idle}]:
        logging.getLogger(__name__).warning(
            "%s was begun with an earlier release, and keeps that one's %s. For today's, give a new --workdir.",
            path,
            ", ".join(kept),
        )
    return preset, settings, path


def refuse_keys_for_classes(config: Mapping[str, Any], given: Collection[str]) -> None:
    """With a number as the target, a preset's give way. A flag's would be ignored, and so are refused."""
    keys = flat(config)
    for key, harmless in _NEEDING_CLASSES.items() if keys.get("data.target") == "number" else ():
        if key in given and keys.get(key, harmless) != harmless:
            raise InputError(f"{key}={keys[key]} needs classes, but data.target=number has none. Leave it out.")


def _settings(config: Mapping[str, Any], given: Collection[str]) -> Settings:
    """A preset's fitness on pixels gives way to the loss where there are no outputs for pixels. A flag's is refused."""
    fitness = flat(config).get("train.fitness")
    try:
        return Settings.of(config)
    except InputError:
        if "train.fitness" in given or fitness not in [name for name in FITNESS if FITNESS[name].on_pixels]:
            raise
    settings = Settings.of(overridden(config, {"train.fitness": "loss"}))  # which raises any other fault again
    logging.getLogger(__name__).warning(
        "Trials are ranked by train.fitness=loss, since %s needs space.loss=focal or hinge, and no search over "
        "families.",
        fitness,
    )
    return settings
