"""First-order scattering against Kymatio's front ends: python -m benchmarks.scattering

Prefix `taskset -c 0` to measure one core, which is what a worker has. The signals are white noise.
"""

import argparse
import time
from collections.abc import Callable

import jax
import numpy as np
import torch
from kymatio.scattering1d.frontend.jax_frontend import ScatteringJax1D
from kymatio.scattering1d.frontend.numpy_frontend import ScatteringNumPy1D
from kymatio.scattering1d.frontend.torch_frontend import ScatteringTorch1D

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape

Scatter = Callable[[np.ndarray], np.ndarray]  # (n, n_times) -> (n, n_bands, n_steps), without order zero


def evojax_eeg(n_times: int, J: int, Q: int) -> Scatter:
    genes = {"transform": "wst", "J": J, "Q": Q, "order": 1, "oversampling": 0, "normalisation": "none"}
    spec = FeatureSpec.of(genes, SignalShape(1, n_times, 1.0), standardize=False)
    return lambda signals: compute_features(spec, signals[:, None])[:, :, 0].swapaxes(1, 2)


def kymatio_numpy(n_times: int, J: int, Q: int) -> Scatter:
    scattering = ScatteringNumPy1D(J, n_times, Q, max_order=1)
    return lambda signals: scattering(signals)[:, 1:]


def kymatio_torch(n_times: int, J: int, Q: int) -> Scatter:
    scattering = torch.inference_mode()(ScatteringTorch1D(J, n_times, Q, max_order=1))
    return lambda signals: scattering(torch.from_numpy(signals)).numpy()[:, 1:]


def kymatio_jax(n_times: int, J: int, Q: int) -> Scatter:
    scattering = jax.jit(ScatteringJax1D(J, n_times, Q, max_order=1).scattering)
    return lambda signals: np.asarray(scattering(signals))[:, 1:]


PEERS = {"Kymatio, NumPy": kymatio_numpy, "Kymatio, PyTorch": kymatio_torch, "Kymatio, JAX with jit": kymatio_jax}


def seconds_for(scatter: Scatter, signals: np.ndarray, batch: int) -> float:
    start = time.perf_counter()
    for first in range(0, len(signals), batch):
        scatter(signals[first : first + batch])
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"times": 15_000, "J": 8, "Q": 10, "segments": 32, "repeats": 3}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    flags = parser.parse_args()
    signals = np.random.default_rng(0).standard_normal((flags.segments, flags.times), np.float32)
    batches = sorted({max(1, flags.segments // 4), flags.segments})
    expected = kymatio_numpy(flags.times, flags.J, flags.Q)(signals.astype(float))
    jax.jit(jax.numpy.sin)(0.0).block_until_ready()  # so that no contestant pays for starting JAX

    rows = {}
    for name, build in {**PEERS, "evojax_eeg": evojax_eeg}.items():
        start = time.perf_counter()
        scatter = build(flags.times, flags.J, flags.Q)
        error = abs(scatter(signals) - expected).max() / expected.max()
        first_call = time.perf_counter() - start
        # Each is timed at its better batch size, and one extra round absorbs compiling for a new shape.
        best = min(seconds_for(scatter, signals, batch) for batch in batches for _ in range(flags.repeats + 1))
        rows[name] = (first_call, best, error)

    fastest_peer = min(rows[name][1] for name in PEERS)
    print(f"First-order scattering of {flags.segments} segments of {flags.times} samples, J={flags.J}, Q={flags.Q}\n")
    print("| implementation | set-up and first call, s | ms a segment | speed against the fastest peer | error |")
    print("| --- | --- | --- | --- | --- |")
    for name, (first_call, best, error) in rows.items():
        milliseconds = 1000 * best / flags.segments
        print(f"| {name} | {first_call:.2f} | {milliseconds:.3g} | {fastest_peer / best:.2f}x | {error:.0e} |")


if __name__ == "__main__":
    main()
