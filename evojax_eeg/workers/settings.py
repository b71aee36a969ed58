"""The `workers.*` keys of the config."""

from dataclasses import dataclass

from evojax_eeg.errors import InputError
from evojax_eeg.genes import POSITIVE, check_keys, whole

# The limits are far above real use: a mistyped number is refused before it floods the machine with processes.
RULES = {
    "count": whole(0, 4096),
    "devices": whole(0, 256),
    "timeout_minutes": POSITIVE,
    "retries": whole(0, 100),
    "connect_seconds": POSITIVE,
}
TLS_KEYS = ("tls_ca_file", "tls_cert", "tls_key")


@dataclass(frozen=True)
class WorkerSettings:
    count: int = 0  # worker processes; 0 fills the machine or cluster
    beside_gpus: int | None = None  # CPU workers for pipelines on a GPU machine; unset, one a spare core if count is 0
    devices: int = 0  # GPUs, or simulated CPU devices, for each worker; 0 is one, or a Dask worker's whole share
    timeout_minutes: float = 30.0  # a worker silent for this long is replaced; must exceed any compilation or epoch
    retries: int = 2  # new tries after losing a worker
    scheduler: str | None = None  # Dask's tcp://HOST:PORT, tls://HOST:PORT or scheduler file
    connect_seconds: float = 30.0  # how long to wait for the scheduler
    tls_ca_file: str | None = None  # the authority's certificate, as PEM
    tls_cert: str | None = None  # your certificate, as PEM
    tls_key: str | None = None  # your key, as PEM, without a passphrase

    def __post_init__(self) -> None:
        check_keys("workers", self, RULES)
        if self.beside_gpus is not None:
            check_keys("workers", self, {"beside_gpus": RULES["count"]})
        missing = [key for key in TLS_KEYS if not getattr(self, key)]
        if 0 < len(missing) < len(TLS_KEYS):
            flags = " ".join(f"--config.workers.{key}=FILE" for key in missing)
            raise InputError(f"TLS needs the authority's certificate, your certificate and its key. Add {flags}.")
        if self.tls_ca_file and not self.scheduler:
            raise InputError(
                "workers.tls_* is set, but only a Dask cluster uses TLS. "
                "Add --config.workers.scheduler=tls://HOST:PORT, or remove those keys."
            )
