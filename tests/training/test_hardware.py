"""The choices made for a GPU, with stand-ins for one."""

import os
from types import SimpleNamespace

import jax
import pytest
from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

from evojax_eeg.models.products import matmul
from evojax_eeg.training import hardware
from evojax_eeg.training.engine import micro_batches


@pytest.mark.parametrize(("gibibytes", "megabytes", "parts"), [(0, 0, 8), (12, 0, 2), (60, 0, 1), (60, 256, 16)])
def test_a_batch_is_split_by_the_devices_memory_unless_a_size_is_given(monkeypatch, gibibytes, megabytes, parts):
    monkeypatch.setattr(hardware, "device_bytes", lambda: gibibytes * 2**30)
    assert micro_batches(SimpleNamespace(activations=2**23), 128, megabytes) == parts  # 4 GiB a batch


def test_float32_products_and_their_gradients_are_exact_on_a_gpu(monkeypatch):
    monkeypatch.setattr(hardware, "on_cpu", lambda: False)
    gradient = jax.grad(lambda x, w: (matmul(x, w, x.dtype) ** 2).sum(), (0, 1))
    matrix = jax.ShapeDtypeStruct((4, 4), "float32")
    texts = [jax.jit(f).lower(matrix, matrix).as_text() for f in (gradient, hardware.in_full_float32(gradient))]
    assert [(text.count("dot_general"), text.count("[HIGHEST, HIGHEST]")) for text in texts] == [(3, 0), (3, 3)]


@pytest.mark.parametrize("users", [None, "true"])
def test_predicting_reserves_no_gpu_and_leaves_no_variable_to_workers(monkeypatch, users):
    seen = []
    monkeypatch.setattr(os, "environ", {"XLA_PYTHON_CLIENT_PREALLOCATE": users} if users else {})
    monkeypatch.setattr(jax, "devices", lambda: seen.append(generate_pjrt_gpu_plugin_options()["preallocate"]))
    hardware.open_devices_on_demand()
    assert (seen, os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE")) == ([] if users else [False], users)


def test_workers_share_no_autotune_cache_and_set_no_limit_on_the_users_folder(monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    assert hardware.worker_environment()["JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES"] == "none"
    assert "JAX_COMPILATION_CACHE_MAX_SIZE" in hardware.worker_environment()
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "mine")
    assert "JAX_COMPILATION_CACHE_MAX_SIZE" not in hardware.worker_environment()
