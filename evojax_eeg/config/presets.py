"""Finds and runs a preset: a Python file whose `get_config` returns the config."""

import inspect
import runpy
from pathlib import Path
from typing import Any

from evojax_eeg.config.settings import plain
from evojax_eeg.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the presets inside the package; a checkout has them beside it.
PRESETS = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("[!_]*.py"))


def load_preset(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the config of `NAME`, `FILE.py`, or either with `:VARIANT`."""
    location, _, variant = (text, "", "") if text.endswith(".py") or ":" not in text else text.rpartition(":")
    path = PRESETS / f"{location}.py" if location in preset_names() else Path(location).expanduser()
    if not path.is_file():
        raise InputError(
            f"--config={text} is neither a file nor a preset. Give a .py file or one of {', '.join(preset_names())}."
        )
    try:
        get_config = runpy.run_path(str(path)).get("get_config")
        if get_config is None:
            raise InputError(f"{path} defines no get_config(). See docs/configuration.md for a preset's form.")
        if variant and not inspect.signature(get_config).parameters:
            raise InputError(f"The preset {path.stem} has no variants. Use --config={location}.")
        config = dict(plain(get_config(variant) if variant else get_config()))
    except InputError:
        raise
    except Exception as error:  # the user's own code, which can fail in any way
        cause = str(error).partition("\n")[0]
        raise InputError(f"The preset {path} failed with {type(error).__name__}: {cause}. Correct the file.") from error
    return "-".join(filter(None, (path.stem, variant))), config


def is_published(variant: str) -> bool:
    """For presets whose only variant is `published`."""
    if variant not in ("", "published"):
        raise InputError(f"The preset has no variant {variant!r}. Use :published, or leave the variant out.")
    return bool(variant)
