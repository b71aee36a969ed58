"""A preset: the CNN-GRU on any transform, which was `auto` in the first release and is all that the peer can train."""

from evojax_eeg.config import default_config


def get_config():
    config = default_config()
    config.space.model = "cnn_gru"
    config.search.update(max_trials=1000, max_minutes=2.5)
    config.final.update(epochs=20, finalists=16, refit=True, max_minutes=1.5)
    return config
