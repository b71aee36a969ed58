"""Sleep stages and scored events in XML, as the National Sleep Research Resource and Profusion write it."""

import re
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.text_lines import read_lines
from evojax_eeg.data.recording import Context, Event
from evojax_eeg.errors import InputError

_STAGES = {"0": "Wake", **{str(n): f"Stage {n} sleep" for n in range(1, 5)}, "5": "REM sleep"}
_STAGE = re.compile(r"(?i).*\|\d+|SDO:.*|wake|(stage \d|rem) sleep")  # where the events have no type


def is_scoring(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.search(rb"<(PSGAnnotation|CMPStudyConfig)", file.read(2048).replace(b"\0", b"")))


def scored_events(path: Path, context: Context) -> list[Event]:
    """The stages. Arousals, apnoeas and the like overlap those, and count only where data.classes names them."""
    text = "\n".join(read_lines(path, context)).strip()
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which no scoring needs. Export it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"it is not whole XML ({error}). Download it again.") from error
    stages, others = _listed_stages(root), list[Event]()
    for element in root.iter("ScoredEvent"):
        concept = (element.findtext("EventConcept") or element.findtext("Name") or "").strip()
        label, kind = tidy_label(concept.partition("|")[0]), element.findtext("EventType")
        if label == "Recording Start Time":
            continue
        is_stage = kind.strip().startswith("Stages") if kind else _STAGE.fullmatch(concept)
        label = "Unscored" if is_stage and label in ("Movement", "Unsure") else label
        event = Event(_seconds(element, "Start"), _seconds(element, "Duration"), label)
        (stages if is_stage else others).append(event)
    named = {label.casefold() for label in context.settings.class_map}
    for event in others if stages and not named else ():
        context.notes.add(
            "Used the sleep stages, and no other scored event ({examples}); see data.classes.", event.label
        )
    kept = [event for event in others if not stages or event.label.casefold() in named]
    return sorted([*stages, *kept], key=lambda event: event.onset)


def _listed_stages(root: ElementTree.Element) -> list[Event]:
    """Profusion lists a number for each epoch."""
    events, start = [], 0.0
    for code, run in groupby((stage.text or "").strip() for stage in root.iter("SleepStage")):
        seconds = len(list(run)) * (_seconds(root, "EpochLength") if root.findtext("EpochLength") else 30)
        events.append(Event(start, seconds, _STAGES.get(code, "Unscored")))
        start += seconds
    return events


def _seconds(element: ElementTree.Element, name: str) -> float:
    text = (element.findtext(name) or "").strip()
    if not re.fullmatch(r"-?\d+([.,]\d*)?([eE][+-]?\d+)?", text):
        raise InputError(f"a {element.tag} has {text!r} as its {name}, where seconds belong. Mend it.")
    return float(text.replace(",", "."))
