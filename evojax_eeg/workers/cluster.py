"""Workers on a Dask cluster: a place for each Dask worker.

Dask supplies the membership, the connections and TLS. Jobs are not Dask tasks, so Dask never retries or moves one;
they travel as calls to `relay`.
"""

import asyncio
import contextlib
import logging
import math
import pickle
import re
import threading
import uuid
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from functools import partial
from typing import Any

from distributed import Client

from evojax_eeg.errors import RunError
from evojax_eeg.workers import relay
from evojax_eeg.workers.protocol import Fatal, Gone, Listener, Setup, Worker
from evojax_eeg.workers.scheduler import connect
from evojax_eeg.workers.settings import WorkerSettings

CENSUS_SECONDS = 0.5
CLOSING_SECONDS = 2.0

logger = logging.getLogger(__name__)


class ClusterSite:
    """All talk with Dask happens on one background thread's event loop, so the host never waits for the network."""

    def __init__(self, settings: WorkerSettings, setup: Setup) -> None:
        self._settings = settings
        self._setup = setup
        self._members: list[str] = []
        self._failure: RunError | None = None
        self._connected: Future[Client] = Future()
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run_loop, name="dask-client", daemon=True)
        self._thread.start()
        try:
            self._client = self._connected.result()
        except BaseException:
            self.close()
            raise

    def places(self) -> list[str]:
        if self._failure:
            raise self._failure
        return self._members[: self._settings.count or None]

    def start(self, place: str, listener: Listener) -> Worker:
        return _RemoteWorker(self._client, self._loop, place, self._setup, self._settings.devices, listener)

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # closed already
            self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(2 * CLOSING_SECONDS)

    def _run_loop(self) -> None:
        def is_news(record: logging.LogRecord) -> bool:
            """A client that is closed while it tries to reconnect logs a traceback of its own cancellation."""
            return not self._closing.is_set()

        dask_logger = logging.getLogger("distributed.client")
        dask_logger.addFilter(is_news)
        with self._runner:
            self._runner.run(self._live())
        dask_logger.removeFilter(is_news)

    async def _live(self) -> None:
        census = asyncio.create_task(self._connect_and_count())
        await self._closing.wait()
        census.cancel()
        if self._connected.done() and not self._connected.exception():
            with contextlib.suppress(OSError):  # which includes a timeout
                await asyncio.wait_for(self._connected.result().close(), CLOSING_SECONDS)

    async def _connect_and_count(self) -> None:
        try:
            client = await connect(self._settings)
            self._members = list(await client.nthreads())
        except Exception as error:
            self._connected.set_exception(error)
            return
        self._connected.set_result(client)
        with contextlib.suppress(OSError):
            await self._count_members(client)
        self._failure = _scheduler_lost()

    async def _count_members(self, client: Client) -> None:
        """Returns, or raises OSError, when the scheduler is gone or has stopped answering."""
        patience = max(self._settings.timeout_minutes * 60, self._settings.connect_seconds)
        warn_at = self._loop.time() + self._settings.connect_seconds
        while client.status == "running":
            self._members = list(await asyncio.wait_for(client.nthreads(), patience))
            if self._members:
                warn_at = self._loop.time() + self._settings.connect_seconds
            elif self._loop.time() > warn_at:
                logger.warning("The Dask scheduler has no workers. Waiting for a `dask worker` to join.")
                warn_at = math.inf
            await asyncio.sleep(CENSUS_SECONDS)


class _RemoteWorker:
    def __init__(
        self,
        client: Client,
        loop: asyncio.AbstractEventLoop,
        place: str,
        setup: Setup,
        devices: int,
        listener: Listener,
    ) -> None:
        self._client = client
        self._loop = loop
        self._place = place
        self._listener = listener
        self._key = f"evojax-eeg-{uuid.uuid4().hex}"
        self._errands: list[Future[None]] = []
        self._begin(self._keep_and_listen(setup, devices))

    def send(self, pickled_task: bytes) -> None:
        self._begin(self._call(relay.deliver, pickled_task))

    def kill(self) -> None:
        for errand in self._errands:
            errand.cancel()

    def _begin(self, errand: Coroutine[Any, Any, Any]) -> None:
        self._errands = [earlier for earlier in self._errands if not earlier.done()]
        self._errands.append(asyncio.run_coroutine_threadsafe(errand, self._loop))
        self._errands[-1].add_done_callback(self._report_failure)

    def _report_failure(self, errand: Future[None]) -> None:
        if not errand.cancelled() and (error := errand.exception()):
            self._give_up(error)

    async def _keep_and_listen(self, setup: Setup, devices: int) -> None:
        name = re.sub(r"[^\w.]+", "-", f"worker-{self._place.partition('://')[2]}")
        if self._client.status != "running":
            return  # the census ends the run
        keeper = self._client.submit(
            partial(relay.keep_worker, self._key, name, setup, devices), key=self._key, workers=[self._place]
        )
        try:
            while messages := await self._call(relay.fetch):
                for message in pickle.loads(messages):
                    self._listener(message)
                if keeper.status == "error":
                    self._give_up(await keeper.exception())
        finally:
            keeper.release()

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function` on the Dask worker. On failure tell the listener, and return None."""
        try:
            answers = await self._client.run(function, self._key, *arguments, workers=[self._place], on_error="return")
        except (OSError, RuntimeError):
            self._listener(Fatal(_scheduler_lost()))
            return None
        answer = answers[self._place]
        if not isinstance(answer, Exception):
            return answer
        if isinstance(answer, OSError):
            # Time for the census to drop the place, or to find that the whole cluster is going down.
            await asyncio.sleep(3 * CENSUS_SECONDS)
            self._listener(Gone("lost its connection to the scheduler"))
        else:
            self._give_up(answer)
        return None

    def _give_up(self, error: BaseException) -> None:
        remedy = "The scheduler and every Dask worker need the same version of evojax_eeg as this program."
        self._listener(Fatal(RunError(f"A worker cannot run at {self._place}: {error!r}. {remedy}")))


def _scheduler_lost() -> RunError:
    return RunError("The connection to the Dask scheduler was lost. When it is back, run the command again to resume.")
