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
    """docs/cluster.md describes every key."""

    count: int = 0
    devices: int = 0
    timeout_minutes: float = 30.0
    retries: int = 2
    scheduler: str | None = None
    connect_seconds: float = 30.0
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    def __post_init__(self) -> None:
        check_keys("workers", self, RULES)
        missing = [key for key in TLS_KEYS if not getattr(self, key)]
        if 0 < len(missing) < len(TLS_KEYS):
            flags = " ".join(f"--config.workers.{key}=FILE" for key in missing)
            raise InputError(f"TLS needs the authority's certificate, your certificate and its key. Add {flags}.")
        if self.tls_ca_file and not self.scheduler:
            raise InputError(
                "workers.tls_* is set, but only a Dask cluster uses TLS. "
                "Add --config.workers.scheduler=tls://HOST:PORT, or remove those keys."
            )
