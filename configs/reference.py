"""Train the published reference CNN-GRU five times, with no search.

evojax-eeg --config=reference --config.data.path=DATASET_FNUSA    # sized for a GPU and 15,000-sample segments
"""

from ml_collections import ConfigDict

from evojax_eeg.config import published


def get_config() -> ConfigDict:
    config = published.protocol(published.REFERENCE)
    config.final.reference = False
    return config
