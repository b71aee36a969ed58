"""The texts of --help and --helpfull."""

from collections.abc import Iterator, Mapping

from evojax_eeg.commands.flags import FLAGS, PROGRAM, VERBS

_OVERRIDES = {
    "--config.KEY=VALUE": "change a key: 0.5, None, C3,C4 or \"('C3','C4')\"",
    "--[no]config.KEY": "switch a key on or off",
}
_EVERY_VERB = {
    "--flagfile=FILE": "read flags from a file, one a line",
    "--undefok=NAME,...": "pass over these flags where they are unknown",
    "--verbosity=N": "-1 hides progress; 1 adds the workers' and the libraries' logs",
    "--log_dir=DIR": "also write a log with timestamps there",
    "--helpfull": "every flag, and every key with its default",
}


def help_text(verb: str | None, full: bool) -> str:
    lines = [*(_verb_lines(verb) if verb else _overview_lines()), "", "With every verb:", *_rows(_EVERY_VERB)]
    if full:
        lines += [FLAGS.get_help(), "", "Keys, with the defaults that a preset starts from:", *_key_lines()]
    return "\n".join(lines)


def _overview_lines() -> Iterator[str]:
    yield f"usage: {PROGRAM} [VERB] [FLAGS]\n\nEvolve an EEG classifier:\n"
    yield f"  {PROGRAM} --config=auto --config.data.path=FOLDER\n"
    yield f"Verbs (search may be left out; `{PROGRAM} VERB --help` gives the flags of each):"
    yield from _rows({name: verb.summary for name, verb in VERBS.items()})
    yield "\nKeys (docs/configuration.md explains them):"
    yield from _rows(_OVERRIDES)


def _verb_lines(name: str) -> Iterator[str]:
    verb = VERBS[name]
    needed = [f"--{flag}={flag.upper()}" for flag in verb.required] + ["DIR [DIR ...]"] * verb.takes_folders
    yield f"usage: {PROGRAM} {name} {' '.join(needed)} [FLAGS]\n\n{verb.summary}\n"
    meanings = {}
    for flag in (FLAGS[flag_name] for flag_name in verb.flag_names):
        meaning = verb.output if flag.name == "output" else str(flag.help)
        meanings[f"--{flag.name}"] = f"{meaning}; default: {flag.default}" if flag.default else meaning
    yield from _rows(meanings | (_OVERRIDES if verb.takes_overrides else {}))


def _key_lines() -> Iterator[str]:
    from evojax_eeg.config.settings import Settings  # slow to import

    for name, value in Settings().to_json().items():
        if isinstance(value, dict):
            yield from (f"  --config.{name}.{key}={item}" for key, item in (value or {"GENE": "VALUES"}).items())
        else:
            yield f"  --config.{name}={value}"


def _rows(meanings: Mapping[str, str]) -> Iterator[str]:
    return (f"  {name:20} {meaning}" for name, meaning in meanings.items())
