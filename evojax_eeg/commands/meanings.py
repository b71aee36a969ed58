"""Every config key and gene with its meaning, gathered from where it is declared."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import cache
from typing import Any, NamedTuple

from evojax_eeg.config.settings import SECTIONS, Settings, default_config
from evojax_eeg.features.preparation import BAND_GENES, PREPARATION_GENES, preparation_ranges
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS
from evojax_eeg.genes import GeneSpec, SignalShape, one_of
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.pipelines.heads import HEAD_GENES
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.genes import TRAINING_GENES
from evojax_eeg.training.space import MODEL_GENE

# Many default ranges follow the data, so they are shown for these segments.
EXAMPLE_CHANNELS = ("F3", "F4", "C3", "C4", "T7", "T8", "P3", "P4")
EXAMPLE_SIGNAL = SignalShape(len(EXAMPLE_CHANNELS), 512, 256.0)

_source = cache(inspect.getsource)


class Key(NamedTuple):
    name: str
    default: Any
    meaning: str


class Gene(NamedTuple):
    name: str
    spec: GeneSpec
    options: tuple[Any, ...]


class GeneSet(NamedTuple):
    title: str
    summary: str
    genes: list[Gene]


def config_keys() -> Iterator[Key]:
    """With the defaults that a preset starts from."""
    config = default_config().to_dict()
    for field in fields(Settings):
        if section := SECTIONS.get(field.name):
            for name in (key.name for key in fields(section)):
                yield Key(f"{field.name}.{name}", config[field.name][name], _comment(section, name))
        else:
            yield Key(field.name, config[field.name], _comment(Settings, field.name))


def gene_sets() -> dict[str, list[GeneSet]]:
    """By the kind of part that declares them."""
    preparation = PREPARATION_GENES | BAND_GENES
    features = {name: spec for name, spec in COMMON_GENES.items() if name not in preparation}
    searched = preparation_ranges(EXAMPLE_SIGNAL, EXAMPLE_CHANNELS)
    model = replace(MODEL_GENE["model"], rule=one_of(*LEARNERS))
    return {
        "every family": [
            GeneSet("Family", "Any of the pipelines and networks below.", _genes({"model": model})),
            GeneSet("Preparation", "Only a search over families evolves these unasked.", _genes(preparation, searched)),
        ],
        "pipelines": [GeneSet("Head", "Ends every pipeline.", _genes(HEAD_GENES)), *_of_parts(PIPELINES)],
        "networks": [
            GeneSet("Features", "What every network reads.", _genes(features)),
            GeneSet("Training", "Every network is trained by Adam.", _genes(TRAINING_GENES)),
            *_of_parts(MODELS),
        ],
        "transforms": list(_of_parts(TRANSFORMS)),
    }


def _of_parts(table: Mapping[str, Any]) -> Iterator[GeneSet]:
    """A part is summed up by the first line of its file."""
    for name, part in table.items():
        summary = (inspect.getdoc(inspect.getmodule(part)) or "").partition("\n")[0]
        yield GeneSet(f"`{name}`", summary, _genes(part.genes))


def _genes(specs: Mapping[str, GeneSpec], ranges: Mapping[str, tuple[Any, ...]] | None = None) -> list[Gene]:
    ranges = ranges or {}
    return [Gene(name, spec, ranges.get(name, spec.default_range(EXAMPLE_SIGNAL))) for name, spec in specs.items()]


def _comment(settings: type, name: str) -> str:
    """A key's meaning is the comment at the end of its line or, where that has no room, on the line above."""
    found = re.search(rf"^(?:    # (.*)\n)?    {name}: .*?(?:  # (.*))?$", _source(settings), re.MULTILINE)
    return (found[2] or found[1] or "") if found else ""
