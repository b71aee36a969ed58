"""`final.within_subject`: a model for each subject, tested on other sessions of that subject.

The groups are the sessions or runs, and a group's name holds its subject. Each subject gets a whole work folder, with a
store of that subject's segments alone, so that nothing after the division has to know about subjects.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from evojax_eeg.config.final import FinalSettings
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.checks.whole_set import data_warnings
from evojax_eeg.data.dataset import Dataset, reopen_dataset
from evojax_eeg.data.names import some
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.store import Ingested, SignalWriter, fetch, reopen
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.natural_order import natural_key
from evojax_eeg.report.wording import count
from evojax_eeg.study.protocols.division import Division, Part, Protocol
from evojax_eeg.study.workfolder import WorkFolder

_TEST_SHARE = 0.2  # of a subject's sessions
_FOLDER_PATTERN = "^([^/]+)/"
_AT_RANDOM = (
    "Where a subject has only one session to learn from, in all or of a class, the search validates on random "
    "segments. That flatters the validation scores; the test sessions stay apart."
)
_HOW_TO_NAME = (
    "Make each session or run a group, as with --config.data.group_by=file or session, and find the subject in a "
    "group's name with --config.final.subject_pattern."
)


def _divide(settings: Settings, dataset: Dataset, folder: WorkFolder) -> Division:
    folder.with_stored_split(dataset)  # refuses other data, before any of it is stored for a subject
    subjects, doubts = _find_subjects(dataset.segments.groups, settings, folder)
    names = sorted(set(subjects.tolist()), key=natural_key)
    parts = [
        _part(name, np.flatnonzero(subjects == name), settings, dataset, WorkFolder(folder.path / "subjects" / place))
        for name, place in zip(names, _folder_names(names), strict=True)
    ]
    split = dataset.parts.copy()
    for part in parts:
        split[part.rows] = part.dataset.parts
    if settings.final.tests_every_group:
        split[split == "test"] = "train"
    at_random = any(part.settings.data.split != settings.data.split for part in parts)
    return Division(_rewarned(replace(dataset, warnings=(*dataset.warnings, *doubts)), split, at_random), parts)


def _rewarned(dataset: Dataset, split: np.ndarray, validates_at_random: bool) -> Dataset:
    """With this split and its warnings, in place of those of a random split."""
    outdated = data_warnings(dataset.segments, dataset.parts, "random")
    kept = [warning for warning in dataset.warnings if warning not in outdated]
    warnings = (*kept, *data_warnings(dataset.segments, split, "group"), *[_AT_RANDOM] * validates_at_random)
    return replace(dataset, parts=split, warnings=warnings)


def _find_subjects(groups: np.ndarray, settings: Settings, folder: WorkFolder) -> tuple[np.ndarray, list[str]]:
    """With a warning where the default pattern may take several people for one, as it does sub_01 and sub_02."""
    pattern, has_test_path = settings.final.subject_pattern, bool(settings.data.test_path)
    subjects = _subjects(groups, pattern, has_test_path)
    if pattern != FinalSettings.subject_pattern:
        return subjects, []
    found, folders = np.unique(subjects), subjects
    with suppress(InputError):  # unless every name has a folder
        folders = _subjects(groups, _FOLDER_PATTERN, has_test_path)
    people, remedy = np.unique(folders), "Where that is wrong, set --config.final.subject_pattern"
    # Trials that were scored on one division cannot go on under another.
    has_begun = WorkFolder(folder.path / "subjects" / _folder_names(found.tolist())[0]).run_file.exists()
    if len(found) == 1 < len(people) and not (has_begun and found[0] not in people):
        return folders, [
            f"final.subject_pattern finds only the subject {found[0]}, so the part of a group's name before / is taken "
            f"instead: {some(people, 4)}. {remedy}."
        ]
    if len(found) == 1 or len(found) < len(people):
        return subjects, [
            f"final.subject_pattern takes the groups {some(np.unique(groups), 4)} for sessions of "
            f"{count(len(found), 'subject')} ({some(found, 4)}). {remedy}, in a new --workdir."
        ]
    return subjects, []


def _subjects(groups: np.ndarray, pattern: str, has_test_path: bool) -> np.ndarray:
    """Each segment's subject: what the pattern's first parentheses match in its group's name, or else all of it."""
    names, members = np.unique(groups, return_inverse=True)
    subjects = []
    for name in names.tolist():
        match = re.search(pattern, name.removeprefix("test/") if has_test_path else name)
        if not (subject := match and match[min(match.re.groups, 1)]):
            raise InputError(f"final.subject_pattern={pattern} finds no subject in the group {name!r}. {_HOW_TO_NAME}")
        subjects.append(subject)
    return np.array(subjects)[members]


