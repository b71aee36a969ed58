import subprocess
import sys
import time

from dask_cluster import dask_cluster

from benchmarks import faults, harness


def test_a_search_completes_on_dask_while_workers_are_killed_and_another_joins(tmp_path):
    workdir, n_trials = tmp_path / "run", 16

    def workers_seen():
        return {line.split(b'"worker": ')[1].split(b",")[0] for line in faults.whole_lines(workdir)}

    with dask_cluster(tmp_path / "dask") as cluster:
        overrides = faults.SEARCH | {"workers.scheduler": cluster.address, "search.max_trials": n_trials}
        command = harness.command("hpo_stft", overrides | {"search.stopping": False, "train.epochs": 16}, workdir)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=sys.stderr) as host:
            while host.poll() is None and not workers_seen():
                time.sleep(0.02)
            # Both go, so that the search can only end through the newcomer, however the timing falls.
            before = workers_seen()
            cluster.add_worker()
            for worker in cluster.workers[:2]:
                worker.kill()
    assert host.returncode == 0
    trials = harness.read_trials(workdir)
    assert [(trial["trial"], trial["status"]) for trial in trials] == [(n, "complete") for n in range(n_trials)]
    assert workers_seen() > before
