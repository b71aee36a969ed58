"""The host's side of one Dask worker, whose `relay` keeps any number of worker processes."""

import asyncio
import contextlib
import itertools
import pickle
import re
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import Client

from evojax_eeg.errors import RunError
from evojax_eeg.workers import relay
from evojax_eeg.workers.protocol import Fatal, Gone, Listener, Setup, Worker
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import Share

CENSUS_SECONDS = 0.5
LEFT, CUT_OFF = Gone("left the cluster"), Gone("lost its connection to the scheduler")


class Node:
    """Lives on the client's event loop; the host's thread uses only `places`, `failure` and `start`.

    All of its processes share one call for news and one for orders, since Dask limits its open connections.
    """

    def __init__(self, client: Client, address: str, settings: WorkerSettings, setup: Setup) -> None:
        self.places: dict[str, Share] = {}
        self.failure: Exception | None = None
        self.answered = asyncio.Event()
        self.has_left = False
        self._client, self._address = client, address
        self._key = f"evojax-eeg-{uuid.uuid4().hex}"
        self._loop = asyncio.get_running_loop()
        self._numbers = itertools.count()
        self._listeners: dict[int, Listener] = {}
        self._orders: asyncio.Queue[relay.Order] = asyncio.Queue()
        errands = partial(self._keep_and_listen, settings, setup), self._pass_on_orders
        self._errands = [asyncio.create_task(self._guarded(errand)) for errand in errands]

    def start(self, place: str, share: Share, listener: Listener) -> Worker:
        number, name = next(self._numbers), re.sub(r"[^\w.]+", "-", f"worker-{place.partition('://')[2]}")

        def order(what: relay.Start | bytes | None) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._order, number, what, listener)

        order(relay.Start(name, share))
        return _RemoteWorker(order)

    def leave(self, gone: Gone = LEFT) -> None:
        self.has_left, self.places = True, {}
        for errand in self._errands:
            errand.cancel()
        while self._listeners:
            self._listeners.popitem()[1](gone)

    def _order(self, number: int, what: relay.Start | bytes | None, listener: Listener) -> None:
        if self.has_left:
            listener(CUT_OFF)
            return
        if what is None:
            self._listeners.pop(number, None)
        else:
            self._listeners[number] = listener
        self._orders.put_nowait((number, what))

    async def _pass_on_orders(self) -> None:
        while True:
            orders = [await self._orders.get(), *(self._orders.get_nowait() for _ in range(self._orders.qsize()))]
            await self._call(relay.deliver, pickle.dumps(orders))

    async def _keep_and_listen(self, settings: WorkerSettings, setup: Setup) -> None:
        if self._client.status != "running":
            return  # the census ends the run
        keep = partial(relay.keep_workers, self._key, settings, setup)
        keeper = self._client.submit(keep, key=self._key, workers=[self._address])
        try:
            while keeper.status != "error":
                for news in pickle.loads(await self._call(relay.fetch)):
                    self._hear(news)
            raise await keeper.exception()
        finally:
            keeper.release()

    def _hear(self, news: relay.News) -> None:
        match news:
            case _, list(shares):
                names = [f"{self._address}/{index}" for index in range(len(shares))]
                self.places = dict(zip(names if len(shares) > 1 else [self._address], shares, strict=True))
            case None, Fatal(error):
                self.failure = error
            case number, message if number in self._listeners:
                self._listeners[number](message)
        self.answered.set()

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function` on the Dask worker."""
        try:
            answers = await self._client.run(
                function, self._key, *arguments, workers=[self._address], on_error="return"
            )
        except (OSError, RuntimeError) as error:
            raise scheduler_lost() from error
        if isinstance(answer := answers[self._address], Exception):
            raise answer
        return answer

    async def _guarded(self, errand: Callable[[], Awaitable[None]]) -> None:
        try:
            await errand()
        except OSError:
            # Time for the census to drop the Dask worker, or to find that the whole cluster is going down.
            await asyncio.sleep(3 * CENSUS_SECONDS)
            self.leave(CUT_OFF)
        except RunError as error:
            self.failure = error
        except Exception as error:
            remedy = "The scheduler and every Dask worker need the same version of evojax_eeg as this program."
            self.failure = RunError(f"A worker cannot run at {self._address}: {error!r}. {remedy}")
        self.answered.set()


@dataclass(frozen=True)
class _RemoteWorker:
    order: Callable[[bytes | None], None]

    def send(self, pickled_task: bytes) -> None:
        self.order(pickled_task)

    def kill(self) -> None:
        self.order(None)


def scheduler_lost() -> RunError:
    return RunError("The connection to the Dask scheduler was lost. When it is back, run the command again to resume.")
