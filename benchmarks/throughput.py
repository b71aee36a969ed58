"""Candidates an hour against PyTorch, on the same random candidates, each of another shape, with no early stopping.

python -m benchmarks.throughput --bonn=DIR    # three draws of 24 from the first release's CNN-GRU space
python -m benchmarks.throughput --seeds 0     # 8 of `hpo_wst` on 1,000 simulated segments of 15,000 samples
"""

import argparse
from collections import Counter, defaultdict
from statistics import median

from benchmarks import harness
from benchmarks.turns import seconds_in_turns

RANDOM = {"search.strategy": "random", "search.stopping": False, "search.cohort": 1, "search.max_minutes": 0}
LONG = {"data.simulated_segments": 1000, "data.simulated_times": 15000, "search.max_trials": 8}
PEERS = {"cached": "PyTorch, cached features", "recipe": "PyTorch, published recipe"}
OUR_TURN, PEERS_TURN = 2, 5  # seconds, so that both end at about the same time
SEARCH_ONLY = "benchmarks.search_only"


def genomes_of(workdir):
    return [trial["genome"] for trial in harness.read_trials(workdir)]


def race(preset, overrides, draw, mode, peers_epochs):
    """The seconds and median fitness of ours, and then of the peer, whose seconds are scaled up to all epochs."""
    with harness.scratch() as folder:
        ours, peer = folder / "ours", folder / "peer"
        our_seconds, seconds = seconds_in_turns(
            (harness.start_ours(preset, overrides, ours, SEARCH_ONLY), OUR_TURN),
            (harness.start_peer(draw, peer, mode, genomes=genomes_of(draw), epochs=peers_epochs), PEERS_TURN),
        )
        if genomes_of(ours) != genomes_of(draw):
            raise RuntimeError("The two programs trained different candidates.")
        results, in_epochs = [harness.read_json(path) for path in peer.glob("result-*.json")], Counter()
        for result in results:
            in_epochs[result["process"]] += result["seconds"]
        seconds += max(in_epochs.values()) * (overrides["train.epochs"] / peers_epochs - 1)
        fitnesses = (median(one["fitness"] for one in trials) for trials in (harness.read_trials(ours), results))
        return zip((our_seconds, seconds), fitnesses, strict=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bonn")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="one for each draw")
    parser.add_argument("--trials", type=int, help="candidates in a draw")
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--recipe-epochs", type=int, help="time fewer epochs of the recipe, and scale; 0 skips it")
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
        with harness.scratch() as draw:  # an untimed run names the candidates, and shares no cache with the others
            harness.run_ours(preset, overrides | {"seed": seed, "train.epochs": 1}, draw, SEARCH_ONLY)
            for mode, epochs in filter(all, peers.items()):
                (ours, our_fitness), (seconds, fitness) = race(preset, overrides | {"seed": seed}, draw, mode, epochs)
                name = PEERS[mode] + f" (scaled up from {epochs} of the epochs)" * (epochs < arguments.epochs)
                report(seed, "evojax_eeg", ours, ours, our_fitness)
                report(seed, name, seconds, ours, fitness)
                ratios[name].append(seconds / ours)
    for name, by_draw in ratios.items():
        harness.print_row("median", name, "", "", f"{median(by_draw):.2f}x", "")


if __name__ == "__main__":
    main()
