import subprocess
import sys
import time

from dask_cluster import dask_cluster

from benchmarks import faults, harness
from evojax_eeg.devices import SIMULATION


def test_a_search_completes_on_dask_while_workers_are_killed_and_another_joins(tmp_path):
    workdir, n_trials = tmp_path / "run", 16

    def workers_seen():
        return {line.split(b'"worker": ')[1].split(b",")[0] for line in faults.whole_lines(workdir)}

    with dask_cluster(tmp_path / "dask") as cluster:
        overrides = faults.SEARCH | {"workers.scheduler": cluster.address, "search.max_trials": n_trials}
        overrides |= {"search.stopping": False, "train.epochs": 16, "space.hidden": 8, "final.repeats": 1}
        command = harness.command("hpo_stft", overrides, workdir)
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


def test_auto_delivers_a_model_from_a_dask_worker_that_has_a_machine_with_a_gpu(tmp_path):
    workdir, n_trials = tmp_path / "run", 4
    tiny = {"data.simulated_segments": 120, "data.simulated_times": 128, "train.epochs": 2, "train.folds": 1}
    search = {"search.families": "spectrum,eegnet", "search.max_trials": n_trials, "final.reference": False}
    with dask_cluster(tmp_path / "dask", workers=0, environment={SIMULATION: "16"}) as cluster:
        cluster.add_worker("--resources", "machine=1")
        workers = {"workers.scheduler": cluster.address, "workers.beside_gpus": 1}
        subprocess.run(harness.command("auto", tiny | search | workers, workdir), check=True, stdout=subprocess.DEVNULL)
    trials = harness.read_trials(workdir)
    assert [trial["status"] for trial in trials] == ["complete"] * n_trials
    assert {(trial["family"], trial["worker"][-2:]) for trial in trials} == {("eegnet", "/0"), ("spectrum", "/1")}
    assert all(trial["worker"].startswith("tcp://127.0.0.1:") for trial in trials)
    assert "accuracy" in harness.read_json(workdir / "result.json")["test"]
    assert (workdir / "report.html").is_file()
    assert list(cluster.folder.glob("*/evojax-eeg-programs-*/*-cache")), "the node kept no compiled program"
