"""Find a Dask scheduler from the settings, and connect to it."""

import asyncio
import json
import re
import ssl
from pathlib import Path

from distributed import Client, Security

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.settings import TLS_KEYS, WorkerSettings

ADDRESS = re.compile(r"(?:(?P<protocol>tcp|tls)://)?(?P<location>(?:[\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5}))/?")
REMEDY = (
    "Pass --config.workers.scheduler=tcp://HOST:PORT, tls://HOST:PORT or the file of `dask scheduler --scheduler-file`."
)


async def connect(settings: WorkerSettings) -> Client:
    security = _security(settings)
    address = await _address(settings)
    client = Client(
        address, security=security, timeout=settings.connect_seconds, asynchronous=True, set_as_default=False
    )
    try:
        return await client
    except OSError as error:
        await client.close()
        raise RunError(
            f"Cannot reach the Dask scheduler at {address}: {error.__cause__ or error}. Check that it runs, that this "
            "machine may connect to it, and that both use TLS with the same authority, or neither does. "
            "To wait longer, raise --config.workers.connect_seconds."
        ) from error


async def _address(settings: WorkerSettings) -> str:
    text = settings.scheduler or ""
    if "://" not in text and not ADDRESS.fullmatch(text):
        text = await _read_address(Path(text).expanduser(), settings.connect_seconds)
    match = ADDRESS.fullmatch(text)
    if not match or not 0 < int(match["port"]) < 2**16:
        raise InputError(f"workers.scheduler gives {text!r}, which is not an address. {REMEDY}")
    if match["protocol"] == "tls" and not settings.tls_ca_file:
        flags = " ".join(f"--config.workers.{key}=FILE" for key in TLS_KEYS)
        raise InputError(f"The scheduler at {text} uses TLS. Add {flags}.")
    if match["protocol"] == "tcp" and settings.tls_ca_file:
        raise InputError(
            f"workers.tls_* is set, but {text} is not encrypted. "
            "Start the scheduler with TLS and pass --config.workers.scheduler=tls://HOST:PORT."
        )
    return f"{'tls' if settings.tls_ca_file else 'tcp'}://{match['location']}"


async def _read_address(file: Path, patience: float) -> str:
    """A scheduler that is just starting has yet to write its file. Dask itself would wait for ever."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + patience
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if loop.time() >= deadline:
                cause = f"cannot be read ({error.strerror})" if isinstance(error, OSError) else "holds no address"
                raise InputError(f"workers.scheduler names the file {file}, which {cause}. {REMEDY}") from error
        await asyncio.sleep(0.1)


def _security(settings: WorkerSettings) -> Security:
    if not settings.tls_ca_file:
        return Security(require_encryption=False)
    files = [Path(getattr(settings, key)).expanduser() for key in TLS_KEYS]
    for key, file in zip(TLS_KEYS, files, strict=True):
        if not file.is_file():
            raise InputError(f"workers.{key} names {file}, which is not a file. Pass --config.workers.{key}=FILE.")
    authority, certificate, private_key = map(str, files)
    try:
        # The empty password keeps OpenSSL from asking the terminal for one.
        ssl.create_default_context(cafile=authority).load_cert_chain(certificate, private_key, password="")
    except OSError as error:
        raise InputError(
            f"The TLS files {authority}, {certificate} and {private_key} cannot be used: {error}. They must be PEM "
            "files, and --config.workers.tls_key must be the key of workers.tls_cert, with no passphrase."
        ) from error
    return Security(
        require_encryption=True, tls_ca_file=authority, tls_client_cert=certificate, tls_client_key=private_key
    )
