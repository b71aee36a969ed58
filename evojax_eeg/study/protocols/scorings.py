"""How many models a test set has scored, counting those that `evaluate --retrain` makes in other folders."""

import csv
from contextlib import suppress

from evojax_eeg.data.store import hash_of
from evojax_eeg.storage import read_json, write_json
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.workfolder import WorkFolder

_RETRAINED_FILE = "retrained.json"  # in the search's folder: for each test set, the configs that it has scored


def count_scorings(folder: WorkFolder, search: WorkFolder) -> int:
    """For the test set of `folder`, which is the search's own or a retraining's. A retraining is noted, once."""
    file, test_set = search.path / _RETRAINED_FILE, _test_set(folder)
    retrained = read_json(file) if file.exists() else {}
    if folder is not search:
        config = hash_of(folder.read_run()["config"] | {"workers": {}})[:16]
        retrained[test_set] = sorted({*retrained.get(test_set, []), config})
        with suppress(OSError):  # a search that may only be read can still be retrained
            write_json(file, retrained)
    return _n_delivered(search) * (_test_set(search) == test_set) + len(retrained.get(test_set, []))


def _n_delivered(search: WorkFolder) -> int:
    """Under a protocol, the tested models are those of the parts."""
    files = [*search.path.glob("left-out/*/delivery.npz")] or [search.delivery_file]
    return max((delivery.description["deliveries"] for delivery in map(Delivery.load, files) if delivery), default=0)


def _test_set(folder: WorkFolder) -> str:
    """By the names of the data and of the tested groups, which other filters and windows leave as they are."""
    lines = []
    with suppress(FileNotFoundError), folder.split_file.open(encoding="utf-8", errors="replace", newline="") as file:
        lines = list(csv.DictReader(file))
    tested = [line for line in lines if line["part"] == "test"] or lines  # a protocol tests every group in turn
    return hash_of([folder.read_run()["data"]["source"], sorted({line["group"] for line in tested})])[:16]
