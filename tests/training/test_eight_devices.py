import os
import subprocess
import sys
from pathlib import Path

import tiny

from evojax_eeg.devices import SIMULATION


def test_a_worker_of_eight_simulated_gpus_trains_eight_unlike_candidates_at_once(tmp_path):
    ranges = {"space__hidden": "4,6,8", "space__filters": "4,6,8", "space__readout": "last,mean,max"}
    flags = tiny.arguments(tmp_path, workers__devices=8, search__max_trials=8, train__epochs=1, **ranges)
    command, environment = [sys.executable, "-m", "benchmarks.search_only", *flags], os.environ | {SIMULATION: "1"}
    done = subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    trials = tiny.trials(tmp_path)
    assert [(trial["status"], trial["cohort_size"]) for trial in trials] == [("complete", 8)] * 8
    assert len({trial["n_params"] for trial in trials}) > 2
