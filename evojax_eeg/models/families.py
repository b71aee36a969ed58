"""The table of network families, by their value of the gene `model`."""

from evojax_eeg.models.base import Model
from evojax_eeg.models.cnn_gru import CnnGru
from evojax_eeg.models.inception import Inception

FAMILIES: dict[str, type[Model]] = {
    "cnn_gru": CnnGru,
    "inception": Inception,
}
