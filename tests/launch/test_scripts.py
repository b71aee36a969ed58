"""The launch scripts, against stand-ins for srun, scontrol and the program."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

LAUNCH = Path(__file__).parents[2] / "launch"
SLURM_SCRIPTS = ["slurm_node.sh", "slurm_cluster.sh"]
FLAGS = ["--config.data.path=my data/*.edf", "*", "--config.data.classes=a=\"b\",c='$HOME'", "", "`x`;\\\n"]

STAND_INS = {
    "python": """
        case "$1 $2" in
            "-m evojax_eeg.main") shift 2; exec "$REAL_PYTHON" "$PROGRAM" "$@" ;;
            "-m dask") [[ ${REAL_DASK-} ]] && exec "$REAL_PYTHON" "$@"; exec sleep 600 ;;
            *) [[ $GPUS ]] && echo "$GPUS" || exec "$REAL_PYTHON" "$@" ;;
        esac""",
    "srun": """
        [[ ${SRUN_FAILS-} ]] && exit 1
        while [[ $1 == --* ]]; do shift; done
        exec "$@" --host 127.0.0.1 --local-directory "$PWD/scratch" """,
    "scontrol": 'echo "$@" > scontrol.txt',
}


class Job:
    def __init__(self, folder):
        self.folder = folder
        self.process = None
        for name, text in STAND_INS.items():
            (folder / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
            (folder / name).chmod(0o755)

    def start(self, script, action, **variables):
        environment = os.environ | {
            "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join(sys.path),
            "PYTHON": str(self.folder / "python"),
            "REAL_PYTHON": sys.executable,
            "PROGRAM": str(Path(__file__).with_name("stand_in_program.py")),
            "ACTION": action,
            "GPUS": "2",
            "SLURM_JOB_ID": "42",
            "SCHEDULER_HOST": "127.0.0.1",
        }
        # As sbatch does, run a copy that has no neighbours.
        command = [shutil.copy(LAUNCH / script, self.folder), *FLAGS]
        self.process = subprocess.Popen(command, cwd=self.folder, env=environment | variables, process_group=0)
        return self.process

    def wait_for(self, name):
        deadline = time.monotonic() + 120
        while not (self.folder / name).exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        return (self.folder / name).read_text()

    def arguments(self):
        return json.loads(self.wait_for("arguments.json"))

    def scontrol(self):
        return [file.read_text().strip() for file in self.folder.glob("scontrol.txt")]

    def left_keys(self):
        return list(self.folder.glob(".evojax-eeg-*"))


@pytest.fixture
def job(tmp_path):
    (tmp_path / "a folder").mkdir()
    job = Job(tmp_path / "a folder")
    yield job
    if job.process and job.process.poll() is None:
        os.killpg(job.process.pid, signal.SIGKILL)


def test_shellcheck_finds_nothing():
    shellcheck = shutil.which("shellcheck", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    checked = subprocess.run([shellcheck, *LAUNCH.glob("*.sh")], capture_output=True, text=True)
    assert (checked.returncode, checked.stdout) == (0, "")


@pytest.mark.parametrize("status", [0, 1, 2])
@pytest.mark.parametrize("script", ["local.sh", "multi_gpu.sh", *SLURM_SCRIPTS])
def test_flags_and_exit_codes_pass_intact(job, script, status):
    assert job.start(script, str(status)).wait(120) == status
    assert [flag for flag in job.arguments() if not flag.startswith("--config.workers.")] == FLAGS
    assert job.scontrol() == job.left_keys() == []


@pytest.mark.parametrize("script", SLURM_SCRIPTS)
@pytest.mark.parametrize(
    ("action", "number", "status", "calls"),
    [
        ("wait", signal.SIGUSR1, 0, ["requeue 42"]),
        ("wait", signal.SIGTERM, 128 + signal.SIGTERM, []),
        ("finish on a signal", signal.SIGUSR1, 0, []),
    ],
)
def test_only_a_run_stopped_by_the_time_limit_is_requeued(job, script, action, number, status, calls):
    process = job.start(script, action)
    job.arguments()
    process.send_signal(number)
    assert process.wait(120) == status
    assert (job.folder / "stopped").exists()
    assert (job.scontrol(), job.left_keys()) == (calls, [])


@pytest.mark.parametrize("script", SLURM_SCRIPTS)
def test_a_job_cancelled_while_it_stops_is_not_requeued(job, script):
    process = job.start(script, "stop slowly")
    job.arguments()
    process.send_signal(signal.SIGUSR1)
    job.wait_for("stopped")
    process.terminate()
    assert (process.wait(120), job.scontrol()) == (128 + signal.SIGUSR1, [])


def test_multi_gpu_refuses_to_run_without_one(job, capfd):
    assert job.start("multi_gpu.sh", "0", GPUS="", CUDA_VISIBLE_DEVICES="").wait(120) == 2
    assert "no GPU" in capfd.readouterr().err


def test_a_cluster_job_ends_when_all_its_workers_have(job, capfd):
    assert job.start("slurm_cluster.sh", "wait", SRUN_FAILS="yes").wait(120) == 1
    assert "Every Dask worker has ended" in capfd.readouterr().err


def test_the_cluster_script_starts_a_real_tls_cluster_with_private_keys(job):
    assert job.start("slurm_cluster.sh", "use the cluster", REAL_DASK="yes").wait(180) == 0
    seen = json.loads((job.folder / "cluster.json").read_text())
    assert seen["worker"].startswith("tls://127.0.0.1:")
    assert (seen["error"], seen["modes"], job.left_keys()) == (None, [0o700, 0o600], [])
    with pytest.raises(ProcessLookupError):  # nothing of the job is left running
        os.killpg(job.process.pid, 0)


@pytest.mark.parametrize("script", SLURM_SCRIPTS)
def test_no_sbatch_line_clashes_with_a_users_mem(script):
    """sbatch refuses any two of --mem, --mem-per-cpu and --mem-per-gpu, while a second --mem replaces the first."""
    assert not re.search(r"^#SBATCH --mem-per-", (LAUNCH / script).read_text(), re.MULTILINE)
