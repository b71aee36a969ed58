"""The command line's verbs and absl flags. Imports nothing slow, so that --help is quick."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from absl import flags

from evojax_eeg.errors import InputError

PROGRAM = "evojax-eeg"
FLAGS = flags.FLAGS

flags.DEFINE_string("config", None, "a preset such as auto, or a .py file; add :VARIANT")
flags.DEFINE_string("workdir", None, "the search's work folder")
flags.DEFINE_string("data", None, "other recordings or segments; evaluate and refit need them labelled")
flags.DEFINE_string("output", None, "where the verb writes")
flags.DEFINE_boolean("retrain", False, "train the winning genome from scratch")
flags.DEFINE_boolean("all", False, "learn from the test rows too")
flags.DEFINE_integer("trial", None, "with --retrain: this trial's genome")
flags.DEFINE_float("step", None, "seconds between windows; default: a window's length")
flags.DEFINE_string("metric", None, "the score to test, such as kappa; if unset, accuracy or r2")
flags.DEFINE_float("rope", 0.01, "the largest negligible difference")
flags.DEFINE_float("difference", 0.01, "the difference to count seeds for")


@dataclass(frozen=True)
class Verb:
    summary: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    output: str = ""  # what --output means here
    takes_overrides: bool = True
    takes_folders: bool = False

    @property
    def flag_names(self) -> tuple[str, ...]:
        return self.required + self.optional


VERBS = {
    "search": Verb("search, train and test; the same command resumes", ("config",), ("workdir",)),
    "inspect": Verb(
        "show the data, the split, the space and the expected cost",
        ("config",),
        ("workdir", "output"),
        "FILE.html, a page of traces, spectra and labels",
    ),
    "report": Verb("write report.html, also while a search runs", ("workdir",), takes_overrides=False),
    "evaluate": Verb(
        "score the saved model again, or on other data",
        ("workdir",),
        ("data", "retrain", "trial", "output"),
        "a folder; default: one under WORKDIR/evaluations",
    ),
    "refit": Verb(
        "fit the delivered model's recipe again, on the same rows, on all, or on other data",
        ("workdir", "output"),
        ("all", "data"),
        "a folder for the new model",
    ),
    "predict": Verb(
        "label new segments or recordings",
        ("workdir", "data", "output"),
        ("step",),
        "a .csv of probabilities or a .tsv of BIDS events",
    ),
    "compare": Verb(
        "set finished searches or evaluations side by side, and test their differences",
        (),
        ("output", "metric", "rope", "difference"),
        "FILE.html, the page; default: comparison.html",
        takes_overrides=False,
        takes_folders=True,
    ),
}
_HELP_FLAGS = {"-h": "short", "-?": "short", "--help": "short", "--helpshort": "short", "--helpfull": "full"}


@dataclass(frozen=True)
class Command:
    """What a command line says, besides the values in FLAGS."""

    verb: str | None  # None only where help is wanted on all of them
    folders: tuple[str, ...]
    overrides: dict[str, str | bool]  # by key, the text of --config.KEY, or False for --noconfig.KEY
    undefok: frozenset[str]  # names of flags that may be unknown
    help: str | None = None  # short or full


def parse(argv: Sequence[str]) -> Command:
    """For absl.app.run. Flags may stand on either side of the verb, and the last of a name wins."""
    for name in FLAGS:
        FLAGS[name].unparse()  # forget an earlier command of this process
    try:
        arguments, overrides = _without_overrides(FLAGS.read_flags_from_files(argv[1:]))
        end = arguments.index("--") if "--" in arguments else len(arguments)
        arguments, literal = arguments[:end], arguments[end + 1 :]
        undefok = _check_values(arguments)
        wanted_help = next((_HELP_FLAGS[argument] for argument in arguments if argument in _HELP_FLAGS), None)
        _, *rest = FLAGS([PROGRAM, *(each for each in arguments if each not in _HELP_FLAGS)], known_only=True)
        verb = next((argument for argument in rest if not argument.startswith("-")), None)
        if wanted_help:
            return Command(verb if verb in VERBS else None, (), {}, undefok, wanted_help)
        _, *words = FLAGS([PROGRAM, *(map(_spelt_out, rest) if verb == "compare" else rest)])
    except flags.UnrecognizedFlagError as error:
        close = difflib.get_close_matches(error.flagname, FLAGS, n=1)
        _refuse(f"--{error.flagname} is not a flag" + "".join(f", but --{name} is" for name in close))
    except UnicodeDecodeError as error:
        _refuse(f"A --flagfile is not {error.encoding} text, as this locale expects")
    except (flags.Error, ValueError) as error:
        _refuse(" ".join(str(error).removeprefix("ERROR:: ").split()))
    verb, *folders = [*words, *literal] or ["search"]
    _check(verb, folders, undefok)
    return Command(verb, tuple(folders), overrides, undefok)


def _without_overrides(arguments: list[str]) -> tuple[list[str], dict[str, str | bool]]:
    """The keys that exist depend on the preset, so they cannot be declared as flags beforehand."""
    others: list[str] = []
    overrides: dict[str, str | bool] = {}
    while arguments:
        argument = arguments.pop(0)
        name, equals, text = argument.partition("=")
        prefix, _, key = name.partition(".")
        if prefix not in ("--config", "--noconfig") or prefix == name:
            others.append(argument)
        elif prefix == "--noconfig":
            if equals:
                _refuse(f"{name} takes no value")
            overrides[key] = False
        elif equals:
            overrides[key] = text
        else:
            overrides[key] = arguments.pop(0) if arguments and _is_value_of(key, arguments[0]) else "true"
    return others, overrides


def _is_value_of(key: str, argument: str) -> bool:
    if argument in VERBS:  # it follows a switch, or else is the name of a folder or a column
        from evojax_eeg.config.overrides import declared_types

        return str in declared_types(key)
    return not argument.startswith("--") and argument not in _HELP_FLAGS and argument.partition("=")[0] != "-v"


def _check_values(arguments: Sequence[str]) -> frozenset[str]:
    """absl would take the next flag for a missing value. Gives the names of --undefok, which absl keeps to itself."""
    undefok: set[str] = set()
    for argument, following in zip(arguments, [*arguments[1:], "--"], strict=False):
        name, equals, text = argument.removeprefix("--").partition("=")
        if not argument.startswith("--"):
            continue
        if name == "undefok":
            undefok.update(each.strip() for each in (text if equals else following).split(","))
        elif not equals and name in FLAGS and not FLAGS[name].boolean and following.startswith("--"):
            _refuse(f"--{name} needs a value")
    return frozenset(undefok)


def _spelt_out(argument: str) -> str:
    """The flags of compare may be cut short, as in --diff=0.02."""
    name, equals, text = argument.partition("=")
    matches = [flag for flag in VERBS["compare"].flag_names if f"--{flag}".startswith(name)]
    return f"--{matches[0]}{equals}{text}" if len(matches) == 1 else argument


def _check(name: str, folders: Sequence[str], undefok: frozenset[str]) -> None:
    if name not in VERBS:
        _refuse(f"{name!r} is not a verb; use one of {', '.join(VERBS)}")
    verb = VERBS[name]
    if bool(folders) != verb.takes_folders:
        _refuse(f"{name} does not take {folders[0]!r}" if folders else f"{name} needs one or more folders", name)
    for flag in FLAGS.get_flags_for_module(__name__):
        if flag.present and flag.name not in (*verb.flag_names, *undefok):
            _refuse(f"{name} does not take --{flag.name}", name)
    if missing := [f"--{flag}" for flag in verb.required if FLAGS[flag].value is None]:
        _refuse(f"{name} needs {' and '.join(missing)}", name)


def _refuse(reason: str, verb: str = "") -> NoReturn:
    raise InputError(f"{reason.removesuffix('.')}. See `{' '.join(filter(None, (PROGRAM, verb)))} --help`.") from None
