"""python -m evojax_eeg.data.simulate_evoked FILE.npz [--trials=3000] [--patterns=60] [--seed=0] [--shuffle]"""

import argparse
from pathlib import Path

from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.data.simulators.evoked import N_CHANS, N_TIMES, N_TRIALS, write_evoked
from evojax_eeg.errors import InputError


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Write simulated responses to binary patterns as NPZ input.")
    parser.add_argument("file", type=Path)
    parser.add_argument("--trials", type=int, default=N_TRIALS)
    parser.add_argument("--channels", type=int, default=N_CHANS)
    parser.add_argument("--times", type=int, default=N_TIMES, help="samples in a trial, at 256 Hz")
    parser.add_argument("--patterns", type=int, help="60 by default, or one for every 10 trials if that is fewer")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shuffle", action="store_true", help="permute the targets, as a control")
    flags = parser.parse_args(arguments)
    try:
        write_evoked(flags.file, flags.trials, flags.channels, flags.times, flags.patterns, flags.seed, flags.shuffle)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    print(f"Wrote {flags.trials:,} trials of {SIMULATIONS['evoked']} to {flags.file}")


if __name__ == "__main__":
    main()
