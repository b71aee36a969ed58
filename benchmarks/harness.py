"""Runs the program and its peer as whole processes, each from a cold start."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

CNN_GRU = str(Path(__file__).with_name("cnn_gru.py"))


def bonn(folder):
    return {"data.path": str(folder), "data.sfreq": 173.61, "data.window": 178}


def flags(overrides):
    return [f"--config.{key}={value}" for key, value in overrides.items()]


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="evojax-eeg-benchmark-") as folder:
        yield Path(folder)


def read_json(path):
    return json.loads(path.read_text())


def read_trials(workdir):
    return sorted(map(json.loads, (workdir / "trials.jsonl").read_text().splitlines()), key=lambda line: line["trial"])


def command(preset, overrides, workdir, module="evojax_eeg.main"):
    return [sys.executable, "-m", module, f"--config={preset}", f"--workdir={workdir}", *flags(overrides)]


@contextmanager
def _ending(processes):
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@contextmanager
def start_ours(preset, overrides, workdir, module="evojax_eeg.main"):
    """With an empty compilation cache."""
    with scratch() as cache, _ending([]) as processes:
        arguments = command(preset, overrides, workdir, module)
        environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
        processes.append(subprocess.Popen(arguments, env=environment, stdout=subprocess.DEVNULL))
        yield processes


@contextmanager
def start_peer(ours, folder, mode, **job):
    """One process a core, on the data, split and space of the work folder `ours`."""
    run = read_json(ours / "run.json")
    same = {"data": run["config"]["data"], "seed": run["config"]["seed"], "epochs": run["config"]["train"]["epochs"]}
    folder.mkdir(exist_ok=True)
    (folder / "job.json").write_text(json.dumps(same | {"space": run["space"], "mode": mode} | job))
    cores = sorted(os.sched_getaffinity(0))[: 1 if mode == "test" else None]
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with _ending([]) as processes:
        for index, core in enumerate(cores):
            arguments = [sys.executable, "-m", "benchmarks.peer.run", str(folder), str(index)]
            processes.append(subprocess.Popen(arguments, env=environment))
            os.sched_setaffinity(processes[-1].pid, {core})
        yield processes


def have_ended(processes, seconds=None):
    """Waits for them, for at most so long."""
    start = time.perf_counter()
    with suppress(subprocess.TimeoutExpired):
        for process in processes:
            if process.wait(seconds and max(0, start + seconds - time.perf_counter())):
                raise RuntimeError(f"{process.args} failed.")
        return True
    return False


def _seconds_of(program, most=None):
    start = time.perf_counter()
    with program as processes:
        have_ended(processes, most)
        return time.perf_counter() - start


def run_ours(preset, overrides, workdir, module="evojax_eeg.main"):
    """Seconds from the process's start to its end."""
    return _seconds_of(start_ours(preset, overrides, workdir, module))


def run_peer(ours, folder, mode, seconds=None, **job):
    return _seconds_of(start_peer(ours, folder, mode, **job), seconds)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print_row(*cells)
    print_row(*["---"] * len(cells))
