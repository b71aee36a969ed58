"""Which limits of time hold, where `minutes` and the limits of single stages meet."""

from collections.abc import Collection
from dataclasses import replace

from evojax_eeg.config.settings import Settings
from evojax_eeg.errors import InputError

AUTO_MINUTES = 4.0
_SEARCH_MINUTES, _FINAL_MINUTES, _TRIALS_WITHOUT_TIME = 2.5, 1.5, 1000
_STAGE_KEYS = ("search.max_minutes", "final.max_minutes")


def with_stage_limits(settings: Settings, given: Collection[str]) -> Settings:
    """A user who limits a stage, and not the whole run, gets that in place of the preset's `minutes`.

    `given` are the keys that were set from outside the preset.
    """
    search, final = settings.search, settings.final
    if search.repeatable:
        settings = _without_time(settings, given)
        search, final = settings.search, settings.final
    in_preset = settings.minutes == AUTO_MINUTES and (search.max_minutes or final.max_minutes)
    if settings.minutes and "minutes" not in given and (in_preset or any(key in given for key in _STAGE_KEYS)):
        if "search.max_minutes" not in given:
            search = replace(search, max_minutes=search.max_minutes or _SEARCH_MINUTES)
        if "final.max_minutes" not in given:
            final = replace(final, max_minutes=final.max_minutes or _FINAL_MINUTES)
        settings = replace(settings, minutes=0.0)
    if search.families and not (settings.minutes or search.max_minutes or "search.max_trials" in given):
        search = replace(search, max_trials=min(search.max_trials, _TRIALS_WITHOUT_TIME))
    return replace(settings, search=search, final=final)


def _without_time(settings: Settings, given: Collection[str]) -> Settings:
    limits = dict(zip(_STAGE_KEYS, (settings.search.max_minutes, settings.final.max_minutes), strict=True))
    for key, minutes in ({"minutes": settings.minutes} | limits).items():
        if minutes and key in given:
            raise InputError(
                f"search.repeatable cannot keep to {key}={minutes:g}, since the clock would decide which trials run. "
                "Leave that out, and set the length with --config.search.max_trials=N."
            )
    search, final = replace(settings.search, max_minutes=0.0), replace(settings.final, max_minutes=0.0)
    return replace(settings, minutes=0.0, search=search, final=final)
