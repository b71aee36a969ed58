"""Features by SciPy and Kymatio, as (n, n_chans, n_bands, n_steps), kept on disk for all processes."""

import hashlib
import warnings

import numpy as np
import torch
from filelock import FileLock
from kymatio.scattering1d.frontend.torch_frontend import ScatteringTorch1D
from scipy import signal

GENES = {
    "stft": ("window", "nperseg", "overlap", "nfft", "max_bins"),
    "wst": ("J", "Q", "order", "oversampling"),
    "raw": ("fold",),
}
_CHUNK_SAMPLES = 2**17


def make_transform(genes, n_times, both_orders=False):
    """`both_orders` computes the second order only to discard it, as the published code does."""
    if genes["transform"] == "raw":
        fold = genes["fold"]
        return lambda x: x[..., : n_times // fold * fold].reshape(*x.shape[:2], -1, fold).swapaxes(2, 3)
    if genes["transform"] == "stft":
        length = genes["nperseg"]
        window = ("tukey", 0.25) if genes["window"] == "tukey" else genes["window"]
        options = {"nperseg": length, "noverlap": int(length * genes["overlap"]), "nfft": max(length, genes["nfft"])}
        return lambda x: signal.spectrogram(x, window=window, **options)[2][:, :, : genes["max_bins"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of border effects
        order = 2 if both_orders else genes["order"]
        scattering = ScatteringTorch1D(
            genes["J"], n_times, genes["Q"], max_order=order, oversampling=genes["oversampling"]
        )
    orders = scattering.meta()["order"]
    kept = np.flatnonzero((orders > 0) & (orders <= genes["order"]))
    return lambda x: scattering(torch.from_numpy(x - x.mean(-1, keepdims=True))).numpy()[:, :, kept]


def compute(genes, signals):
    transform, size = make_transform(genes, signals.shape[-1]), max(1, _CHUNK_SAMPLES // signals[0].size)
    return np.concatenate([transform(np.array(signals[at : at + size])) for at in range(0, len(signals), size)])


def cached(genes, signals, folder):
    setting = [genes["transform"], *(genes[name] for name in GENES[genes["transform"]])]
    path = folder / f"{hashlib.sha256(repr(setting).encode()).hexdigest()[:16]}.npy"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            np.save(path, compute(genes, signals))
    return np.load(path)


def normalised(genes, features, train=None):
    """`train` holds the rows whose statistics count."""
    is_raw = genes["transform"] == "raw"
    if genes["normalisation"] == "segment":
        axes = (2, 3) if is_raw else 3
        features = (features - features.mean(axes, keepdims=True)) / (features.std(axes, keepdims=True) + 1e-12)
    else:
        if genes["normalisation"] == "log" and not is_raw:
            floor = 1e-10 if genes["transform"] == "stft" else 1e-5
            features = np.log(np.maximum(features, 0) + floor * np.abs(features).mean((2, 3), keepdims=True))
        known = features if train is None else features[train]
        features = (features - known.mean((0, 3), keepdims=True)) / (known.std((0, 3), keepdims=True) + 1e-12)
    return torch.from_numpy(np.ascontiguousarray(features, np.float32))
