"""Scores a saved model again: on its own test set, on other data, or after retraining its genome."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.event_scores import score_events
from evojax_eeg.commands.search import refuse_keys_for_classes
from evojax_eeg.commands.stored_run import (
    check_same_features,
    check_same_target,
    other_data,
    output_folder,
    searched_data,
    stored_data,
)
from evojax_eeg.config.overrides import overridden
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, load_labelled, source_name
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.units import typical_amplitude
from evojax_eeg.errors import InputError
from evojax_eeg.learners.checkpoint import load_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.report.findings import against_shifted_alarms, warnings_on_scores
from evojax_eeg.storage import write_json
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.event_scoring import tested_recordings, write_found
from evojax_eeg.study.final.scoring import score_model, write_predictions
from evojax_eeg.study.method import method_of
from evojax_eeg.study.protocols.leakage import leakage_warnings
from evojax_eeg.study.run import read_data, run_study
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.summary import score_lines
from evojax_eeg.study.workfolder import WorkFolder

_FIXED_BY_THE_MODEL = (
    "resample",
    "highpass",
    "lowpass",
    "notch",
    "standardize",
    "split",
    "validation_share",
    "test_path",
    "target",
)


def check_reading_keys(overrides: Mapping[str, Any]) -> None:
    """A saved model takes only the keys that say how to read the files."""
    for key in overrides:
        section, _, name = key.partition(".")
        if section != "data" or name in _FIXED_BY_THE_MODEL:
            raise InputError(
                f"--config.{key} has no effect on a trained model. Leave it out, or use evaluate --retrain."
            )


def saved_model(folder: WorkFolder) -> Classifier:
    """A checkpoint of the first release does not hold the amplitude that it learnt from, but its store does."""
    classifier = load_classifier(folder.checkpoint)
    interface, model = classifier.interface, classifier.interface.preprocessing
    if not model.is_from_first_release or interface.standardize or model.row_kind.is_table:
        return classifier
    if (dataset := stored_data(folder)) is None:
        return classifier
    model = replace(model, amplitude=float(f"{typical_amplitude(dataset.segments.signals):.2g}"))
    return replace(classifier, interface=replace(interface, preprocessing=model))


def evaluate(
    folder: WorkFolder, data: str | None, output: Path | None, overrides: Mapping[str, Any], display: Display
) -> dict[str, Any]:
    """Every segment of other data is a test segment. Without other data, the search's own test set is used."""
    if overrides and not data:
        raise InputError(
            f"--config.{next(iter(overrides))} has no effect on the saved test set. Add --data or --retrain."
        )
    check_reading_keys(overrides)
    settings = Settings.of(overridden(folder.read_run()["config"], other_data(data) | dict(overrides)))
    target = output_folder(folder, output, Path(data).name if data else "test")
    if target.run_file.exists():
        raise InputError(f"--output={target.path} is a search's work folder. Give another, to keep that one's results.")
    classifier, warnings = saved_model(folder), list[str]()
    reading, detector = _for_detection(settings.data, classifier), classifier.interface.detector
    with tempfile.TemporaryDirectory(prefix=".store-", dir=target.path) as store:
        if data:
            with display.counting("Reading") as show:
                preprocessing = classifier.interface.preprocessing
                segments, simulation = load_labelled(reading, preprocessing, Path(store), show, warnings.append)
            segments, rows = _match_classes(segments, classifier.class_names, data, warnings)
            warnings += _leakage(folder, settings, segments, rows)
            source, simulated = source_name(data, simulation), bool(simulation)
        else:
            dataset = searched_data(folder, settings, Path(store), display)
            segments, rows = dataset.segments, dataset.test_rows
            source, simulated = dataset.source, dataset.simulated
            if not rows.size:
                raise InputError(f"The model in {folder.path} learnt from all its data. Give other data with --data.")
        predictions = classifier.predict_stored(segments, rows)
    delivery = Delivery.load(folder.delivery_file)
    # Without a basis it describes an earlier model, whose successor may already be in the checkpoint.
    described = delivery.description if delivery and delivery.description["basis"] else {}
    result: dict[str, Any] = {
        "source": source,
        "simulated": simulated,
        "best": described.get("best"),
        "model": described.get("model"),
        "test": score_model(segments, rows, predictions, classifier.interface.target.guess, settings.seed),
        "warnings": warnings,
    }
    target.events_file.unlink(missing_ok=True)
    if detector and segments.marked:
        tested = tested_recordings(segments, rows, predictions, detector)
        result["test"]["events"] = score_events(tested, detector.rule, segments.class_names[1:], settings.seed)
        write_found(target.events_file, tested, segments.class_names)
    warnings += warnings_on_scores(result["test"])
    write_predictions(target.predictions_file, segments, rows, predictions)
    write_json(target.result_file, result)
    for warning in warnings:
        display.warn(warning)
    for line in score_lines(f"Test on {source}, {len(rows):,} segments", result["test"]):
        display.say(line)
    if "events" in result["test"]:
        display.say(f"  {against_shifted_alarms(result['test']['events']).text}\nEvents: {target.events_file}")
    display.say(f"Scores: {target.result_file}\nPredictions: {target.predictions_file}")
    return result


