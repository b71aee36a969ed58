"""The inputs, ranges and first guesses of the networks that compete with the pipelines."""

from typing import Any, ClassVar

from evojax_eeg.genes import SignalShape

_TRAINING: dict[str, Any] = {
    "learning_rate": (8e-3, 2e-3, 4e-3, 1.6e-2),
    "weight_decay": (0.1, 0.01, 1.0),
    "dropout": (0.25, 0.1, 0.5),
    "label_smoothing": 0.1,
    "mixup": (0.0, 0.4),
    "jitter": (0.02, 0.0, 0.25),
    "channel_dropout": (0.0, 0.1),
}
_RAW = {"transform": "raw", "fold": 1, "normalisation": "standard"}
_CLEAN = {"band_low": 0.0, "band_high": 30, "baseline": "mean", "clipping": 4.0}


class NetworkDefaults:
    """As it stands, a network's own default ranges. A guess takes each range's first value, or says another."""

    needs_raw = False
    fewest_samples = 1
    seconds_a_multiplication = 1.3e-10  # on one core, with the gradient
    compile_seconds = 2.5
    larger: ClassVar[dict[str, Any]] = {}  # a further guess for large sets, which trains twice as long

    def __init__(self, title: str) -> None:
        self.title = title

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        return {}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{}]


class EegNetDefaults(NetworkDefaults):
    needs_raw = True
    fewest_samples = 8

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        return _TRAINING | _RAW | {"temporal_filters": (8, 4, 16), "temporal_kernel": (32, 16, 64)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [_CLEAN]


class ShallowDefaults(NetworkDefaults):
    needs_raw = True
    fewest_samples = 8

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        return _TRAINING | _RAW | {"dropout": (0.5, 0.25), "learning_rate": (4e-3, 2e-3, 8e-3)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [_CLEAN | {"band_low": 2, "jitter": 0.25}]


class SpectralDefaults(NetworkDefaults):
    """Many channels pass learnt spatial filters, and a single one a fixed transform."""

    guess: ClassVar[dict[str, Any]]

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        if signal.n_chans == 1 or signal.row_kind.is_table:
            return _TRAINING | {"transform": ("wst", "stft", "raw"), "normalisation": "log", "jitter": 0.0}
        folds = tuple(fold for fold in (32, 16, 8, 4) if 3 * fold <= signal.n_times) or (1,)
        return _TRAINING | {
            "transform": ("raw", "stft", "wst"),
            "normalisation": "log",
            "fold": folds,
            "sources": (8, 4, 16),
        }

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        if signal.n_chans == 1:
            return [self.guess | {"Q": 4, "J": signal.n_times.bit_length() - 4}]
        fold = 2 ** min(5, max(2, int(10 * signal.n_times / signal.sfreq).bit_length() - 1))
        return [self.guess | _CLEAN | {"band_high": 45, "fold": fold}]


class CnnGruDefaults(SpectralDefaults):
    guess: ClassVar[dict[str, Any]] = {"filters": 32, "kernel": 1, "hidden": 32, "readout": "mean"}
    larger: ClassVar[dict[str, Any]] = {"filters": 64, "kernel": 3, "hidden": 64}


class InceptionDefaults(SpectralDefaults):
    guess: ClassVar[dict[str, Any]] = {"blocks": ((("conv", 3, 16), ("max", 3, 8)),) * 2}
    seconds_a_multiplication = 7e-10
    compile_seconds = 8.0


NETWORK_DEFAULTS = {
    "eegnet": EegNetDefaults("EEGNet"),
    "shallow_convnet": ShallowDefaults("ShallowConvNet"),
    "cnn_gru": CnnGruDefaults("CNN-GRU"),
    "inception": InceptionDefaults("inception blocks"),
}
