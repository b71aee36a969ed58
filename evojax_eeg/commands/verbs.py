"""Hands a parsed command line to its verb. Each imports only what it needs, since imports take seconds."""

from pathlib import Path
from typing import Any

from evojax_eeg.commands.flags import FLAGS, VERBS, Command
from evojax_eeg.commands.search import configure
from evojax_eeg.config.overrides import is_key, parse_value
from evojax_eeg.errors import InputError
from evojax_eeg.study.display import Display
from evojax_eeg.study.reporting import write_report
from evojax_eeg.study.run import run_study
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.hardware import open_devices_on_demand
from evojax_eeg.training.space import EVERY_GENE


def execute(command: Command, display: Display, started: float) -> None:
    overrides = _overrides(command)
    output = None if FLAGS.output is None else Path(FLAGS.output)
    workdir = None if FLAGS.workdir is None else Path(FLAGS.workdir)
    match command.verb:
        case "search":
            preset, settings, workdir = configure(FLAGS.config, overrides, workdir)
            run_study(settings, workdir, preset, display, started=started)
        case "inspect":
            from evojax_eeg.commands.inspect import inspect

            _, settings, workdir = configure(FLAGS.config, overrides, workdir)
            inspect(settings, workdir, display, output=output)
        case "report":
            write_report(folder := WorkFolder(Path(FLAGS.workdir)))
            display.say(f"Report: {folder.report_file}")
        case "evaluate":
            _evaluate(WorkFolder(Path(FLAGS.workdir)), output, overrides, display)
        case "refit":
            from evojax_eeg.commands.refit import refit

            refit(WorkFolder(Path(FLAGS.workdir)), Path(FLAGS.output), FLAGS.all, FLAGS.data, overrides, display)
        case "predict":
            from evojax_eeg.commands.predict import predict

            open_devices_on_demand()
            predict(WorkFolder(Path(FLAGS.workdir)), FLAGS.data, Path(FLAGS.output), FLAGS.step, overrides, display)
        case "compare":
            from evojax_eeg.commands.compare import compare

            compare(list(map(Path, command.folders)), output, FLAGS.metric, FLAGS.rope, FLAGS.difference, display)


def _evaluate(folder: WorkFolder, output: Path | None, overrides: dict[str, Any], display: Display) -> None:
    from evojax_eeg.commands.evaluate import evaluate, retrain

    if FLAGS.retrain:
        retrain(folder, FLAGS.data, output, FLAGS.trial, overrides, display)
    elif FLAGS.trial is not None:
        raise InputError("Only the delivered model's weights are kept. Add --retrain to train that trial's genome.")
    else:
        open_devices_on_demand()
        evaluate(folder, FLAGS.data, output, overrides, display)


def _overrides(command: Command) -> dict[str, Any]:
    takes_overrides = VERBS[str(command.verb)].takes_overrides
    overrides = {
        key: parse_value(key, text)
        for key, text in command.overrides.items()
        if f"config.{key}" not in command.undefok or (takes_overrides and is_key(key, EVERY_GENE))
    }
    if overrides and not takes_overrides:
        raise InputError(f"{command.verb} shows runs as they were, and takes no --config.KEY. Leave those flags out.")
    return overrides
