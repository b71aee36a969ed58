import errno
import os
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from evojax_eeg.features import cache as cache_module
from evojax_eeg.features.cache import FeatureCache, SignalSource
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape

SPEC = FeatureSpec.of({"transform": "raw", "fold": 4, "normalisation": "none"}, SignalShape(2, 12, 100.0), False)
ENTRY_BYTES = 3 * 5 * 2 * 12 * 4


@pytest.fixture
def source(tmp_path, signals):
    np.save(tmp_path / "signals.npy", signals(8, 2, 12))
    return SignalSource(tmp_path / "signals.npy", "a", np.array([6, 1, 2, 4, 7]), np.array([4, 2, -1, -1, -1]), 3)


@pytest.fixture
def cache(tmp_path):
    return FeatureCache(tmp_path / "cache", 2 * ENTRY_BYTES)


def computes(cache, source, spec=SPEC):
    heartbeats = []
    cache.get(spec, source, lambda: heartbeats.append(1))
    return bool(heartbeats)


def stored_bytes(cache):
    return sum(path.stat().st_size for path in cache.folder.iterdir() if path.suffix != ".lock")


@pytest.mark.parametrize("rows_at_a_time", [1, 2, 100])
def test_views_move_into_the_successor(cache, source, monkeypatch, rows_at_a_time):
    monkeypatch.setattr(cache_module, "batch_rows", lambda spec: rows_at_a_time)
    features = cache.get(SPEC, source, lambda: None)
    x = np.load(source.signals_file)
    for view, shift in enumerate((0, 4, 8)):
        moved = [np.hstack([x[row], x[row + 1]])[:, shift : shift + 12] for row in (6, 1)]
        np.testing.assert_array_equal(features[view].swapaxes(1, 2).reshape(5, 2, 12), [*moved, x[2], x[4], x[7]])
    assert not features.flags.writeable


def test_the_key_is_the_content(cache, source, tmp_path):
    cache = replace(cache, max_bytes=10**6)
    assert computes(cache, source)
    assert not computes(cache, replace(source, signals_file=shutil.copy(source.signals_file, tmp_path / "moved.npy")))
    for change in ({"fingerprint": "b"}, {"rows": source.rows[::-1]}, {"successors": np.full(5, -1)}, {"n_views": 2}):
        assert computes(cache, replace(source, **change))
    assert computes(cache, source, replace(SPEC, standardize=True))


def test_the_least_recently_used_entry_goes(cache, source):
    first, second, third = (replace(source, fingerprint=name) for name in "abc")
    computes(cache, first)
    computes(cache, second)
    for entry in cache.folder.glob("*.f32"):
        os.utime(entry, (1, 1))
    assert not computes(cache, first)
    assert computes(cache, third)
    assert stored_bytes(cache) == cache.max_bytes
    assert not computes(cache, first)
    assert computes(cache, second)


@pytest.mark.parametrize("written_before", [False, True])
def test_a_mapped_entry_stays_until_its_last_view_is_gone(cache, source, written_before):
    cache = replace(cache, max_bytes=1)
    if written_before:
        computes(cache, source)
    view = np.asarray(cache.get(SPEC, source, lambda: None)[1])
    computes(cache, replace(source, fingerprint="b"))
    assert not computes(cache, source)
    del view
    computes(cache, replace(source, fingerprint="c"))
    assert stored_bytes(cache) == ENTRY_BYTES


@pytest.mark.parametrize(("free_entries", "kept"), [(100, 4), (2, 2)])
def test_the_default_limit_grows_with_the_entries_and_spares_the_disk(cache, source, monkeypatch, free_entries, kept):
    monkeypatch.setattr(cache_module, "_USUAL_BYTES", ENTRY_BYTES // 2)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free_entries * ENTRY_BYTES))
    for name in "abcdef":
        computes(replace(cache, max_bytes=0), replace(source, fingerprint=name))
    assert stored_bytes(cache) == kept * ENTRY_BYTES


def test_an_entry_larger_than_the_limit_is_kept_alone(cache, source):
    cache = replace(cache, max_bytes=1)
    computes(cache, replace(source, fingerprint="b"))
    (cache.folder / "notes.f32").write_text("x")
    assert computes(cache, source)
    assert not computes(cache, source)
    assert stored_bytes(cache) == ENTRY_BYTES + len("x")


def test_a_truncated_entry_is_computed_again(cache, source):
    computes(cache, source)
    os.truncate(next(cache.folder.glob("*.f32")), 8)
    assert computes(cache, source)


def test_no_rows_give_an_empty_array(cache, source):
    empty = replace(source, rows=source.rows[:0], successors=source.successors[:0])
    assert cache.get(SPEC, empty, lambda: None).shape == (3, 0, *SPEC.shape)


def test_one_worker_computes_while_the_other_waits_with_a_heartbeat(cache, source, monkeypatch):
    monkeypatch.setattr(cache_module, "_SECONDS_BETWEEN_HEARTBEATS", 0.01)
    writing, waited = threading.Event(), threading.Event()

    def hold():
        writing.set()
        assert waited.wait(60)

    with ThreadPoolExecutor() as threads:
        writer = threads.submit(cache.get, SPEC, source, hold)
        assert writing.wait(60)
        unable_to_compute = replace(source, signals_file=cache.folder / "absent.npy")
        np.testing.assert_array_equal(cache.get(SPEC, unable_to_compute, waited.set), writer.result())


def test_a_half_written_entry_is_spared_until_its_worker_is_killed(cache, source):
    program = (
        "import pickle, sys; cache, spec, source = pickle.load(sys.stdin.buffer);"
        "cache.get(spec, source, lambda: (print(flush=True), sys.stdin.read()))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        try:
            worker.stdin.write(pickle.dumps((cache, SPEC, source)))
            worker.stdin.flush()
            assert worker.stdout.readline()
            computes(cache, replace(source, fingerprint="b"))
            assert len(list(cache.folder.glob("*.part"))) == 1
        finally:
            worker.kill()
    computes(cache, replace(source, fingerprint="c"))
    assert not list(cache.folder.glob("*.part"))
    assert computes(cache, source)


def test_a_failed_write_raises_and_leaves_nothing(cache, source):
    def fill_the_disk():
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        cache.get(SPEC, source, fill_the_disk)
    assert stored_bytes(cache) == 0
    assert computes(cache, source)
