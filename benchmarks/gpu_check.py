"""Checks this machine's GPUs against its CPU, and times cohort sizes: python -m benchmarks.gpu_check

Every transform, a float32 training step of every family in two lanes of each GPU, and a padded network are compared
with what a process without a GPU computes. It exits with 1 if any differs.
"""

import argparse
import os
import subprocess
import sys

import jax
import numpy as np

from benchmarks import cohort_size, harness
from benchmarks.steps import TARGET, random_training
from evojax_eeg.devices import SIMULATION, accelerated
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import TRANSFORMS, FeatureSpec
from evojax_eeg.genes import FeatureShape, SignalShape
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.engine import Engine
from evojax_eeg.training.feed import Feed, JoinedFeatures
from evojax_eeg.training.network import Network, NetworkSpec
from evojax_eeg.training.padding import Placement, Unpadded, shared_spec
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.space import SpaceBuilder

TOLERANCE = 1e-3  # of the largest value
SHORT, LONG = SignalShape(2, 128, 100.0), SignalShape(1, 2048, 1000.0)
FEATURES = {name: ({"transform": name}, SHORT) for name in TRANSFORMS} | {
    "wst, long": ({"transform": "wst", "J": 6, "Q": 4}, LONG),
    "wst, second order": ({"transform": "wst", "J": 4, "Q": 2, "order": 2}, SHORT),
}
NETWORKS = {name: {"model": name} for name in MODELS} | {
    "inception": {"model": "inception", "blocks": ((("conv", 3, 8), ("max", 3, 8), ("avg", 3, 8)),)},
    "convnet": {"model": "convnet", "graph": (((8, 8), (8,)), ((0, 2),))},
    "dense": {"model": "dense", "units": (16, 16)},
    "cnn_gru, spatial filters": {"model": "cnn_gru", "sources": 2},
    "cnn_gru, padded": {"model": "cnn_gru"},
}


def feature_spec(name):
    genes, signal = FEATURES[name]
    return FeatureSpec.of(genes | {"normalisation": "none"}, signal, False)


def one_step(name, may_pad):
    """The program's network, the placement in it, and its features, state, values and steps."""
    ranges = NETWORKS[name] | {"transform": "raw", "fold": 4, "batch_size": 8}
    genes = SpaceBuilder(ranges, SHORT, 512).space(SearchSettings()).sample(np.random.default_rng(0))
    shape = FeatureSpec.of(genes, SHORT, False).shape
    network, features, state, values, steps = random_training(genes, shape, 1, with_augmentation=True)
    if not (may_pad and name.endswith("padded")):
        return network, Unpadded(), features, state, values, steps
    larger = NetworkSpec.of(genes.replace(hidden=130, layers=3, kernel=6), FeatureShape(40, 3, 5), TARGET)
    program = Network(shared_spec([network.spec, larger]))
    placement, features = Placement(network, program), JoinedFeatures([features], program.spec.shape)
    return program, placement, features, placement.padded(state), placement.values(values), steps


def compute(name):
    """A transform's features, or each lane's gradient, which Adam's first moment holds after one step."""
    if name in FEATURES:
        spec = feature_spec(name)
        return compute_features(spec, np.random.default_rng(0).normal(size=(5, *spec.signal[:2])))
    lanes = Lanes(jax.local_device_count(), 2) if accelerated() else Lanes()
    network, placement, features, *model = one_step(name, accelerated())
    feed, models = Feed(features, lanes, accelerated()), ([part] * lanes.count for part in model)
    states = Engine(network, lanes, False, lambda: None).train(feed, *models, 1)
    return np.array([placement.cropped(state).adam.mu for state in states])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*FEATURES, *NETWORKS], default=[*FEATURES, *NETWORKS])
    parser.add_argument("--save", help=argparse.SUPPRESS)
    arguments, for_timing = parser.parse_known_args()
    if arguments.save:
        np.savez(arguments.save, **{name: compute(name) for name in arguments.only})
        return
    if not accelerated():
        sys.exit(f"JAX finds no GPU. Install jax[cuda12], or set {SIMULATION}=1 to try this check on the CPU.")
    with harness.scratch() as folder:
        command = [sys.executable, "-m", "benchmarks.gpu_check", f"--save={folder}/cpu.npz", "--only", *arguments.only]
        subprocess.run(command, env=os.environ | {"JAX_PLATFORMS": "cpu", SIMULATION: ""}, check=True)
        expected = dict(np.load(folder / "cpu.npz"))
    harness.print_header("part", "difference from the CPU", "verdict")
    agreements = []
    for name, on_cpu in expected.items():
        error = np.abs(compute(name) - on_cpu).max() / np.abs(on_cpu).max()
        agreements.append(error <= TOLERANCE)
        harness.print_row(name, f"{error:.1e}", "same" if agreements[-1] else "DIFFERENT")
    print()
    cohort_size.main(for_timing)
    sys.exit(not all(agreements))


if __name__ == "__main__":
    main()
