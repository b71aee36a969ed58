"""The inputs, ranges and first guesses of the networks that compete with the pipelines."""

from typing import Any, ClassVar, NamedTuple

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
# Without augmentation, which seldom helps a short training, and adds a third to the compiling.
_PLAIN: dict[str, Any] = {"weight_decay": (0.1, 0.01, 1.0), "dropout": (0.25, 0.1, 0.5), "label_smoothing": 0.1}
_RAW = {"transform": "raw", "fold": 1, "normalisation": "standard"}
_CLEAN = {"band_low": 0.0, "band_high": 30, "baseline": "mean", "clipping": 4.0}
_WHOLE = {"crop_start": 0.0, "crop_stop": 1.0}
_BAND, _PLACE = ("band_low", "band_high"), ("region", "reference")
_FEW_CHANNELS = 2


class Guess(NamedTuple):
    genes: dict[str, Any]  # any other takes its range's first value
    length: float = 1.0  # of its training, in the family's usual ones


class NetworkDefaults:
    """As it stands, a network's own default ranges."""

    transform_genes: tuple[str, ...] | None = None  # if its transform is fixed: those of its genes that may be set
    fewest_samples = 1
    length = 1.0  # of its usual training, beside other families'
    borrows: tuple[str, ...] = (*_BAND, *_PLACE, *_WHOLE)  # from the search's best trial
    seconds_a_multiplication = 1.3e-10  # on one core, with the gradient
    compile_seconds = 2.0

    def __init__(self, title: str) -> None:
        self.title = title

    def is_usual(self, signal: SignalShape, is_large: bool) -> bool:
        """Whether it earns its time on such data, and so is searched without being named."""
        return False

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        return {}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        """Each takes a range's first value, or says another. They train for less if time is short."""
        return [{}]

    def larger(self, signal: SignalShape) -> list[Guess]:
        """Further guesses for a large set, as far as there is time for them."""
        return []


