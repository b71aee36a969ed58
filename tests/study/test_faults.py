import errno
import os
import signal
import subprocess
import sys
import time
from collections import Counter

import psutil
import pytest
import tiny
from inline_pool import run_normally

from benchmarks import faults
from evojax_eeg.learners.tasks import Save
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.workers.pool import Ended

SEARCH = faults.SEARCH | {"space.hidden": 8, "final.repeats": 1}  # each new process compiles every shape


def statuses(workdir):
    return [trial["status"] for trial in tiny.trials(workdir)]


def failing(trial, attempts, **ended):
    """Fail every cohort of the search that holds this trial, and note the cohort's size."""

    def run(job, task):
        if isinstance(task, Cohort) and any(
            candidate.trial == trial and not candidate.keep for candidate in task.candidates
        ):
            attempts.append(len(task.candidates))
            return [Ended(job, "inline", error="it went wrong", **ended)]
        return run_normally(job, task)

    return run


@pytest.mark.parametrize(
    ("ended", "sizes"),
    [({}, [2, 1]), ({"out_of_memory": True}, [2, 1]), ({"lost": True}, [2, 2, 2, 1])],
    ids=["raises", "out of memory", "kills its worker"],
)
def test_only_the_candidate_at_fault_fails_after_bounded_attempts(tmp_path, program, ended, sizes):
    attempts = []
    assert program(*tiny.arguments(tmp_path), run=failing(1, attempts, **ended))[0] == 0
    assert attempts == sizes
    assert statuses(tmp_path) == ["complete", "failed", "complete", "complete"]
    assert "it went wrong" in (tmp_path / "report.html").read_text()


def test_a_lost_worker_or_a_result_delivered_twice_changes_nothing(tmp_path, program, finished):
    def run(job, task):
        return [Ended(job, "inline", error="died", lost=True)] if job == 0 else run_normally(job, task) * 2

    assert program(*tiny.arguments(tmp_path / "run"), run=run)[0] == 0
    assert faults.essence(tmp_path / "run") == faults.essence(finished)


def test_a_search_of_nothing_but_failures_stops_early_with_the_first_cause(tmp_path, program):
    arguments = tiny.arguments(tmp_path, search__max_trials=40)
    code, _, error = program(*arguments, run=lambda job, _: [Ended(job, "inline", error=f"cause {job}")])
    assert (code, error) == (1, "Error: All 8 trials failed. The first cause: cause 1\n")
    assert program(*tiny.arguments(tmp_path, search__max_trials=8))[0] == 0  # the cause is mended
    assert "failed" not in statuses(tmp_path)


def test_a_stop_after_a_new_checkpoint_leaves_no_old_scores_beside_it(finished, program):
    def stop_at_the_last_task(job, task):
        ended = run_normally(job, task)
        if isinstance(task, Save):
            raise KeyboardInterrupt
        return ended

    with pytest.raises(KeyboardInterrupt):
        program(*tiny.arguments(finished, final__epochs=9), run=stop_at_the_last_task)
    assert (
        program(*tiny.arguments(finished, final__reference=True))[0]
        == program("evaluate", "--workdir", finished)[0]
        == 0
    )
    assert tiny.result(finished / "evaluations" / "test")["test"]["auroc"] == tiny.result(finished)["test"]["auroc"]


def test_a_torn_last_line_is_mended_and_other_damage_is_named(finished, program):
    path, before = finished / "trials.jsonl", faults.essence(finished)
    path.write_text(path.read_text()[:-40])
    assert program(*tiny.arguments(finished, final__reference=True))[0] == 0
    assert faults.essence(finished) == before
    path.write_text(path.read_text().replace('"status"', '"stat', 1))
    code, _, error = program(*tiny.arguments(finished))
    assert code == 2
    assert "trials.jsonl, line 1, is damaged" in error


def test_a_full_disk_stops_the_run_cleanly_and_it_resumes(tmp_path, program, finished, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def run(job, task):
        if job == 1:
            monkeypatch.setattr(os, "fsync", full)
        return run_normally(job, task)

    code, _, error = program(*tiny.arguments(tmp_path / "run"), run=run)
    assert (code, error) == (1, "Error: The disk is full. Make room, and the same command resumes.\n")
    monkeypatch.undo()
    assert program(*tiny.arguments(tmp_path / "run"))[0] == 0
    assert faults.essence(tmp_path / "run") == faults.essence(finished)


def test_a_second_host_is_refused(finished, program):
    with WorkFolder(finished).locked():
        code, _, error = program(*tiny.arguments(finished))
    assert code == 2
    assert "Another search is running" in error


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_stops_host_and_workers_resumably(tmp_path, program, number):
    command = [sys.executable, "-m", "evojax_eeg.main", *tiny.arguments(tmp_path, search__max_trials=10_000)]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, process_group=0
    ) as host:
        while host.poll() is None and not (tmp_path / "asked.jsonl").exists():
            time.sleep(0.05)
        children = psutil.Process(host.pid).children(recursive=True)
        os.killpg(host.pid, number)  # as a terminal and SLURM send it
        assert host.stderr.read().startswith(f"Stopped by {number.name}. The same command resumes the search;")
    assert host.returncode == 128 + number
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=10)[1])
    assert program(*tiny.arguments(tmp_path))[0] == 0
    assert statuses(tmp_path) == ["complete"] * 4


def test_a_synchronous_search_is_the_same_with_one_or_two_workers_and_after_kills(tmp_path, program):
    keys = SEARCH | {"search.strategy": "sync_ga", "search.max_trials": 18}
    flags = (f"--config.{key}={value}" for key, value in keys.items())
    assert program("--config=hpo_stft", "--workdir", tmp_path / "calm", *flags)[0] == 0
    disturbed, kills = faults.run_disturbed(
        "sync_ga", tmp_path / "rough", n_trials=18, n_kills=2, workers=2, keys=SEARCH
    )
    assert kills == Counter(host=1, worker=1)
    assert disturbed == faults.essence(tmp_path / "calm")


def test_an_asynchronous_search_loses_and_repeats_no_ended_trial(tmp_path):
    (trials, _), kills = faults.run_disturbed("async_ga", tmp_path, n_trials=18, n_kills=2, workers=2, keys=SEARCH)
    assert kills.total() == 2
    assert [trial[0] for trial in trials] == list(range(18))
    assert len({str(trial[1]) for trial in trials}) == 18
