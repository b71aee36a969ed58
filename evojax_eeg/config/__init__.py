"""The config: its keys and defaults, presets, and overrides from flags."""

from evojax_eeg.config.settings import default_config

__all__ = ["default_config"]
