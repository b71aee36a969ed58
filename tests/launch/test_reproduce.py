import json
import os
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "launch" / "reproduce.sh"


def test_each_step_of_the_study_gets_the_flags_that_apply_to_it(tmp_path):
    stand_in, calls = tmp_path / "python", tmp_path / "calls"
    stand_in.write_text(
        f"#!{sys.executable} -S\nimport json, sys\nprint(json.dumps(sys.argv[3:]), file=open({str(calls)!r}, 'a'))\n"
    )
    stand_in.chmod(0o755)
    phase, budget, common = "--config.search.phases.model.trials=2", "--config.search.max_trials=5", "--config.seed=a *"
    command = [SCRIPT, "St Anne", "Mayo", tmp_path, phase, budget, common]
    subprocess.run(command, env=os.environ | {"PYTHON": str(stand_in)}, check=True, capture_output=True)
    steps = [json.loads(line) for line in calls.read_text().splitlines()]
    searches = {step[0]: [flag in step for flag in (phase, budget, common)] for step in steps if "--config=" in step[0]}
    assert searches == {
        "--config=reference": [False, False, True],
        **{f"--config=hpo_{name}:published": [True, True, True] for name in ("stft", "wst")},
        **{f"--config=nas_{name}:published": [False, True, True] for name in ("stft", "wst")},
    }
    assert all("--config.data.path=St Anne" in step for step in steps if "--config=" in step[0])
    assert sum("--retrain" in step and "--data=Mayo" in step and common in step for step in steps) == 5
    assert (steps[-1][0], len(steps[-1]), steps[-1][-1]) == ("compare", 17, f"--output={tmp_path}/results.html")
