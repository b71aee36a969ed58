"""Writes report.html for a run within subjects."""

from evojax_eeg.errors import InputError
from evojax_eeg.storage import read_json, replacing
from evojax_eeg.study.workfolder import WorkFolder


def has_subjects(folder: WorkFolder) -> bool:
    return (folder.path / "subjects").is_dir() and folder.read_settings().final.within_subject


def write_subjects_report(folder: WorkFolder) -> None:
    from evojax_eeg.report.subjects_page import render_subjects  # Matplotlib is slow to import

    if not folder.result_file.exists():
        raise InputError(
            f"The run in {folder.path} has not tested every subject yet. For one subject's search so far, give that "
            f"subject's folder under {folder.path / 'subjects'}."
        )
    page = render_subjects(folder.read_run(), read_json(folder.result_file))
    with replacing(folder.report_file) as file:
        file.write(page)
