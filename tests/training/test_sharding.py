"""JAX fixes its devices as it starts, so the sharded side runs in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import tiny

from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.learners.checkpoint import load_classifier, save_classifier
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.programs import Lanes


def six_candidates(problem):
    genes = [{"learning_rate": 0.004 * (1 + i), "weight_decay": 0.05 * i, "dropout": 0.1 * i} for i in range(6)]
    return tuple(Candidate(i, tiny.genome(problem, **values), 10 + i, 2, keep=True) for i, values in enumerate(genes))


def on_four_devices(folder):
    problem, run, seen = tiny.problem(folder), Lanes.run, {}

    def watched(lanes, key, *arguments, **options):
        result = run(lanes, key, *arguments, **options)
        if key[0] == "train":
            shards = result.weights.params.addressable_shards
            seen.setdefault(lanes.per_device, []).append({shard.device.id: len(shard.data) for shard in shards})
        return result

    Lanes.run = watched
    candidates = six_candidates(problem)
    for lanes in (1, 2):
        trained = Cohort(problem, TrainSettings(lanes=lanes), candidates, folder / str(lanes))(lambda: None)
        np.save(folder / f"{lanes}.npy", [result.outputs for result in trained])
    save_classifier(tiny.classifier(problem, candidates[5], folder / "2"), folder / "model")
    print(json.dumps(seen))


def test_a_cohort_of_six_is_spread_over_four_devices_and_matches_each_trained_alone(tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, __file__, tmp_path], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # Two epochs of six fill four lanes three times; under vmap, with two lanes on each device, they take two turns.
    assert json.loads(done.stdout) == {"1": [dict.fromkeys("0123", 1)] * 3, "2": [dict.fromkeys("0123", 2)] * 2}

    problem = tiny.problem(tmp_path)
    cohorts = [
        Cohort(problem, TrainSettings(), (candidate,), tmp_path / "alone") for candidate in six_candidates(problem)
    ]
    alone = np.array([cohort(lambda: None)[0].outputs for cohort in cohorts])
    assert np.abs(alone[1:] - alone[:-1]).max(axis=(1, 2)).min() > 0.01
    for lanes in (1, 2):
        np.testing.assert_allclose(np.load(tmp_path / f"{lanes}.npy"), alone, atol=1e-4)
    restored_on_one_device = load_classifier(tmp_path / "model")
    np.testing.assert_allclose(restored_on_one_device.predict_proba(tiny.tones()[0][::4]), alone[5], atol=1e-4)


if __name__ == "__main__":
    on_four_devices(Path(sys.argv[1]))
