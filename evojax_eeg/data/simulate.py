"""python -m evojax_eeg.data.simulate DIR [--segments=1600] [--times=1200] [--hospital=a] [--seed=0]"""

import argparse
from pathlib import Path

from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.simulators.ieeg import MAINS_HZ, write_multicenter


def main() -> None:
    parser = argparse.ArgumentParser(description="Write simulated iEEG in the layout of the Multicenter set.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--segments", type=int, default=DataSettings.simulated_segments)
    parser.add_argument("--times", type=int, default=DataSettings.simulated_times, help="samples in a segment")
    parser.add_argument("--hospital", choices=MAINS_HZ, default="a", help="a has 50 Hz mains, b 60 Hz")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    try:
        DataSettings(simulated_segments=flags.segments, simulated_times=flags.times)
        write_multicenter(flags.folder, flags.segments, flags.times, flags.seed, flags.hospital)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{error}\n")
    print(f"Wrote {flags.segments:,} segments of simulated iEEG to {flags.folder}")


if __name__ == "__main__":
    main()