def retrain(
    folder: WorkFolder,
    data: str | None,
    output: Path | None,
    trial: int | None,
    overrides: Mapping[str, Any],
    display: Display,
) -> dict[str, Any]:
    """Train one trial's genome, the best by default, from scratch. The output is a work folder of its own."""
    folder.refuse_a_refit()
    run, journal = folder.read_run(), Journal(folder.path)
    record = next((each for each in journal.ranked() if trial in (None, each["trial"])), None)
    if record is None:
        which = "no scored trial yet" if trial is None else f"no scored trial {trial}"
        raise InputError(f"{folder.path} has {which}. Its trials.jsonl lists the trials.")
    stored = folder.read_settings()
    fixed: dict[str, Any] = {
        "final.epochs": 0,
        "final.ensemble": False,
        "minutes": 0,
        "train.epochs": stored.final_epochs,
    }
    fixed["search.families"] = method_of(stored).families
    config = run["config"] | {"space": record["genome"], "search": {"max_trials": 1}, "workers": {}}
    config = overridden(config, fixed | other_data(data) | dict(overrides))
    refuse_keys_for_classes(config, overrides)
    settings = Settings.of(config)
    check_same_target(stored, settings)
    target = output_folder(folder, output, f"trial-{record['trial']}-on-{Path(data).name if data else 'same-data'}")
    same_data = not data and not any(key == "seed" or key.startswith("data.") for key in overrides)
    same_data &= settings.train.context == stored.train.context  # which decides how the files are cut and filtered

    def load(store: Path) -> Dataset:
        dataset = searched_data(folder, settings, store, display) if same_data else read_data(settings, store, display)
        if "features" in record["genome"]:
            check_same_features(run["data"], dataset)
        tested = np.flatnonzero((dataset.parts == "test") | settings.final.tests_every_group)
        return replace(dataset, warnings=(*dataset.warnings, *_leakage(folder, settings, dataset.segments, tested)))

    return run_study(settings, target.path, run["preset"], display, load, origin=folder)


def _for_detection(settings: DataSettings, classifier: Classifier) -> DataSettings:
    """With a detector's own step, unless another is given."""
    detector, names = classifier.interface.detector, classifier.class_names
    if not settings.detect:
        return settings
    if not detector:
        raise InputError("This model was not searched with data.detect. Leave it out, or start a new search with it.")
    if settings.detected_classes != names:
        raise InputError(
            f"The model detects {', '.join(names[1:])}, but data.detect={settings.detect} names others. Give the "
            f"labels the model's names, as in --config.data.detect={','.join(f'{name}=LABEL' for name in names[1:])}."
        )
    return replace(settings, step=settings.step or detector.step)


def _leakage(folder: WorkFolder, settings: Settings, segments: Segments, rows: np.ndarray) -> list[str]:
    searched = stored_data(folder)
    if searched is None:
        return [f"{folder.store} is gone, so the test segments were not checked against those that the search saw."]
    return leakage_warnings(searched, segments, rows, settings.data.path == folder.read_settings().data.path)


def _match_classes(
    segments: Segments, known: tuple[str, ...], data: str, warnings: list[str]
) -> tuple[Segments, np.ndarray]:
    """The segments labelled by the model's classes, and the rows whose class it knows."""
    if not known:
        return segments, np.arange(len(segments))
    labels = np.array([known.index(name) if name in known else -1 for name in segments.class_names])[segments.labels]
    if (labels < 0).all():
        raise InputError(
            f"{data} has the classes {', '.join(segments.class_names)}, but the model knows {', '.join(known)}. "
            "Rename them with --config.data.classes=NEW=OLD,..."
        )
    for index, name in enumerate(segments.class_names):
        if name not in known:
            count = np.count_nonzero(segments.labels == index)
            warnings.append(f"{count:,} segments of {name} are left out, because the model does not know that class.")
    if absent := [name for name in known if name not in segments.class_names]:
        warnings.append(f"The data has no {', '.join(absent)}. Where the model predicts that, it counts as wrong.")
    return replace(segments, labels=labels, class_names=known), np.flatnonzero(labels >= 0)
