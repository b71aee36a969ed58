"""Stands in for evojax_eeg.main: records its arguments, then does what the variable ACTION says."""

import json
import os
import signal
import sys
import time
from pathlib import Path

RECORDED = ("SLURM_CPUS_PER_TASK", "CUDA_VISIBLE_DEVICES")
action = os.environ["ACTION"]


def stop(number, frame):
    time.sleep(0.1)  # a script that does not wait for the program would be gone by now
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + number))
    Path("stopped").touch()
    if action == "stop slowly":
        time.sleep(600)
    sys.exit(128 + number if action == "wait" else 0)


def use_the_cluster():
    from evojax_eeg.workers import pool as pools
    from evojax_eeg.workers.settings import WorkerSettings

    prefix = "--config.workers."
    keys = dict(flag.removeprefix(prefix).split("=", 1) for flag in sys.argv if flag.startswith(prefix))
    pools.PRELOAD = "json"
    with pools.open_pool(WorkerSettings(connect_seconds=120, **keys), Path("logs"), {}) as pool:
        pool.submit(0, callable)
        while not (ended := pool.wait(1)):
            pass
    key = Path(keys["tls_key"])
    modes = [path.stat().st_mode & 0o777 for path in (key.parent, key)]
    Path("cluster.json").write_text(json.dumps({"worker": ended[0].worker, "error": ended[0].error, "modes": modes}))


signal.signal(signal.SIGUSR1, stop)
signal.signal(signal.SIGTERM, stop)
Path("variables.json").write_text(json.dumps({name: os.environ.get(name) for name in RECORDED}))
Path("arguments.part").write_text(json.dumps(sys.argv[1:]))
Path("arguments.part").rename("arguments.json")
if action.isdigit():
    sys.exit(int(action))
elif action == "use the cluster":
    use_the_cluster()
else:
    time.sleep(600)
