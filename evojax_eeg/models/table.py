"""The table of network families, by their value of the gene `model`."""

from evojax_eeg.models.base import Model
from evojax_eeg.models.cnn_gru import CnnGru
from evojax_eeg.models.convnet import ConvNet
from evojax_eeg.models.dense_net import DenseNet
from evojax_eeg.models.eegnet import EegNet
from evojax_eeg.models.gru_net import GruNet
from evojax_eeg.models.inception import Inception
from evojax_eeg.models.linear import Linear
from evojax_eeg.models.lstm_net import LstmNet
from evojax_eeg.models.power_net import PowerNet
from evojax_eeg.models.shallow_cnn import ShallowCnn
from evojax_eeg.models.shallow_convnet import ShallowConvNet
from evojax_eeg.models.shape_net import ShapeNet
from evojax_eeg.models.unet import UNet
from evojax_eeg.models.waveform_net import WaveformNet

MODELS: dict[str, type[Model]] = {
    "cnn_gru": CnnGru,
    "inception": Inception,
    "convnet": ConvNet,
    "eegnet": EegNet,
    "shallow_convnet": ShallowConvNet,
    "lstm": LstmNet,
    "gru": GruNet,
    "shallow_cnn": ShallowCnn,
    "dense": DenseNet,
    "linear": Linear,
    "unet": UNet,
    "waveform_net": WaveformNet,
    "power_net": PowerNet,
    "shape_net": ShapeNet,
}
