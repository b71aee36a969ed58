"""`final.test_folds`: each fold of whole groups is tested once, after a search on the others."""

from collections.abc import Iterator

import numpy as np

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.splits import PARTS, group_folds, split_rows
from evojax_eeg.errors import InputError
from evojax_eeg.study.protocols.division import Division, Protocol, in_turn
from evojax_eeg.study.workfolder import WorkFolder


def _divide(settings: Settings, dataset: Dataset, folder: WorkFolder) -> Division:
    splits = _splits(dataset.segments, settings.final.test_folds, settings.data, settings.seed)
    return in_turn("final.test_folds", splits, settings, dataset, folder)


def _splits(segments: Segments, n_folds: int, data: DataSettings, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    try:
        folds = group_folds(segments, np.arange(len(segments)), n_folds, "group", seed)
    except InputError as error:  # its remedies are those for train.folds
        raise InputError(
            f"final.test_folds={n_folds} needs as many groups that share no signal, and there are "
            f"{len(np.unique(segments.groups))} groups in all. Lower it, or form other groups with data.group_by."
        ) from error
    for number, (searched, _) in enumerate(folds, 1):
        parts = np.full(len(segments), "test", PARTS.dtype)
        parts[searched] = split_rows(segments, searched, data.split, seed, False, data.validation_share)
        yield f"fold {number}", parts


PROTOCOL = Protocol("fold", lambda final: final.test_folds > 1, _divide)
