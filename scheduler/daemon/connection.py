"""Keeps the daemon connected and subscribed, however often the broker goes away."""

import asyncio
import contextlib
import random
import time

from scheduler.broker import BrokerError, BrokerSettings, Inbox, Link, connect
from scheduler.daemon.health import Health
from scheduler.daemon.logs import LimitedLog, log
from scheduler.daemon.store.store import Store
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.errors import UsageError

_ONLINE = b'{"state": "online"}'
_OFFLINE = b'{"state": "offline"}'
_FIRST_BACK_OFF = 0.2
_LONGEST_BACK_OFF = 10.0
_RESUBSCRIBE_SECONDS = 30.0
_STABLE_SECONDS = 30.0
_FLAPS = 3


class Connection:
    def __init__(
        self, settings: BrokerSettings, inbox: Inbox, own: OwnTopics, store: Store, health: Health
    ) -> None:
        self._settings = settings
        self._inbox = inbox
        self._own = own
        self._store = store
        self._health = health
        self._client_id = settings.client_id or store.client_id
        self._filters: dict[str, int] = {}
        self._changed = asyncio.Event()
        self._stopping = False
        self._short_lives = 0
        self._log = LimitedLog(burst=1)

    def subscribe(self, filters: dict[str, int]) -> None:
        """Hold these subscriptions, and no others, on this connection and on each later one."""
        self._filters = filters
        self._store.subscriptions = sorted({*self._store.subscriptions, *filters})
        self._changed.set()

    def stop(self) -> None:
        """Say offline and disconnect, after which `run` returns. Cancel `run` if unconnected."""
        self._stopping = True
        self._changed.set()

    async def run(self) -> None:
        back_off = _FIRST_BACK_OFF
        while not self._stopping:
            started = time.monotonic()
            try:
                await self._stay_connected()
                return
            except (BrokerError, UsageError) as error:
                self._report(str(error))
            finally:
                self._health.protocol = None
            if time.monotonic() - started > _STABLE_SECONDS:
                back_off, self._short_lives = _FIRST_BACK_OFF, 0
            await asyncio.sleep(back_off * random.uniform(0.5, 1.0))
            back_off = min(2 * back_off, _LONGEST_BACK_OFF)
            # What is in the inbox would only come again, behind itself.
            while self._inbox.full or self._health.storage_problem:  # noqa: ASYNC110
                await asyncio.sleep(_FIRST_BACK_OFF)

    def _report(self, problem: str) -> None:
        if problem != self._health.broker_problem:
            log.error("broker problem", cause=problem)
        self._health.broker_problem = problem

    async def _stay_connected(self) -> None:
        will = (self._own.state, _OFFLINE)
        async with connect(self._settings, self._inbox, session=self._client_id, will=will) as link:
            self._health.connections += 1
            self._health.protocol = link.protocol
            log.info(
                "connected",
                broker=self._settings.address,
                protocol=link.protocol,
                client_id=self._client_id,
                session_present=link.session_present,
            )
            link.ended.add_done_callback(lambda _: self._changed.set())
            announced = False
            while not self._stopping:
                self._changed.clear()
                if link.ended.done():
                    self._note_flap()
                    raise BrokerError(f"lost {self._settings.address}: {link.ended.result()}")
                granted = await self._renew_subscriptions(link)
                if not announced:
                    link.publish(self._own.state, _ONLINE, retain=True)
                    announced = True
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(None if granted else _RESUBSCRIBE_SECONDS):
                        await self._changed.wait()
            link.publish(self._own.state, _OFFLINE, retain=True)

    async def _renew_subscriptions(self, link: Link) -> bool:
        filters = self._filters
        grants = await link.subscribe(filters)
        if link.session_present or self._health.broker_problem is None:
            await link.unsubscribe(set(self._store.subscriptions) - filters.keys())
        if filters is self._filters:
            self._store.subscriptions = sorted(filters)
        refused = [name for name in filters if grants.get(name) is None]
        if weak := [name for name, qos in filters.items() if qos and grants.get(name) == 0]:
            log.warning("the broker grants only QoS 0, so messages can be lost", topics=weak)
        problem = (
            f"the broker refused the subscription to {', '.join(refused)}; "
            "allow it in the broker's access rules"
        )
        # Without its own topics the daemon lacks control requests and probes, but can schedule.
        if any(not name.startswith(self._own.prefix) for name in refused):
            self._report(problem)
            return False
        if refused:
            log.warning("broker problem", cause=problem)
        self._health.broker_problem = None
        return True

    def _note_flap(self) -> None:
        self._short_lives += 1
        if self._short_lives >= _FLAPS:
            self._log.warning(
                "the connection keeps dropping; most likely another daemon has the same client id",
                client_id=self._client_id,
                mend="stop the daemon that runs on a copy of this state, or set broker.client_id",
            )
