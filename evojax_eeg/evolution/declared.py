"""Makes a space's genes of their declarations and the config's ranges."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.ranges import Range
from evojax_eeg.evolution.space import Choice, Gene, Space
from evojax_eeg.genes import GeneSpec, SignalShape, check, check_known


def options_of(name: str, spec: GeneSpec, ranges: Mapping[str, Any], signal: SignalShape) -> tuple[Any, ...]:
    """One valid value pins a gene, and a tuple of them is its range."""
    if name not in ranges:
        return spec.default_range(signal)
    given = ranges[name]
    options = given if isinstance(given, tuple) and given and not spec.rule.accepts(given) else (given,)
    for option in options:
        check(f"space.{name}", option, spec.rule)
    return tuple(dict.fromkeys(options))


def gene_of(name: str, spec: GeneSpec, ranges: Mapping[str, Any], signal: SignalShape) -> Gene:
    given = ranges.get(name)
    if not (isinstance(given, Mapping) or (given is None and spec.structure)):
        return Choice(name, options_of(name, spec, ranges, signal), spec.is_value)
    kind: Any = spec.structure or Range
    options = dict(given or {})
    check_known(f"space.{name}.", options, (key.name for key in fields(kind) if key.name not in ("name", "is_value")))
    if spec.structure:
        return kind(name, **options)
    for bound in ("low", "high"):
        check(f"space.{name}.{bound}", options.get(bound), spec.rule)
    if spec.rule.accepts(0.5):  # a real number, although its bounds may be written as whole ones
        options |= {bound: float(options[bound]) for bound in ("low", "high")}
    return Range(name, **options, is_value=spec.is_value)


def first_values(declared: Mapping[str, GeneSpec], ranges: Mapping[str, Any], signal: SignalShape) -> dict[str, Any]:
    """Of the genes that list their options."""
    listed = (name for name in declared if not isinstance(ranges.get(name), Mapping))
    return {name: options[0] for name in listed if (options := options_of(name, declared[name], ranges, signal))}


def describe_space(space: Space) -> dict[str, Any]:
    """Each gene's options; a range in words; for a nested gene, the word `architecture`."""
    return Genome({gene.name: _describe(gene) for gene in space.genes}).to_json()


def _describe(gene: Gene) -> Any:
    if isinstance(gene, Range):
        return f"{gene.low:g} to {gene.high:g}"
    return gene.options if isinstance(gene, Choice) else "architecture"
