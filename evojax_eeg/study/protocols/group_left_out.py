"""`final.leave_one_group_out`: each group is tested once, after a search on all the others."""

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.splits import leave_group_out
from evojax_eeg.study.protocols.division import Division, Protocol, in_turn
from evojax_eeg.study.workfolder import WorkFolder


def _divide(settings: Settings, dataset: Dataset, folder: WorkFolder) -> Division:
    splits = leave_group_out(dataset.segments, settings.data.split, settings.seed, settings.data.validation_share)
    return in_turn("final.leave_one_group_out", splits, settings, dataset, folder)


PROTOCOL = Protocol("group", lambda final: final.leave_one_group_out, _divide)
