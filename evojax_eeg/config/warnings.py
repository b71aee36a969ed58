"""Settings that are valid, but may not do what their user expects."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from evojax_eeg.config.settings import Settings
from evojax_eeg.genes import several


def config_warnings(settings: Settings, unused_genes: Sequence[str], trial_epochs: int) -> Iterator[str]:
    """`trial_epochs` are those of a usual trial of a network."""
    for name in unused_genes:
        yield f"space.{name} has no effect: no model or transform of this run reads it."
    if settings.final_epochs < trial_epochs:
        yield (
            f"The delivered model trains for final.epochs={settings.final_epochs}, fewer than the "
            f"{trial_epochs} of a trial. Raise it with --config.final.epochs=N."
        )
    epochs = settings.train.epochs
    if "epochs" in settings.space and not trial_epochs <= (most := _highest(settings.space["epochs"])) <= epochs:
        yield (
            f"The gene space.epochs decides how long a network trains, up to {most}, and train.epochs={epochs} can "
            f"only cut that short. To search up to {epochs}, add --config.space.epochs.high={epochs}."
        )
    if settings.search.for_networks().phases:
        yield from _phase_warnings(settings)


def _highest(given: Any) -> Any:
    return given["high"] if isinstance(given, Mapping) else max(several(given))


def _allows(given: Any, value: Any) -> bool:
    if isinstance(given, Mapping):  # a range, or the limits of a nested gene
        return not isinstance(value, int | float) or given.get("low", value) <= value <= given.get("high", value)
    return given == value or value in several(given)


def _phase_warnings(settings: Settings) -> Iterator[str]:
    search, phases = settings.search, settings.search.for_networks().phases
    *earlier, (last, last_keys) = phases.items()
    before_last = sum(keys["trials"] for _, keys in earlier)
    if search.max_trials <= before_last:
        yield (
            f"search.max_trials={search.max_trials} may end the search before its phase {last!r}. "
            f"Shorten the others, as with --config.search.phases.{earlier[-1][0]}.trials=N."
        )
    elif last_keys.get("trials") and search.max_trials > before_last + last_keys["trials"]:
        yield f"The phases end before search.max_trials. Lengthen the last with --config.search.phases.{last}.trials=N."
    if all(keys.get("strategy", search.strategy) != search.strategy for keys in phases.values()):
        yield "search.strategy has no effect, since every phase has its own. Set search.phases.NAME.strategy instead."
    for name, keys in phases.items():
        for gene, held in keys.get("hold", {}).items():
            given = settings.space.get(gene, held)
            if not _allows(given, held):
                yield f"The phase {name!r} holds {gene} at {held}, outside space.{gene}. See search.phases.{name}.hold."
