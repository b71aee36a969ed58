"""Search every family that suits the data, and deliver their blend. The preset to start with.

evojax-eeg --config=auto --config.data.path=DIR                      # four minutes, from start to report
evojax-eeg --config=auto --config.data.path=DIR --config.minutes=1
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config
from evojax_eeg.config.timing import AUTO_MINUTES


def get_config() -> ConfigDict:
    config = default_config()
    config.minutes = AUTO_MINUTES
    config.search.update(families="all", max_trials=1_000_000, min_cohort=1)
    config.train.update(epochs=100, fitness="balanced_loss", folds=0, shifts=4, class_weights=True)
    config.final.refit = True
    return config
