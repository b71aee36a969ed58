"""The Multicenter iEEG set (Nejedly et al., Sci. Data 7, 179, 2020): segments.csv, and a MAT file for each segment."""

import re
from collections.abc import Iterator
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.columns import plain
from evojax_eeg.data.readers.index import rates_of
from evojax_eeg.data.readers.text import TextTable, read_table
from evojax_eeg.data.recording import Context, Entry, naming
from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.errors import InputError

SFREQ = 5000.0
_CATEGORIES = {"0": "powerline", "1": "noise", "2": "pathology", "3": "physiology"}
_COLUMNS = ("segmentid", "categoryname", "categoryid", "institution", "patientid", "reviewerid")


def multicenter_entries(listing: Listing, context: Context) -> list[Entry]:
    entries: list[Entry] = []
    for index in (path for path in listing.files if path.name.lower() == "segments.csv"):
        with naming(listing.describe(index)):
            table = read_table(index, context)
            names = [plain(name) for name in table.header or []]
            if "segmentid" in names and {"categoryname", "categoryid"} & set(names):
                entries += _entries(table, names, index, context)
    listed = {entry.path for entry in entries}
    if len(listing.files) == 1:
        context.also_read |= listed
    for path in listing.files if entries else []:
        if path.suffix == ".mat" and path not in listed:
            context.notes.add("Ignored {count} MAT file(s) that segments.csv does not list ({examples}).", path.name)
    return entries


def _entries(table: TextTable, names: list[str], index: Path, context: Context) -> Iterator[Entry]:
    settings = context.settings
    columns = [names.index(name) if name in names else None for name in _COLUMNS]
    if settings.label_column:
        columns[1] = table.find("label", settings.label_column)
    group_column = table.find("group", settings.group_column) if settings.group_column else None
    rows = zip(table.line_numbers, rates_of(table), *table.texts(*columns, group_column), strict=True)
    for line, sfreq, segment, category, category_id, institution, patient, reviewer, other in rows:
        if not segment or (columns[4] is not None and not patient):
            raise InputError(f"line {line} has no segment_id or no patient_id. Fill it in.")
        hospital = institution.lower() or index.parent.name
        # Patients are numbered from 0 in each hospital.
        groups = {
            "column": tidy_label(other),
            "patient": patient and f"{hospital}-{tidy_label(patient)}",
            "reviewer": reviewer and f"reviewer-{tidy_label(reviewer)}",
            "hospital": hospital,
        }
        # 50 Hz in one hospital and 60 Hz in the other are one class.
        label = re.sub(r"(?i)^(powerline)_[56]0hz$", r"\1", category) or _CATEGORIES.get(tidy_label(category_id), "")
        yield Entry(
            index.parent / f"{segment}.mat",
            segment,
            label=tidy_label(label),
            groups={kind: group for kind, group in groups.items() if group},
            sfreq=sfreq or SFREQ,
            simulation=SIMULATIONS["ieeg"] if hospital.startswith("simulated") else "",
        )
