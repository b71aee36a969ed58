"""Candidates an hour against PyTorch, on the same random candidates, each of another shape, with no early stopping.

python -m benchmarks.throughput --bonn=DIR    # three draws of 24 from the first release's CNN-GRU space
python -m benchmarks.throughput --seeds 0     # 8 of `hpo_wst` on 1,000 simulated segments of 15,000 samples

With --peer-cache=FILE the peer is timed once for each draw. A ratio to a time from that file is marked, since it holds
only if the machine is as it was.
"""

import argparse
import hashlib
import json
import os
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

from benchmarks import harness

RANDOM = {"search.strategy": "random", "search.stopping": False, "search.cohort": 1, "search.max_minutes": 0}
LONG = {"data.simulated_segments": 1000, "data.simulated_times": 15000, "search.max_trials": 8}
PEERS = {"cached": "PyTorch, cached features", "recipe": "PyTorch, published recipe"}


def time_peer(ours, mode, genomes, epochs, whole_epochs):
    """Its seconds, scaled up to `whole_epochs`, and its median fitness."""
    folder = ours.parent / mode
    seconds = harness.run_peer(ours, folder, mode, genomes=genomes, epochs=epochs)
    results, in_epochs = [harness.read_json(path) for path in folder.glob("result-*.json")], Counter()
    for result in results:
        in_epochs[result["process"]] += result["seconds"]
    return seconds + max(in_epochs.values()) * (whole_epochs / epochs - 1), median(r["fitness"] for r in results)


def cached_peer(cache, ours, *job):
    """Also says whether the figures were found in the cache."""
    config = harness.read_json(ours / "run.json")["config"]
    code = [path.read_text() for path in sorted((Path(__file__).parent / "peer").glob("*.py"))]
    identity = json.dumps([job, config["data"], config["seed"], len(os.sched_getaffinity(0)), code], sort_keys=True)
    key, known = hashlib.sha256(identity.encode()).hexdigest(), harness.read_json(cache) if cache.exists() else {}
    if key in known:
        return *known[key], True
    figures = time_peer(ours, *job)
    cache.write_text(json.dumps(known | {key: figures}))
    return *figures, False


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bonn")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="one for each draw")
    parser.add_argument("--trials", type=int, help="candidates in a draw")
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--recipe-epochs", type=int, help="time fewer epochs of the recipe, and scale; 0 skips it")
    parser.add_argument("--peer-cache", type=Path)
    arguments = parser.parse_args()
    preset, overrides, peers = "hpo_wst", dict(LONG), dict.fromkeys(PEERS, arguments.epochs)
    if arguments.recipe_epochs is not None:
        peers["recipe"] = arguments.recipe_epochs
    if arguments.bonn:
        preset, overrides, peers["recipe"] = (
            harness.CNN_GRU,
            harness.bonn(arguments.bonn) | {"search.max_trials": 24},
            0,
        )
    n_trials, ratios = arguments.trials or overrides["search.max_trials"], defaultdict(list)
    overrides |= RANDOM | {"search.max_trials": n_trials, "train.epochs": arguments.epochs}

    def report(seed, name, seconds, ours, fitness):
        rate = 3600 * n_trials / seconds
        harness.print_row(seed, name, f"{seconds:.0f}", f"{rate:.0f}", f"{seconds / ours:.2f}x", f"{fitness:.3f}")

    harness.print_header(
        "draw", "program", "seconds", "candidates an hour", "time over ours", "median validation kappa"
    )
    for seed in arguments.seeds:
        with harness.scratch() as folder:
            ours = harness.run_ours(preset, overrides | {"seed": seed}, folder / "ours", "benchmarks.search_only")
            trials = harness.read_trials(folder / "ours")
            report(seed, "evojax_eeg", ours, ours, median(trial["fitness"] for trial in trials))
            genomes, cache = [trial["genome"] for trial in trials], arguments.peer_cache or folder / "peer.json"
            for mode, epochs in filter(all, peers.items()):
                seconds, fitness, is_old = cached_peer(cache, folder / "ours", mode, genomes, epochs, arguments.epochs)
                name = PEERS[mode] + f" (scaled up from {epochs} of the epochs)" * (epochs < arguments.epochs)
                report(seed, name + " (timed earlier)" * is_old, seconds, ours, fitness)
                ratios[name].append(seconds / ours)
    for name, by_draw in ratios.items():
        harness.print_row("median", name, "", "", f"{median(by_draw):.2f}x", "")


if __name__ == "__main__":
    main()
