"""What each preset, as 9d1a7af meant it, trains when scores and times are a fixed function of the genome."""

import hashlib
import json
from contextlib import suppress
from unittest import mock

import numpy as np
import tiny
from inline_pool import InlinePool

from evojax_eeg.config.presets import load_preset
from evojax_eeg.config.releases import changed_back, changes_back
from evojax_eeg.data.simulators.evoked import write_evoked
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.main import main
from evojax_eeg.workers.pool import Ended

N_TRIALS = 20
_SELECTION = {
    "search.phases.selection.population": 8,
    "search.phases.selection.trials": 24,
    "search.phases.structure.trials": 12,
    "search.population": 4,
}
_PHASES = {"search.phases.model.trials": 6, "search.phases.features.trials": 6, "search.population": 4}
_NO_CLOCK = {"search.max_minutes": 0, "search.max_trials": N_TRIALS}
_EITHER_GA = ("hpo_wst", "hpo_stft", "nas_wst", "nas_stft", "eegnet", "hpo_lstm", "hpo_dense", "pattern_svm")
CASES = {
    **{name: (name, {}) for name in (*_EITHER_GA, "pattern_unet", "nas_morphism", "best_wst", "reference")},
    **{f"{name} sync_ga": (name, {"search.strategy": "sync_ga", "search.population": 8}) for name in _EITHER_GA},
    **{name: (name, _SELECTION) for name in ("mi_cnn", "mi_dense", "mi_gru")},
    **{name: (name, _PHASES) for name in ("hpo_wst:published", "hpo_stft:published")},
    **{name: (name, _SELECTION) for name in ("mi_cnn:published", "mi_dense:published", "mi_gru:published")},
    **{
        f"{name}:published": (f"{name}:published", {"search.population": 8})
        for name in ("nas_wst", "nas_stft", "nas_morphism", "eegnet", "hpo_lstm", "pattern_svm", "pattern_unet")
    },
}


class _SearchEnded(BaseException):
    pass


def write_data(folder):
    signals, labels = tiny.tones(60, n_times=2048)
    np.savez(folder / "tones.npz", X=signals, y=labels, groups=np.arange(60) // 3, sfreq=256.0)
    write_evoked(folder / "patterns.npz", 60, 4, 64, 3, 0, False)


def _digest(*values):
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:8]


def _scored(candidate):
    rng, curve = np.random.default_rng(int(_digest(candidate.genome.to_json()), 16)), []
    height = rng.random()
    while not candidate.status(curve):
        curve.append(height * (1 - 0.5 ** (1 + len(curve))))
    if candidate.leaves_weights_in:
        candidate.leaves_weights_in.parent.mkdir(exist_ok=True)
        candidate.leaves_weights_in.touch()
    return Trained(candidate, candidate.status(curve), tuple(curve), 1 + rng.random(), 0.5, 100)


def recorded(case, data, workdir):
    """A digest of each trial's genome, seed, epochs, rungs and parent, by cohort. A selection's subsets come first."""
    (preset, overrides), cohorts = CASES[case], []

    def run(job, task):
        asked = workdir / "asked.jsonl"
        ended = tiny.trials(workdir) if (workdir / "trials.jsonl").exists() else []
        if asked.exists() and len(ended) == len(asked.read_text().splitlines()):
            raise _SearchEnded
        facts = (
            (one.trial, one.genome.to_json(), one.seed, one.epochs, one.rungs, one.starts_from and one.starts_from.name)
            for one in task.candidates
        )
        cohorts.append("+".join(_digest(*each if asked.exists() else each[:2]) for each in facts))
        return [Ended(job, "inline", (list(map(_scored, task.candidates)), 0.0))]

    keys = _NO_CLOCK | {"data.path": data / ("patterns.npz" if "pattern" in preset else "tones.npz")} | overrides
    flags = (f"--config.{key}={value}" for key, value in keys.items())
    name, config = load_preset(preset)
    with (
        mock.patch(
            "evojax_eeg.commands.search.load_preset", lambda _: (name, changed_back(config, changes_back(config, 2)))
        ),
        mock.patch("evojax_eeg.study.run.open_pool", lambda *_, **__: InlinePool(run=run)),
        suppress(_SearchEnded),
    ):
        assert main([f"--config={preset}", f"--workdir={workdir}", *flags]) == 0
    return " ".join(cohorts)
