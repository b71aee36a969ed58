"""Prints docs/reference.md:

python -m evojax_eeg.commands.reference > docs/reference.md
"""

import ast
import itertools
from collections.abc import Iterable, Iterator, Sequence

from evojax_eeg.commands import meanings
from evojax_eeg.commands.flags import VERBS
from evojax_eeg.commands.usage import EVERY_VERB, default_text, flag_meanings, range_text, synopsis
from evojax_eeg.config.presets import PRESETS, preset_names

_TITLE = """# Reference

This page is generated from the code by `python -m evojax_eeg.commands.reference > docs/reference.md`.
`evojax-eeg --helpfull` prints the same keys and genes.

[Verbs and flags](#verbs-and-flags) | [Presets](#presets) | [Keys](#keys) | [Genes](#genes)"""
_KEYS = "Set a key with `--config.KEY=VALUE`. These are the defaults that a preset starts from, and may change."
_GENES = """Set a gene with `--config.space.GENE=VALUE`; [The search](search.md#genes) says more. Many ranges
follow the data, and are shown here for {0.n_chans} channels of {0.n_times} samples at {0.sfreq:g} Hz. Presets and
families narrow or widen them; `space` in a work folder's `run.json` has that run's. An *optional* gene is in a genome
only if the config or the family names it. Networks that differ only in *value* genes share one compiled program."""


def page() -> str:
    return "\n\n".join([_TITLE, *_verbs(), *_presets(), *_keys(), *_genes()]) + "\n"


def _verbs() -> Iterator[str]:
    yield "## Verbs and flags"
    for name, verb in VERBS.items():
        yield from (f"### {name}", f"`{synopsis(name)}`: {verb.summary}.")
        yield _table(("flag", "meaning"), flag_meanings(name).items())
    yield from ("### With every verb", _table(("flag", "meaning"), EVERY_VERB.items()))


def _presets() -> Iterator[str]:
    yield "## Presets"
    for name in preset_names():
        summary, _, commands = str(ast.get_docstring(ast.parse((PRESETS / f"{name}.py").read_bytes()))).partition("\n")
        yield from (f"**`{name}`.** {summary}", f"```text\n{commands.strip()}\n```")


def _keys() -> Iterator[str]:
    yield from ("## Keys", _KEYS)
    for section, keys in itertools.groupby(
        sorted(meanings.config_keys(), key=lambda key: "." in key.name), lambda key: key.name.rpartition(".")[0]
    ):
        yield f"### {section or 'The whole run'}"
        yield _table(("key", "default", "meaning"), ((k.name, default_text(k.default), k.meaning) for k in keys))


def _genes() -> Iterator[str]:
    yield from ("## Genes", _GENES.format(meanings.EXAMPLE_SIGNAL))
    for kind, gene_sets in meanings.gene_sets().items():
        yield f"### Genes of {kind}"
        for title, summary, genes in gene_sets:
            yield f"**{title}.** {summary}"
            if genes:
                yield _table(("gene", "searched", "may be", "meaning"), map(_gene_row, genes))


def _gene_row(gene: meanings.Gene) -> tuple[str, ...]:
    kinds = ", ".join(["optional"] * gene.spec.optional + ["value"] * gene.spec.is_value)
    meaning = f"{gene.spec.meaning} (*{kinds}*)" if kinds else gene.spec.meaning
    return gene.name, range_text(gene.options, gene.spec), gene.spec.rule.text, meaning


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column is code."""
    lines = [header, ["---"] * len(header), *([f"`{name}`", *map(_escaped, cells)] for name, *cells in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("|", r"\|").replace("<", r"\<").replace("**", r"\*\*")


if __name__ == "__main__":
    print(page(), end="")
