"""Lowers every program for CUDA, which needs no GPU. Nothing is compiled or run."""

from functools import partial

import jax
import numpy as np
import pytest
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from benchmarks.gpu_check import FEATURES, NETWORKS, feature_spec, one_step
from evojax_eeg.devices import SIMULATION
from evojax_eeg.features.compute import differentiable_features
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import train_steps

MESH = AbstractMesh((8,), ("lanes",))


def for_cuda(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)


def in_16_lanes(leaf):
    return jax.ShapeDtypeStruct((16, *leaf.shape), leaf.dtype, sharding=NamedSharding(MESH, PartitionSpec("lanes")))


@pytest.mark.parametrize("name", NETWORKS)
def test_a_training_step_lowers_for_eight_gpus(name, monkeypatch):
    monkeypatch.setenv(SIMULATION, "16")
    network, _, features, *model = one_step(name, may_pad=True)
    lanes = Lanes(8, 2)
    lanes._mesh = MESH
    step = lanes.over_lanes(partial(train_steps, network, 1, True), (True, True, True, False, False))
    exported = for_cuda(step, *jax.tree.map(in_16_lanes, model), features[np.arange(8)], np.int32(1))
    assert (exported.platforms, exported.nr_devices) == (("cuda",), 8)
    assert exported.out_avals[0].shape == (16, network.params.size)
    assert not any(word in exported.mlir_module() for word in ("all_reduce", "all_gather", "callback", "barrier"))


@pytest.mark.parametrize("name", FEATURES)
def test_a_transform_lowers_for_a_gpu(name):
    spec = feature_spec(name)
    exported = for_cuda(*differentiable_features(spec), np.zeros(spec.signal[:2], np.float32))
    assert (exported.platforms, exported.out_avals[0].shape) == (("cuda",), (1, *spec.shape))
