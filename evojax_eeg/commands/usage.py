"""The texts of --help and --helpfull."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from evojax_eeg.commands.flags import FLAGS, PROGRAM, VERBS
from evojax_eeg.genes import GeneSpec

_OVERRIDES = {
    "--config.KEY=VALUE": "change a key: 0.5, None, C3,C4 or \"('C3','C4')\"",
    "--[no]config.KEY": "switch a key on or off",
}
EVERY_VERB = {
    "--flagfile=FILE": "read flags from a file, one a line",
    "--undefok=NAME,...": "pass over these flags where they are unknown",
    "--verbosity=N": "-1 hides progress; 1 adds the workers' and the libraries' logs",
    "--log_dir=DIR": "also write a log with timestamps there",
    "--helpfull": "every flag, key and gene, with its default and its meaning",
}


def help_text(verb: str | None, full: bool) -> str:
    lines = [*(_verb_lines(verb) if verb else _overview_lines()), "", "With every verb:", *_rows(EVERY_VERB)]
    if full:
        lines += [FLAGS.get_help(), *_key_and_gene_lines()]
    return "\n".join(lines)


def synopsis(name: str) -> str:
    verb = VERBS[name]
    needed = [f"--{flag}={flag.upper()}" for flag in verb.required] + ["DIR [DIR ...]"] * verb.takes_folders
    return f"{PROGRAM} {name} {' '.join(needed)} [FLAGS]"


def flag_meanings(name: str) -> dict[str, str]:
    verb, meanings = VERBS[name], {}
    for flag in (FLAGS[flag_name] for flag_name in verb.flag_names):
        meaning = verb.output if flag.name == "output" else str(flag.help)
        meanings[f"--{flag.name}"] = f"{meaning}; default: {flag.default}" if flag.default else meaning
    return meanings | (_OVERRIDES if verb.takes_overrides else {})


def default_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def range_text(options: Sequence[Any], spec: GeneSpec) -> str:
    return "evolved" if spec.structure else ", ".join(default_text(option) for option in options if option != ())


def _overview_lines() -> Iterator[str]:
    yield f"usage: {PROGRAM} [VERB] [FLAGS]\n\nEvolve an EEG classifier:\n"
    yield f"  {PROGRAM} --config=auto --config.data.path=FOLDER\n"
    yield f"Verbs (search may be left out; `{PROGRAM} VERB --help` gives the flags of each):"
    yield from _rows({name: verb.summary for name, verb in VERBS.items()})
    yield "\nKeys (--helpfull lists them):"
    yield from _rows(_OVERRIDES)


def _verb_lines(name: str) -> Iterator[str]:
    yield f"usage: {synopsis(name)}\n\n{VERBS[name].summary}\n"
    yield from _rows(flag_meanings(name))


def _key_and_gene_lines() -> Iterator[str]:
    from evojax_eeg.commands import meanings  # slow to import

    yield "\nKeys, with the defaults that a preset starts from:"
    for name, default, meaning in meanings.config_keys():
        yield f"  --config.{name}{'.NAME=...' if default == {} else '=' + default_text(default)}\n      {meaning}"
    for kind, gene_sets in meanings.gene_sets().items():
        yield f"\nGenes of {kind}, with typical ranges (a run's own are in its run.json):"
        for title, summary, genes in gene_sets:
            yield f"\n {title.strip('`')}: {summary}"
            for name, spec, options in genes:
                values = "..." if spec.structure else range_text(options, spec).replace(", ", ",") or "..."
                yield f"  --config.space.{name}={values}\n      {spec.meaning}"


def _rows(meanings: Mapping[str, str]) -> Iterator[str]:
    return (f"  {name:20} {meaning}" for name, meaning in meanings.items())
