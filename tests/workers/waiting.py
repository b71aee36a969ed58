"""Wait for things to happen, with a limit that only a broken program reaches."""

import subprocess
import sys
import time
from pathlib import Path

import psutil

PATIENCE = 120


def until(condition, pause=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the awaited condition never came true")
        pause()
    return value


def collect(pool, count=1):
    ended = []
    until(lambda: len(ended) >= count, lambda: ended.extend(pool.wait(1)))
    return sorted(ended, key=lambda one: one.job)


def run(pool, task):
    pool.submit(0, task)
    (ended,) = collect(pool)
    return ended


def quietly_until(pool, condition):
    """Keep the pool going; no job may end meanwhile."""

    def pause():
        assert pool.wait(0.02) == []

    return until(condition, pause)


def announced_pid(pool, file):
    quietly_until(pool, file.exists)
    pool.wait(0.1)  # hear that the task was taken
    return int(file.read_text())


def is_dead(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def worker_of_killed_host(folder, *scheduler):
    """Kill a host in the middle of its worker's native call, and return the worker's pid."""
    host = subprocess.Popen([sys.executable, Path(__file__).with_name("sample_host.py"), folder, *scheduler])
    try:
        until((folder / "pid").exists)
        pid = int((folder / "pid").read_text())
        assert not is_dead(pid)
        return pid
    finally:
        host.kill()
        host.wait()
