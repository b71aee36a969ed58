"""A real `dask scheduler` and `dask worker` processes, listening on 127.0.0.1 alone."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

# With a default host Dask listens on every interface and looks up a route to a public address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def make_certificate(folder):
    """A self-signed certificate, as the `workers.tls_*` keys."""
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    return {"tls_ca_file": certificate, "tls_cert": certificate, "tls_key": key}


class Cluster:
    """`address`, `scheduler_file` and `tls` (a dict of `workers.*` keys) say how to connect. Processes are Popens."""

    def __init__(self, folder, tls, environment):
        self.folder = folder
        self.scheduler_file = folder / "scheduler.json"
        self.tls = make_certificate(folder) if tls else {}
        self.environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **environment}
        self.processes = []
        self.workers = []

    def start_scheduler(self):
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(self.scheduler_file))
        deadline = time.monotonic() + 120
        while self.scheduler.poll() is None and time.monotonic() < deadline:
            try:
                self.address = json.loads(self.scheduler_file.read_text())["address"]
                return
            except (OSError, ValueError):
                time.sleep(0.05)
        raise RuntimeError(f"the scheduler did not start: {(self.folder / 'dask.log').read_text()}")

    def add_worker(self, *options):
        """Without a nanny, so that a killed worker stays dead."""
        local = ["--local-directory", str(self.folder)]
        self.workers.append(self._start("worker", self.address, "--no-nanny", "--nthreads", "1", *local, *options))
        return self.workers[-1]

    def _start(self, *arguments):
        security = [f"--{key.replace('_', '-')}={file}" for key, file in self.tls.items()]
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, *security]
        command += ["--protocol", "tls" if self.tls else "tcp"]
        with (self.folder / "dask.log").open("ab") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log, env=self.environment))
        return self.processes[-1]


@contextmanager
def dask_cluster(folder, workers=2, tls=False, environment=None):
    """Yields a Cluster once its scheduler listens; the workers join a little later."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    cluster = Cluster(Path(folder), tls, environment or {})
    try:
        cluster.start_scheduler()
        for _ in range(workers):
            cluster.add_worker()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