class WaveformDefaults(NetworkDefaults):
    transform_genes = ()
    fewest_samples = 8
    length = 0.5
    borrows = (*NetworkDefaults.borrows, "baseline")
    compile_seconds = 1.0

    def is_usual(self, signal: SignalShape, is_large: bool) -> bool:
        return signal.row_kind.has_time

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        sizes = {"rate": (64.0, 128.0, 256.0), "sources": (4, 2, 8, 16), "bins": (24, 6, 12, 48)}
        return _PLAIN | _RAW | sizes | {"learning_rate": (0.015, 0.005, 0.04)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        """Evoked responses with and without a baseline, and slow potentials."""
        tamed = {"clipping": 4.0, "rescale": True}
        slow = {"band_high": 6, "reference": "average", "bins": 6, "sources": 16, "filters": 16}
        return [tamed | {"band_high": 30, "baseline": "start"}, tamed | {"band_high": 20}, slow]

    def larger(self, signal: SignalShape) -> list[Guess]:
        return [Guess({"clipping": 4.0, "rescale": True, "sources": 8, "filters": 16, "bins": 48}, 2)]


class PowerDefaults(NetworkDefaults):
    """Scalp EEG is read up to 64 Hz, and a few channels, which cost little, as a whole."""

    transform_genes = ("bands",)
    fewest_samples = 32
    length = 0.5
    compile_seconds = 1.5

    def is_usual(self, signal: SignalShape, is_large: bool) -> bool:
        return signal.row_kind.has_time

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        rates, has_few = (128.0, 256.0, signal.sfreq), signal.n_chans <= _FEW_CHANNELS
        return _PLAIN | {
            "transform": "subbands",
            "normalisation": "standard",
            "baseline": "mean",
            "rate": rates[::-1] if has_few else rates,
            "channel_dropout": 0.0 if has_few else (0.1, 0.2),
            "bands": (32, 8, 16, 64, 128),
            "sources": (8, 4, 16, self._each_channel(signal)),
            "windows": (4, 1, 8, 16),
            "filters": (0, 32, 64),
            "learning_rate": (0.03, 0.005, 0.012),
        }

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        """Rhythms' mean power, its course in time, and narrow peaks such as those of a flicker."""
        seconds, tamed = signal.n_times / signal.sfreq, {"clipping": 4.0 * (signal.n_chans > _FEW_CHANNELS)}
        mean = tamed | {"bands": min(32, 32 * seconds)}
        if seconds < 1:
            return [mean]
        peaks = {"pooled": True, "bands": min(128, 64 * seconds), "windows": 1, "rescale": True, "band_low": 4}
        return [mean, tamed | self._in_time(signal), tamed | peaks]

    def larger(self, signal: SignalShape) -> list[Guess]:
        wider = self._in_time(signal) | {"clipping": 4.0, "rescale": signal.n_chans > _FEW_CHANNELS, "filters": 64}
        return [Guess(wider), Guess(wider | {"bands": 32}, 2)]

    def _in_time(self, signal: SignalShape) -> dict[str, Any]:
        spatial = {"bands": 16, "sources": self._each_channel(signal)} if signal.n_chans > _FEW_CHANNELS else {}
        return spatial | {"windows": 8, "filters": 32, "learning_rate": 0.012}

    def _each_channel(self, signal: SignalShape) -> int:
        """A filter that starts as one channel's own learns better than a random mixture."""
        return min(signal.n_chans, 24)


class ShapeDefaults(NetworkDefaults):
    transform_genes = ("fold",)
    fewest_samples = 32
    borrows = ()
    seconds_a_multiplication = 0.9e-10

    def is_usual(self, signal: SignalShape, is_large: bool) -> bool:
        return is_large and signal.n_chans <= _FEW_CHANNELS and signal.row_kind.has_time

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        fold = next((fold for fold in (2, 4, 8, 16, 32) if signal.n_times <= 160 * fold), 64)
        read = _RAW | _WHOLE | {"fold": (fold, 2 * fold), "rate": signal.sfreq, "baseline": "mean", "rescale": False}
        trained = {"learning_rate": (8e-3, 4e-3, 1.6e-2), "weight_decay": (0.1, 0.01), "dropout": (0.4, 0.25)}
        return _PLAIN | read | trained | {"filters": (16, 32, 48)}

    def larger(self, signal: SignalShape) -> list[Guess]:
        return [Guess({"filters": 32}, 3), Guess({"filters": 48}, 6)]


class EegNetDefaults(NetworkDefaults):
    transform_genes = ()
    fewest_samples = 8

    def ranges(self, signal: SignalShape) -> dict[str, Any]:
        return _TRAINING | _RAW | {"temporal_filters": (8, 4, 16), "temporal_kernel": (32, 16, 64)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [_CLEAN]


class ShallowDefaults(NetworkDefaults):
    transform_genes = ()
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
            fixed = _WHOLE | {"rate": signal.sfreq, "normalisation": "log", "learning_rate": _TRAINING["learning_rate"]}
            return _PLAIN | fixed | {"transform": ("wst", "stft", "raw")}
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
    compile_seconds = 1.5

    def is_usual(self, signal: SignalShape, is_large: bool) -> bool:
        return signal.n_chans == 1 or signal.n_times < WaveformDefaults.fewest_samples

    def larger(self, signal: SignalShape) -> list[Guess]:
        return [Guess(self.guesses(signal)[0] | {"filters": 64, "kernel": 3, "hidden": 64}, 2)]


class InceptionDefaults(SpectralDefaults):
    guess: ClassVar[dict[str, Any]] = {"blocks": ((("conv", 3, 16), ("max", 3, 8)),) * 2}
    seconds_a_multiplication = 7e-10
    compile_seconds = 4.0


NETWORK_DEFAULTS = {
    "waveform_net": WaveformDefaults("waveform network"),
    "power_net": PowerDefaults("power network"),
    "shape_net": ShapeDefaults("shape network"),
    "eegnet": EegNetDefaults("EEGNet"),
    "shallow_convnet": ShallowDefaults("ShallowConvNet"),
    "cnn_gru": CnnGruDefaults("CNN-GRU"),
    "inception": InceptionDefaults("inception blocks"),
}
