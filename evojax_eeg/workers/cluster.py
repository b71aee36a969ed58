"""Workers on a Dask cluster: the places that its Dask workers offer.

Dask supplies the membership, the connections and TLS. Jobs are not Dask tasks, so Dask never retries or moves one;
they travel as calls to `relay`.
"""

import asyncio
import contextlib
import logging
import math
import threading
from concurrent.futures import Future

from distributed import Client

from evojax_eeg.workers.node import CENSUS_SECONDS, Node, scheduler_lost
from evojax_eeg.workers.protocol import Listener, Setup, Worker
from evojax_eeg.workers.scheduler import connect
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import Share

OFFER_SECONDS = 5.0  # for the Dask workers that are there at the start to say what they have; later is fine too
CLOSING_SECONDS = 2.0

logger = logging.getLogger(__name__)


class ClusterSite:
    """All talk with Dask happens on one background thread's event loop, so the host never waits for the network."""

    def __init__(self, settings: WorkerSettings, setup: Setup) -> None:
        self._settings = settings
        self._setup = setup
        self._nodes: dict[str, Node] = {}  # replaced, never changed, since the host's thread reads it
        self._places: dict[str, tuple[Node, Share]] = {}
        self._failure: Exception | None = None
        self._connected: Future[Client] = Future()
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run_loop, name="dask-client", daemon=True)
        self._thread.start()
        try:
            self._connected.result()
        except BaseException:
            self.close()
            raise

    def places(self) -> dict[str, bool]:
        """`workers.count` takes the first places; CPU workers beside GPUs come with their node's."""
        if self._failure:
            raise self._failure
        self._places, room = {}, self._settings.count or math.inf
        for node in self._nodes.values():
            if not room:
                break
            if node.failure:
                raise node.failure
            for place, share in node.places.items():
                if room or share.beside_gpus:
                    self._places[place] = node, share
                    room -= not share.beside_gpus
        return {place: bool(share.gpus) for place, (_, share) in self._places.items()}

    def start(self, place: str, listener: Listener) -> Worker:
        node, share = self._places[place]
        return node.start(place, share, listener)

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
        for node in self._nodes.values():
            node.leave()
        if self._connected.done() and not self._connected.exception():
            with contextlib.suppress(OSError):  # which includes a timeout
                await asyncio.wait_for(self._connected.result().close(), CLOSING_SECONDS)

    async def _connect_and_count(self) -> None:
        try:
            client = await connect(self._settings)
            self._admit(client, list(await client.nthreads()))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(OFFER_SECONDS):
                    for node in self._nodes.values():
                        await node.answered.wait()
        except Exception as error:
            self._connected.set_exception(error)
            return
        self._connected.set_result(client)
        with contextlib.suppress(OSError):
            await self._count_members(client)
        self._failure = scheduler_lost()

    async def _count_members(self, client: Client) -> None:
        """Returns, or raises OSError, when the scheduler is gone or has stopped answering."""
        patience = max(self._settings.timeout_minutes * 60, self._settings.connect_seconds)
        warn_at = self._loop.time() + self._settings.connect_seconds
        while client.status == "running":
            self._admit(client, list(await asyncio.wait_for(client.nthreads(), patience)))
            if self._nodes:
                warn_at = self._loop.time() + self._settings.connect_seconds
            elif self._loop.time() > warn_at:
                logger.warning("The Dask scheduler has no workers. Waiting for a `dask worker` to join.")
                warn_at = math.inf
            await asyncio.sleep(CENSUS_SECONDS)

    def _admit(self, client: Client, addresses: list[str]) -> None:
        """A Dask worker that was cut off, and that the scheduler still lists, starts afresh."""
        for address in self._nodes.keys() - addresses:
            self._nodes[address].leave()
        staying = {address: node for address, node in self._nodes.items() if not node.has_left}
        joining = [address for address in addresses if address not in staying]
        self._nodes = staying | {address: Node(client, address, self._settings, self._setup) for address in joining}
