"""The launch scripts, against stand-ins for the program and for srun and scontrol, which answer as SLURM 22.05 does."""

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
SLURM_SCRIPTS = ["slurm_node.sh", "slurm_cluster.sh", "slurm_job.sh"]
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
        step=()
        while [[ $1 == --* ]]; do step+=("$1"); shift; done
        echo "${step[*]}" "${!SLURM_@}" > "step.$$" && mv "step.$$" "step${step[0]#*=}.txt"
        exec "$@" --host 127.0.0.1 --local-directory "$PWD/scratch" """,
    "scontrol": """
        case "$*" in
            "show hostnames "*"[1-2]") printf '%s\\n' n1 n2 ;;
            "show hostnames "*) echo "$3" ;;
            *"show job 42"*) printf '   %s\\n' "NumNodes=2 NumCPUs=16" "$GIVEN" "Command=$SUBMITTED" ;;
            *) echo "$@" > scontrol.txt ;;
        esac""",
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
            "SLURM_JOB_NUM_NODES": "1",
            "GIVEN": "  Nodes=n1 CPU_IDs=0 Mem=2000 GRES=",
            "SUBMITTED": str(LAUNCH / script),
            "SLURM_CPUS_ON_NODE": "1",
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


@pytest.mark.parametrize("script", ["slurm_cluster.sh", "slurm_job.sh"])
def test_each_node_gets_one_task_with_all_the_gpus_that_the_job_has_there(job, script):
    given = {
        "n[1-2] CPU_IDs=0-15 Mem=32000 GRES=gpu:4(IDX:0-3)": (2, ["--gpus=8"]),
        "big CPU_IDs=0-7 Mem=16000 GRES=gpu:a100:1(IDX:0),gpu:2080:12(IDX:1-12)": (1, ["--gpus=13"]),
        "c1 CPU_IDs=0-15 Mem=64000 GRES=(null)": (1, []),
    }
    names = ("NTASKS", "NTASKS_PER_GPU", "GPUS", "GPUS_PER_TASK", "CPUS_PER_TASK", "CPUS_PER_GPU")
    requests = {f"SLURM_{name}": "2" for name in names}
    lines = "\n".join(f"     Nodes={line}" for line in given)
    process = job.start(script, "wait", GIVEN=lines, SLURM_JOB_NUM_NODES="4", **requests)
    for line, (n_nodes, gpus) in given.items():
        words = job.wait_for(f"step{line.split()[0]}.txt").split()
        assert {f"--nodes={n_nodes}", f"--ntasks={n_nodes}", "--ntasks-per-node=1"} <= set(words)
        assert [word for word in words if word.startswith("--gpus") or word in requests] == gpus
    job.arguments()
    process.terminate()
    assert process.wait(120) == 128 + signal.SIGTERM


@pytest.mark.parametrize(("script", "visible"), [("slurm_node.sh", None), ("slurm_job.sh", "")])
def test_the_program_gets_the_cpus_of_all_tasks_and_no_gpu_of_another_job(job, monkeypatch, script, visible):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert job.start(script, "0", SLURM_CPUS_PER_TASK="4").wait(120) == 0
    variables = json.loads(job.wait_for("variables.json"))
    assert (variables.get("SLURM_CPUS_PER_TASK"), variables.get("CUDA_VISIBLE_DEVICES")) == (None, visible)


@pytest.mark.parametrize(
    ("script", "variables", "status", "words"),
    [
        ("slurm_node.sh", {"SLURM_GPUS": "a100:1", "SLURM_GPUS_ON_NODE": "8"}, 0, "asked for 1 GPU(s)"),
        ("slurm_node.sh", {"SLURM_JOB_NUM_NODES": "2"}, 0, "only the first of the job's 2 nodes"),
        ("slurm_job.sh", {"SLURM_HET_SIZE": "2"}, 2, "heterogeneous"),
        ("slurm_job.sh", {"SUBMITTED": "/elsewhere/slurm_job.sh"}, 2, "from beside slurm_node.sh"),
    ],
)
def test_a_script_says_what_it_cannot_do_with_a_job(job, capfd, script, variables, status, words):
    assert job.start(script, "0", **variables).wait(120) == status
    assert words in capfd.readouterr().err


@pytest.mark.parametrize("script", SLURM_SCRIPTS)
def test_a_task_of_an_array_requeues_itself_alone(job, script):
    process = job.start(script, "wait", SLURM_ARRAY_JOB_ID="42", SLURM_ARRAY_TASK_ID="3")
    job.arguments()
    process.send_signal(signal.SIGUSR1)
    assert (process.wait(120), job.scontrol()) == (0, ["requeue 42_3"])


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
