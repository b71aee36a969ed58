"""File names that show whose recording a file is, so that one person does not land on both sides of a split."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

from evojax_eeg.data.recording import Notes

_PUBLIC_SETS = {
    "TUH": re.compile(r"([a-z]{8}|\d{8})_s\d{2,3}_[ta]\d{2,3}\.edf", re.IGNORECASE),
    "Sleep-EDF": re.compile(r"(SC4\d\d|ST7\d\d)\d[A-Z]\w-PSG\.edf", re.IGNORECASE),
    "CHB-MIT": re.compile(r"(chb\d\d)[a-z]?_\d+\+?\.edf", re.IGNORECASE),
}
_SAME_PERSON = {"chb21": "chb01"}  # recorded again a year and a half later, as the set's description says
# Each is a data.group_pattern, with the fewest people that it must find to be believed.
_HINTS = (
    (r"(?i)(?<![a-z])(sub-[a-z0-9]+|(?:subj?|subject|patient|pat|pt|participant|person|vp)[ _-]?\d+)", 2),
    (r"(?i)(?<![a-z0-9])([ps]\d+)(?=[_ /-]|r\d)", 2),
    (r"(?i)([^/]+?)[ _-]*(?<![a-z])(?:ses|sess|session|visit|run|night|day|rec|block|part)[ _-]?\d+[^/]*$", 2),
    (r"(?i)([a-z]\d\d)(?:\d\d)?[te]\.(?:gdf|mat)$", 2),
    (r"(?:^|/)(?!(?:19|20)\d\d[_ -]?[01]\d|(?:ses|session|run|day|trial|take|rec|block)\d)([^/_ -]+)[_ -][^/]*$", 3),
    (r"(?i)(?:^|/)([ps]\d+)\.[^/]*$", 2),
    (r"([^/]+)/[^/]+$", 2),
    (r"^(?:test/)?+([^/]+)/", 2),
)


class Origin(NamedTuple):
    """Of a file whose group nobody has named."""

    group: str
    label: str  # of the whole file, if it has one
    patient_code: str  # in its header


def public_set(file_name: str) -> tuple[str, str] | None:
    """The public set whose naming the file follows, and the person in it."""
    for name, pattern in _PUBLIC_SETS.items():
        if match := pattern.fullmatch(file_name):
            return name, _SAME_PERSON.get(match[1].lower(), match[1])
    return None


def check_people(files: Mapping[str, Origin], notes: Notes, has_classes: bool = True) -> None:
    """Warn, once, if the files of what looks like one person are in several groups."""
    labels = {origin.label.casefold() for origin in files.values()}
    for people, fewest, evidence, remedy in _readings(files) if len(files) > 2 else ():
        by_person = defaultdict(list)
        for name, person in people.items():
            by_person[person.casefold()].append(name)
        names_classes = by_person.keys() <= labels or (
            has_classes  # whereas each person may well have a number of their own
            and len(by_person) == len(labels) == len({(people[name], files[name].label) for name in people})
        )
        if len(people) < 0.8 * len(files) or names_classes:
            continue
        if len(by_person) < fewest:
            if evidence == "names" and fewest == 2:
                return  # one person's sessions, which are the groups that there are
            continue
        spread = [names for names in by_person.values() if len({files[name].group for name in names}) > 1]
        for first, *others in spread:
            other = next(name for name in others if files[name].group != files[first].group)
            notes.add(
                f"By the files' {evidence}, {{count}} person(s) seem to be in several groups ({{examples}}), which "
                f"makes the scores too high. If so, {remedy}; if not, --config.data.group_by=file says so.",
                f"{first} and {other}",
            )
        if spread or fewest == 2:
            return


def _readings(files: Mapping[str, Origin]) -> Iterator[tuple[dict[str, str], int, str, str]]:
    """Ways to tell each file's person, the surest first."""
    known = {name: found[1] for name in files if (found := public_set(name.rpartition("/")[2]))}
    yield known, 2, "names", "leave data.group_by unset, or group them with data.group_pattern"
    # One name under several classes: open/anna.edf and closed/closed_anna.edf.
    labels = "|".join(sorted({re.escape(origin.label) for origin in files.values()}))
    for pattern, fewest in (*_HINTS, (rf"(?i)(?:^|/)(?:(?:{labels})[_ -])?([a-z]{{2,}})\.[^/]*$", 3)):
        search = re.compile(pattern).search
        people = {name: match[1] for name in files if (match := search(name))}
        is_folder = all(PurePosixPath(name).parent.name == person for name, person in people.items())
        escaped = pattern.replace("{", "{{").replace("}", "}}")
        flag = "group_by=folder" if is_folder else f"group_pattern='{escaped}'"
        yield people, fewest, "names", f"pass --config.data.{flag}"
    codes = {name: origin.patient_code for name, origin in files.items() if origin.patient_code}
    yield codes, 3, "headers", "group them with data.group_pattern or an index"
