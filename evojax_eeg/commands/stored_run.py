"""What the verbs that start from a finished search share: its data, and a folder for their own output."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, reopen_dataset
from evojax_eeg.errors import InputError
from evojax_eeg.study.data_facts import signal_shape
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import read_data
from evojax_eeg.study.workfolder import WorkFolder


def other_data(data: str | None) -> dict[str, Any]:
    return {"data.path": data, "data.test_path": None, "data.events": None} if data else {}


def searched_data(folder: WorkFolder, settings: Settings, store: Path, display: Display) -> Dataset:
    """From the folder's store, so that the original files are needed only if that was deleted."""
    return stored_data(folder) or folder.with_stored_split(read_data(settings, store, display))


def stored_data(folder: WorkFolder) -> Dataset | None:
    facts, settings = folder.read_run()["data"], folder.read_settings()
    dataset = reopen_dataset(folder.store / facts["store_entry"], settings.data, settings.seed, facts["source"])
    return folder.with_stored_split(dataset) if dataset and dataset.fingerprint == facts["fingerprint"] else None


def output_folder(folder: WorkFolder, output: Path | None, name: str) -> WorkFolder:
    target = WorkFolder(output or folder.path / "evaluations" / name)
    if target.path.resolve() == folder.path.resolve():
        raise InputError(f"--output={output} is the work folder itself. Give another, to keep the search's results.")
    target.create()
    return target


def check_same_target(searched: Settings, now: Settings) -> None:
    if now.data.reads_numbers != searched.data.reads_numbers:
        was = "a number" if searched.data.reads_numbers else "classes"
        raise InputError(
            f"data.target={now.data.target} does not suit this run, whose models were chosen for {was}. Leave it out, "
            "or start a new search."
        )


def check_same_features(searched: Mapping[str, Any], dataset: Dataset) -> None:
    """A selection is a list of positions, which mean something else among other channels."""
    now = signal_shape(dataset)._asdict() | {"channel_names": list(dataset.segments.channel_names)}
    if changed := [key for key, value in now.items() if searched[key] != value]:
        raise InputError(
            f"The genome's features were selected among other signals: {dataset.source} differs in "
            f"{', '.join(changed)}. Match the search's run.json with data.channels, data.resample and data.window, or "
            "start a new search on this data."
        )
