"""The `search.*` keys of the config."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.table import STRATEGIES
from evojax_eeg.genes import SWITCH, Rule, check, is_filled, number, one_of, whole

_SHARE = Rule("a number from 0 to 1", lambda value: type(value) in (int, float) and 0 <= value <= 1)
_MAPPING = Rule("a mapping from names to values", lambda value: hasattr(value, "items"))

# The keys that a phase may set for itself.
_OVERRIDES = {
    "population": whole(2),
    "mutation": _SHARE,
    "random_share": _SHARE,
    "surrogate": SWITCH,
    "stopping": SWITCH,
    "cohort": whole(0),
}
_WHOLE_SEARCH = {
    "max_trials": whole(1),
    "min_cohort": whole(1),
    "max_segments": whole(0),
    "max_minutes": number(0),
    "max_parameters": whole(0),
    "objective": one_of("none", "parameters", "time"),
    "phases": _MAPPING,
    "repeatable": SWITCH,
}
_NAMES = Rule("one or more names of genes", lambda value: isinstance(value, str) or is_filled(value))
_PHASE_ONLY = {
    "trials": whole(0),
    "hold": _MAPPING,
    "vary": _NAMES,
    "seed_from": _MAPPING,
    "fill": one_of("fittest", "random"),
}
# Only whole generations are worth a vectorised program, and a surrogate would take longer than the regressions.
_SELECTION = {key: _OVERRIDES[key] for key in ("population", "mutation", "random_share")} | {
    "strategy": one_of("elitist_ga", "sync_ga", "random"),
    "trials": whole(1),
    "select": whole(0),
    "folds": whole(2),
}


@dataclass(frozen=True)
class SearchSettings:
    """A phase is, for example, {"strategy": "sync_ga", "trials": 600, "hold": {"J": 8}, "seed_from": {"model": 3}}."""

    strategy: str = "async_ga"  # async_ga, sync_ga, elitist_ga, morphism, random, optuna_tpe or optuna_nsga2
    families: Any = None  # all, pipelines, networks, or names of families; if unset, one space of networks is searched
    max_segments: int = 0  # the most segments that a search over families reads; 0 follows their size and the time
    max_trials: int = 100  # trials in all; a larger number extends a finished search
    max_minutes: float = 0.0  # time for the search alone; 0 is no limit
    max_parameters: int = 0  # no larger network is proposed, though an ensemble may hold several; 0 is no limit
    population: int = 20  # a generation's size, the recent trials that breed, or the networks that morphisms start from
    mutation: float = 0.05  # the chance that a child's gene, or an operation of its architecture, changes
    random_share: float = 0.2  # the share of each generation that is drawn at random
    repeatable: bool = False  # the same seed gives the same model, whatever the workers and stops; no limit of time
    surrogate: bool = True  # let a Gaussian process choose among many offspring
    stopping: bool = True  # stop weak networks early
    cohort: int = 2  # networks proposed at once that share one compiled program; 0 fills the free worker
    min_cohort: int = 2  # the smallest cohort where search.cohort is 0, and so its size on one CPU device
    objective: str = "none"  # a second objective to keep low: parameters or time
    # named phases, which run in order; see docs/search.md
    phases: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        overrides = {"strategy": one_of(*STRATEGIES)} | _OVERRIDES
        for key, rule in (overrides | _WHOLE_SEARCH).items():
            check(f"search.{key}", getattr(self, key), rule)
        for name in self.phases:
            check(f"search.phases.{name}", self.phases[name], _MAPPING)
            self._check_phase(name, _SELECTION if "select" in self.phases[name] else overrides | _PHASE_ONLY)
        network_phases = [phase for phase in self.phases.values() if "select" not in phase] or [{}]
        strategies = [phase.get("strategy", self.strategy) for phase in network_phases]
        exact = next((name for name in strategies if STRATEGIES[name].in_generations), None)
        if self.objective == "time" and exact:
            raise InputError(
                f"search.objective=time cannot be used with {exact}, whose trials must not depend on measured times. "
                "Use --config.search.objective=parameters or --config.search.strategy=async_ga."
            )

    @property
    def selection(self) -> str | None:
        """The name of the phase that selects features, unless there is none or it is switched off."""
        return next((name for name, phase in self.phases.items() if phase.get("select")), None)

    @property
    def inherits(self) -> bool:
        """Whether trials start from earlier ones' weights, which must then be kept."""
        phases = list(self.for_networks().phases.values()) or [{}]
        return any(STRATEGIES[phase.get("strategy", self.strategy)].inherits for phase in phases)

    def for_networks(self) -> "SearchSettings":
        """These settings without the selection, which has a journal and a budget of its keys."""
        return replace(self, phases={name: phase for name, phase in self.phases.items() if "select" not in phase})

    def for_selection(self) -> "SearchSettings":
        phase = self.phases[str(self.selection)]
        keys = {key: phase.get(key, getattr(self, key)) for key in ("population", "mutation", "random_share")}
        keys["strategy"] = phase.get("strategy", "elitist_ga")
        if keys["strategy"] == "random":
            keys |= {"strategy": "sync_ga", "random_share": 1.0}
        return SearchSettings(surrogate=False, stopping=False, cohort=1, max_trials=phase["trials"], **keys)

    def of_phase(self, name: str) -> "SearchSettings":
        """These settings with a phase's own in their place."""
        keys = {key: value for key, value in self.phases.get(name, {}).items() if key not in _PHASE_ONLY}
        return replace(self, phases={}, **keys)

    def _check_phase(self, name: str, rules: Mapping[str, Rule]) -> None:
        phase, names = self.phases[name], list(self.phases)
        for key, value in phase.items():
            if key not in rules:
                raise InputError(f"search.phases.{name}.{key} is not a key of a phase. Use one of {', '.join(rules)}.")
            check(f"search.phases.{name}.{key}", value, rules[key])
        if "select" in phase and name != names[0]:
            raise InputError(f"search.phases.{name} selects features, which only the first phase can. Move it there.")
        if name != names[-1] or "select" in phase:
            needed = Rule("a whole number from 1 up in every phase but the last", whole(1).accepts)
            check(f"search.phases.{name}.trials", phase.get("trials"), needed)
        earlier = [other for other in names[: names.index(name)] if "select" not in self.phases[other]]
        if "vary" in phase and not earlier:
            raise InputError(
                f"search.phases.{name}.vary needs an earlier phase to take the other genes from. Use hold."
            )
        for source, count in phase.get("seed_from", {}).items():
            if source not in earlier:
                raise InputError(
                    f"search.phases.{name}.seed_from names {source!r}, which is not an earlier phase. "
                    f"The phases run in the order {', '.join(names)}."
                )
            check(f"search.phases.{name}.seed_from.{source}", count, whole(1))
