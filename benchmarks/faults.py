"""Kills the host or a worker with SIGKILL at random moments, and checks that the search ends as an undisturbed one.

python -m benchmarks.faults [--kills 30]
python -m benchmarks.faults --task=DIR [--kills 6]    # a repeatable `auto` on DIR/search.npz and test.npz, and refits
"""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import evojax_eeg
from benchmarks import harness

SEARCH = {
    "data.simulated_segments": 240,
    "data.simulated_times": 128,
    "space.nperseg": 16,
    "space.nfft": 16,
    "space.overlap": 0.5,
    "space.filters": 8,
    "space.kernel": 3,
    "space.hidden": "8,12",
    "space.layers": 1,
    "space.readout": "mean",
    "space.batch_size": 8,
    "search.population": 6,
    "train.epochs": 8,
    "train.checkpoint_minutes": 0,
    "final.epochs": 12,
    "final.reference": False,
    "workers.retries": 100,  # one cohort may be hit many times by chance
}


def essence(workdir):
    """What must not depend on workers or kills: the trials, and the winner with its predictions."""
    keys = ("trial", "genome", "status", "fitness", "curve")
    trials = [[trial[key] for key in keys] for trial in harness.read_trials(workdir)]
    labels = [line.split(",")[:3] for line in (workdir / "predictions.csv").read_text().splitlines()]
    return trials, (harness.read_json(workdir / "result.json")["best"], labels)


def whole_lines(workdir):
    path = workdir / "trials.jsonl"
    return path.read_bytes().split(b"\n")[:-1] if path.exists() else []


def kill_a_worker(host, rng):
    with suppress(psutil.Error, IndexError):
        children = psutil.Process(host.pid).children()
        rng.choice([child for child in children if "evojax_eeg.workers.serve" in " ".join(child.cmdline())]).kill()
        return True
    return False


def run_disturbed(strategy, workdir, n_trials, n_kills, workers, seed=0, preset="hpo_stft", keys=SEARCH):
    """Each kill comes a random time after a random trial has ended, so that they spread over the whole search."""
    overrides = keys | {"search.strategy": strategy, "search.max_trials": n_trials, "workers.count": workers}
    command, rng, kills = harness.command(preset, overrides, workdir), random.Random(seed), Counter()
    host, seen = subprocess.Popen(command, stdout=subprocess.DEVNULL), []
    try:
        for index, n_ended in enumerate(sorted(rng.randint(0, n_trials) for _ in range(n_kills))):
            while host.poll() is None and len(whole_lines(workdir)) < n_ended:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 0.3))
            if index % 2:
                while host.poll() is None and not kill_a_worker(host, rng):
                    time.sleep(0.1)
                kills["worker"] += host.poll() is None
            elif host.poll() is None:
                host.kill()
                host.wait()
                kills["host"] += 1
                seen.append(whole_lines(workdir))
                host = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        if host.wait():
            raise RuntimeError(f"The search ended with exit code {host.returncode}.")
    finally:
        host.kill()
    if any(whole_lines(workdir)[: len(lines)] != lines for lines in seen):
        raise RuntimeError("An ended trial was lost or changed.")
    return essence(workdir), kills


def repeat_auto(task, n_trials, n_kills, seed):
    """Gives the largest difference in any test probability."""
    keys = {"data.path": task / "search.npz", "data.test_path": task / "test.npz", "workers.retries": 100}
    repeatable, signals = keys | {"search.repeatable": True}, np.load(task / "test.npz")["X"]
    harness.print_header("model", "against", "share of networks", "largest difference")
    with harness.scratch() as folder:
        run_disturbed("async_ga", folder / "calm", n_trials, 0, 1, seed, "auto", repeatable)
        kills = run_disturbed("async_ga", folder / "rough", n_trials, n_kills, 2, seed, "auto", repeatable)[1]
        harness.run_ours("auto", keys | {"minutes": 1, "search.families": "networks,tangent"}, folder / "timed")
        for name, workers in (("refit", 0), ("refit by one", 1)):
            flags = [f"--workdir={folder / 'timed'}", f"--output={folder / name}", f"--config.workers.count={workers}"]
            subprocess.run([sys.executable, "-m", "evojax_eeg.main", "refit", *flags], check=True, capture_output=True)
        differences = []
        for title, name, original in (
            (f"repeatable, two workers, {kills['host']} + {kills['worker']} kills", "rough", "calm"),
            ("refit", "refit", "timed"),
            ("refit by one worker", "refit by one", "timed"),
        ):
            ours, theirs = (evojax_eeg.load(folder / each).predict_proba(signals) for each in (name, original))
            members = harness.read_json(folder / original / "result.json")["model"]["members"]
            share = sum(member["weight"] for member in members if member["epochs"])
            differences.append(np.abs(ours - theirs).max())
            against = "one calm worker" if original == "calm" else "a timed run"
            harness.print_row(title, against, f"{share:.0%}", f"{differences[-1]:.1e}")
    return max(differences)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--task", type=Path)
    parser.add_argument("--trials", type=int, default=60, help="with --task")
    arguments = parser.parse_args()
    if arguments.task:
        raise SystemExit(bool(repeat_auto(arguments.task, arguments.trials, arguments.kills, arguments.seed) > 1e-3))
    n_trials = 6 * arguments.kills
    harness.print_header("strategy", "trials", "hosts killed", "workers killed", "sound")
    with harness.scratch() as folder:
        undisturbed, _ = run_disturbed("sync_ga", folder / "undisturbed", n_trials, 0, workers=1)
        verdicts = []
        for strategy, n_kills in (("sync_ga", arguments.kills), ("async_ga", arguments.kills // 3)):
            outcome, kills = run_disturbed(strategy, folder / strategy, n_trials, n_kills, 2, arguments.seed)
            once_each = [trial[0] for trial in outcome[0]] == list(range(n_trials))
            verdicts.append(outcome == undisturbed if strategy == "sync_ga" else once_each)
            harness.print_row(
                strategy, len(outcome[0]), kills["host"], kills["worker"], "yes" if verdicts[-1] else "NO"
            )
    raise SystemExit(not all(verdicts))


if __name__ == "__main__":
    main()
