"""Train the published best inception-style network five times, with no search.

evojax-eeg --config=best_nas --config.data.path=DATASET_FNUSA    # sized for a GPU and 15,000-sample segments
"""

from ml_collections import ConfigDict

from evojax_eeg.config import published


def get_config() -> ConfigDict:
    return published.protocol(published.BEST_NAS)
