"""The command line: flags, verbs and exit codes."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from types import FrameType
from typing import NoReturn

from evojax_eeg.errors import InputError, RunError, explained_os_errors

_OVERRIDE = "--config."
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _Stopped(BaseException):
    """A signal came. Not an Exception, so that nothing on the way swallows it."""


def _parser() -> _Parser:
    epilog = (
        "Change any key with --config.KEY=VALUE; docs/configuration.md lists them. The verb search may be left out."
    )
    parser = _Parser(prog="evojax-eeg", description="Evolve an EEG classifier.", epilog=epilog)
    verbs = parser.add_subparsers(dest="verb", required=True)

    def verb(name: str, text: str, uses_config: bool = False) -> argparse.ArgumentParser:
        own = verbs.add_parser(name, help=text, description=text, allow_abbrev=False)
        if uses_config:
            own.add_argument("--config", required=True, help="a preset such as auto, or a .py file; add :VARIANT")
        own.add_argument("--workdir", type=Path, required=not uses_config, help="the search's work folder")
        return own

    verb("search", "search, train and test; the same command resumes", uses_config=True)
    verb("inspect", "show the data, the split, the space and the expected cost", uses_config=True)
    verb("report", "write report.html, also while a search runs")
    evaluate = verb("evaluate", "score the saved model again, or on other data")
    evaluate.add_argument("--data", help="other labelled recordings")
    evaluate.add_argument("--retrain", action="store_true", help="train the winning genome from scratch")
    evaluate.add_argument("--trial", type=int, help="with --retrain: this trial's genome")
    evaluate.add_argument("--output", type=Path, help="default: a folder under WORKDIR/evaluations")
    predict = verb("predict", "label new segments or recordings")
    predict.add_argument("--data", required=True, help="segments or continuous recordings")
    predict.add_argument("--output", type=Path, required=True, help="a .csv of probabilities or a .tsv of BIDS events")
    predict.add_argument("--step", type=float, help="seconds between windows; default: a window's length")
    compare = verbs.add_parser("compare", help="set runs side by side, and test their differences")
    compare.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="a finished search or evaluation")
    compare.add_argument("--output", type=Path, metavar="FILE.html", help="the page; default: comparison.html")
    compare.add_argument("--metric", default="accuracy", help="the score to test, such as kappa; default: accuracy")
    compare.add_argument("--rope", type=float, default=0.01, help="the largest negligible difference; default: 0.01")
    compare.add_argument("--difference", type=float, default=0.01, help="what to count seeds for; default: 0.01")
    return parser


def _parse(arguments: Sequence[str]) -> tuple[argparse.Namespace, dict[str, str]]:
    rest, overrides = list(arguments), {}
    others = []
    while rest:
        argument = rest.pop(0)
        if not argument.startswith(_OVERRIDE):
            others.append(argument)
            continue
        key, equals, text = argument.removeprefix(_OVERRIDE).partition("=")
        overrides[key] = text if equals else rest.pop(0) if rest and not rest[0].startswith("--") else "true"
    if not others or (others[0].startswith("-") and others[0] not in ("-h", "--help")):
        others.insert(0, "search")
    return _parser().parse_args(others), overrides


def _execute(flags: argparse.Namespace, texts: dict[str, str]) -> None:
    started = time.monotonic()
    # Imported only now, so that --help is quick and a signal during the imports is handled.
    from evojax_eeg.commands import evaluate, inspect, predict
    from evojax_eeg.commands.search import configure
    from evojax_eeg.config.overrides import parse_value
    from evojax_eeg.study import reporting, run, workfolder
    from evojax_eeg.study.display import Display

    overrides, display = {key: parse_value(key, text) for key, text in texts.items()}, Display()
    if "config" in flags:
        preset, settings, workdir = configure(flags.config, overrides, flags.workdir)
        if flags.verb == "inspect":
            inspect.inspect(settings, workdir, display)
        else:
            run.run_study(settings, workdir, preset, display, started=started)
        return
    if overrides and flags.verb in ("report", "compare"):
        raise InputError(f"{flags.verb} shows runs as they were, and takes no --config.KEY. Leave those flags out.")
    if flags.verb == "compare":
        from evojax_eeg.commands.compare import compare  # SciPy's statistics and Matplotlib are slow to import

        compare(flags.folders, flags.output, flags.metric, flags.rope, flags.difference, display)
        return
    folder = workfolder.WorkFolder(flags.workdir)
    if flags.verb == "predict":
        predict.predict(folder, flags.data, flags.output, flags.step, overrides, display)
    elif flags.verb == "report":
        reporting.write_report(folder)
        display.say(f"Report: {folder.report_file}")
    elif flags.retrain:
        evaluate.retrain(folder, flags.data, flags.output, flags.trial, overrides, display)
    elif flags.trial is not None:
        raise InputError("Only the delivered model's weights are kept. Add --retrain to train that trial's genome.")
    else:
        evaluate.evaluate(folder, flags.data, flags.output, overrides, display)


def main(arguments: Sequence[str]) -> int:
    """Exit code 2 is a fault in the input or the flags, and 1 a run that failed for another reason."""
    try:
        with explained_os_errors():
            _execute(*_parse(arguments))
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def run() -> NoReturn:
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise _Stopped
        if number == signal.SIGINT:  # a second Ctrl-C does not wait for the tidying up
            os._exit(128 + number)

    for number in _STOP_SIGNALS:
        signal.signal(number, stop)
    try:
        code = main(sys.argv[1:])
    except BaseException:
        if not received:  # a library may have wrapped _Stopped in an error of its own
            raise
        print(f"Stopped by {signal.Signals(received[0]).name}. The same command resumes a search.", file=sys.stderr)
        code = 128 + received[0]
    sys.exit(code)


if __name__ == "__main__":
    run()
