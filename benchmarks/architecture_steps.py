"""The training step of every architecture that a search tried, against the same network in PyTorch on the same cores.

taskset -c 0 python -m benchmarks.architecture_steps WORKDIR
"""

import argparse
import os
from functools import partial
from pathlib import Path

import torch

from benchmarks import harness
from benchmarks.peer import training
from benchmarks.steps import N_CLASSES, TARGET, fastest, step_seconds
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.network import Network, NetworkSpec
from evojax_eeg.training.programs import Lanes


def peer_step(genes, shape):
    """Its seconds in the faster of PyTorch's two memory layouts, and its number of parameters."""
    features = torch.randn(genes["batch_size"], shape.n_chans, shape.n_bands, shape.n_steps)
    labels, seconds = torch.randint(N_CLASSES, (len(features),)), []
    for layout in (torch.contiguous_format, torch.channels_last):
        model, optimiser = training.build(genes, features, N_CLASSES)
        step = partial(training.step, genes, model.to(memory_format=layout), optimiser)
        seconds.append(fastest(partial(step, features.to(memory_format=layout), labels)))
    return min(seconds), sum(parameter.numel() for parameter in model.parameters())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workdir", type=Path)
    workdir = parser.parse_args().workdir
    torch.set_num_threads(len(os.sched_getaffinity(0)))
    data = harness.read_json(workdir / "run.json")["data"]
    signal = SignalShape(data["n_chans"], data["n_times"], data["sfreq"])
    harness.print_header("trial", "parameters", "ours, ms", "PyTorch, ms", "ours over PyTorch")
    for trial in harness.read_trials(workdir):
        genes = Genome(trial["genome"])
        shape = FeatureSpec.of(genes, signal, False).shape
        ours, (peer, n_params) = step_seconds(genes, shape, Lanes(), 3), peer_step(genes, shape)
        if n_params != Network(NetworkSpec.of(genes, shape, TARGET)).params.size:
            raise RuntimeError(f"The two networks of trial {trial['trial']} differ.")
        harness.print_row(trial["trial"], n_params, f"{1e3 * ours:.1f}", f"{1e3 * peer:.1f}", f"{ours / peer:.2f}x")


if __name__ == "__main__":
    main()
