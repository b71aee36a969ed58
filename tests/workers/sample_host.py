"""A host with no __main__ guard, which opens its pool on a thread and hangs a worker. Takes FOLDER [SCHEDULER]."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import sample_tasks

from evojax_eeg.workers import pool as pools
from evojax_eeg.workers.settings import WorkerSettings

folder, *scheduler = sys.argv[1:]
pools.PRELOAD = "sample_tasks"
settings = WorkerSettings(count=1, scheduler=next(iter(scheduler), None))
with ThreadPoolExecutor(1) as thread:
    pool = thread.submit(pools.open_pool, settings, Path(folder), {}).result()
pool.submit(0, partial(sample_tasks.hang, Path(folder) / "pid"))
while not pool.wait(60):
    pass
