"""Throughput against the number of models that each device trains at once. Run it on a GPU to choose train.lanes.

python -m benchmarks.cohort_size [--lanes 1 2 4 8 16] [--width 64]
"""

import argparse

import jax

from benchmarks import harness
from benchmarks.steps import step_seconds
from evojax_eeg.genes import FeatureShape
from evojax_eeg.training.programs import Lanes


def main(flags=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lanes", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument("--width", type=int, default=64, help="filters and GRU units")
    parser.add_argument("--steps", type=int, default=21, help="time steps of the features")
    parser.add_argument("--bands", type=int, default=17)
    arguments = parser.parse_args(flags)
    genes = {"model": "cnn_gru", "kernel": 3, "layers": 1, "readout": "last", "batch_size": 64}
    genes |= {"filters": arguments.width, "hidden": arguments.width}
    shape = FeatureShape(arguments.steps, 1, arguments.bands)
    print(f"{jax.local_device_count()} x {jax.local_devices()[0].device_kind}\n")
    harness.print_header("models on each device", "model steps a second", "against the first row")
    first = None
    for per_device in arguments.lanes:
        lanes = Lanes(jax.local_device_count(), per_device)
        rate = lanes.count / step_seconds(genes, shape, lanes, 32 if jax.default_backend() != "cpu" else 8)
        first = first or rate
        harness.print_row(per_device, f"{rate:.0f}", f"{rate / first:.2f}x")


if __name__ == "__main__":
    main()
