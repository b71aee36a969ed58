"""Whether a long search learns its few people: simulated ones with one label each, and a weak effect.

python -m benchmarks.few_people --keep=DIR [--seeds=10] [--trials=200] [--families=all]

14 people are searched and 200 tested. The default settings' blend is the same search, ended after its first guesses.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import harness

SFREQ, N_TIMES, N_CHANS, N_SEGMENTS = 64.0, 128, 8, 20
EFFECT = 3.0  # on the power of theta in two sources, in deviations between people


def people(rng, mixing, n_people, name):
    """Each has their own mixing, slope, alpha peak, and power of both rhythms in each source."""
    frequencies, signals = np.fft.rfftfreq(N_TIMES, 1 / SFREQ), []
    for person in range(n_people):
        alpha, theta = rng.normal(size=(2, N_CHANS, 1))
        theta[:2] += EFFECT * (person % 2 - 0.5)
        peaks = (
            np.exp(0.5 * level - (frequencies - centre) ** 2 / 3)
            for level, centre in ((alpha, rng.normal(10, 0.8)), (theta, 6))
        )
        spectrum = np.sqrt((1 + frequencies) ** -rng.normal(1, 0.15) + 0.4 * sum(peaks))
        sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(N_SEGMENTS, N_CHANS, N_TIMES))) * spectrum)
        signals.append(30 * (mixing + 0.1 * rng.normal(size=mixing.shape)) @ sources)
    owners = np.arange(n_people).repeat(N_SEGMENTS)
    groups = [f"{name}{owner}" for owner in owners]
    return {"X": np.concatenate(signals, dtype=np.float32), "y": owners % 2, "groups": groups, "sfreq": SFREQ}


def run(keys, workdir):
    if not (workdir / "report.html").exists():
        harness.run_ours("auto", keys | {"minutes": 0, "final.reference": False}, workdir)
    return harness.read_json(workdir / "result.json")


def aurocs(seed, arguments):
    (folder := arguments.keep / str(seed)).mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    mixing = np.eye(N_CHANS) + 0.3 * rng.normal(size=(N_CHANS, N_CHANS))
    keys = {"data.path": folder / "search.npz", "data.test_path": folder / "test.npz", "seed": seed}
    for name, n_people in (("search", 14), ("test", 200)):
        np.savez(folder / f"{name}.npz", **people(rng, mixing, n_people, name))
    keys["search.families"] = arguments.families
    long = run(keys | {"search.max_trials": arguments.trials}, folder / "long")
    n_guesses = sum(trial["origin"] == "seed" for trial in harness.read_trials(folder / "long"))
    short = run(keys | {"search.max_trials": n_guesses}, folder / "defaults")
    return [100 * one["test"]["auroc"] for one in (long, short, long["baselines"]["classical"], long["best_single"])]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--families", default="all")
    arguments = parser.parse_args()
    rows = np.array([aurocs(arguments.first_seed + seed, arguments) for seed in range(arguments.seeds)])
    harness.print_header("model", "test AUROC", "the search's lead, and its standard error")
    names = f"{arguments.trials} trials", "default settings' blend", "classical baseline", "best trial"
    for name, column in zip(names, rows.T, strict=True):
        leads = rows[:, 0] - column
        lead = f"{leads.mean():+.1f} ± {leads.std(ddof=1) / np.sqrt(len(leads)):.1f}" if leads.any() else ""
        harness.print_row(name, f"{column.mean():.1f}", lead)


if __name__ == "__main__":
    main()