def _folder_names(subjects: list[str]) -> list[str]:
    """The subjects' own names where these are safe and distinct on any file system, and numbered ones otherwise."""
    names = [re.sub(r"[^\w-]", "_", subject)[:50] for subject in subjects]
    if len({name.casefold() for name in names}) == len(names):
        return names
    return [f"{number}-{name}" for number, name in enumerate(names, 1)]


def _part(subject: str, rows: np.ndarray, settings: Settings, dataset: Dataset, folder: WorkFolder) -> Part:
    segments, final = dataset.segments, settings.final
    labels, sessions = segments.labels[rows], segments.groups[rows]
    if settings.data.test_path:
        tested = dataset.parts[rows] == "test"
        if tested.all() or not tested.any():
            raise InputError(f"The subject {subject} is in only one of data.path and data.test_path. {_HOW_TO_NAME}")
    elif len(np.unique(sessions)) < max(2, final.test_folds):
        raise InputError(
            f"The subject {subject} has only {some(np.unique(sessions))}, and final.within_subject needs "
            f"{max(2, final.test_folds)} groups or more of each subject. {_HOW_TO_NAME}"
        )
    else:
        tested = _last_sessions(segments, rows)
    # Where every session is tested in turn, the last ones stand for those that a search goes without.
    strata = segments.target.strata(segments.labels, 1)
    learnt_from = np.array([len(np.unique(sessions[~tested & (strata[rows] == k)])) for k in range(strata.max() + 1)])
    if segments.class_names and not learnt_from.all():
        raise InputError(
            f"The subject {subject} has no session of {some(np.array(segments.class_names)[learnt_from == 0])} to "
            "learn from besides those that are tested. Leave out the subject's files, or that class with data.classes."
        )
    if len(np.unique(labels[~tested])) < 2:
        raise InputError(
            f"The subject {subject} has no two different numbers to learn from besides those that are tested. Leave "
            "out the subject's files; if each person has one number, unset final.within_subject."
        )
    if learnt_from.min() > 1 or settings.data.split == "random":
        return Part(subject, settings, _stored(subject, rows, tested, settings, dataset, folder.store), folder, rows)
    settings = replace(settings, data=replace(settings.data, split="random"))
    stored = _stored(subject, rows, tested, settings, dataset, folder.store)
    return Part(subject, settings, _rewarned(stored, stored.parts, True), folder, rows)


def _last_sessions(segments: Segments, rows: np.ndarray) -> np.ndarray:
    """A mask of the last sessions of each class, and of any that share a signal with them."""
    sessions, digests = segments.groups[rows], segments.signal_digests()[rows]
    labels, chosen = segments.target.strata(segments.labels[rows], 1), []
    for label in np.unique(labels):
        ordered = sorted(set(sessions[labels == label].tolist()), key=natural_key)
        chosen += ordered[-max(1, round(_TEST_SHARE * len(ordered))) :]
    tested = np.isin(sessions, chosen)
    while (wider := np.isin(sessions, sessions[np.isin(digests, digests[tested])])).sum() > tested.sum():
        tested = wider
    return tested


def _stored(
    subject: str, rows: np.ndarray, tested: np.ndarray, settings: Settings, dataset: Dataset, store: Path
) -> Dataset:
    def build(writer: SignalWriter, scratch: Path) -> Ingested:
        if (whole := reopen(dataset.signals_file.parent)) is None:
            raise RunError(f"{dataset.signals_file.parent} was removed during the run. Run the command again.")
        for row in rows:
            writer.append(whole.segments.signals[row])
        columns = {name: column[rows] for name, column in whole.ingested.columns.items()}
        columns["parts"], others = np.where(tested, "test", ""), whole.segments.unlabelled
        unlabelled = {}
        if others and (beside := np.flatnonzero(np.isin(others.recordings, columns["recordings"]))).size:
            unlabelled = {name: column[beside] for name, column in whole.ingested.unlabelled.items()}
            for row in beside:
                writer.append(others.signals[row])
        return replace(whole.ingested, columns=columns, also_read=(), unlabelled=unlabelled)

    state = [dataset.fingerprint, rows.tolist(), tested.tolist()]
    entry = fetch(store, subject, state, build).signals_file.parent
    if (found := reopen_dataset(entry, settings.data, settings.seed, f"{subject} of {dataset.source}")) is None:
        raise RunError(f"{entry} was removed during the run. Run the command again.")
    return found


PROTOCOL = Protocol("subject", lambda final: final.within_subject, _divide, parts_deliver=True)
