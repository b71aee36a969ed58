"""The `workers.*` keys of the config."""

import math
from dataclasses import dataclass

from evojax_eeg.errors import InputError

# Far above real use: a mistyped number is refused before it floods the machine with processes.
LIMITS = {"count": 4096, "devices": 256, "retries": 100}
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
        for key, limit in LIMITS.items():
            value = getattr(self, key)
            if type(value) is not int or not 0 <= value <= limit:
                raise self._refusal(key, f"a whole number from 0 to {limit}")
        for key in ("timeout_minutes", "connect_seconds"):
            value = getattr(self, key)
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise self._refusal(key, "a finite number above 0")
        missing = [key for key in TLS_KEYS if not getattr(self, key)]
        if 0 < len(missing) < len(TLS_KEYS):
            flags = " ".join(f"--config.workers.{key}=FILE" for key in missing)
            raise InputError(f"TLS needs the authority's certificate, your certificate and its key. Add {flags}.")
        if self.tls_ca_file and not self.scheduler:
            raise InputError(
                "workers.tls_* is set, but only a Dask cluster uses TLS. "
                "Add --config.workers.scheduler=tls://HOST:PORT, or remove those keys."
            )

    def _refusal(self, key: str, allowed: str) -> InputError:
        return InputError(
            f"workers.{key} is {getattr(self, key)!r}, but must be {allowed}, "
            f"such as --config.workers.{key}={getattr(WorkerSettings, key)}."
        )
