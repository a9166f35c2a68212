"""Keeps the daemon connected and subscribed, however often the broker goes away."""

import asyncio
import contextlib
import random
import time

from scheduler.broker import BrokerError, BrokerSettings, History, Inbox, Link, connect
from scheduler.broker.connecting import splits_dots
from scheduler.broker.reasons import fix_for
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
_QUICK_RECONNECTS = 2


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
        self._history = History()
        self._back_off = _FIRST_BACK_OFF
        self._short_lives = 0
        self._unexplained_closes = 0
        self._warned: set[str] = set()
        self._dot_check: asyncio.Task[None] | None = None
        self._log = LimitedLog(burst=1)
        self._forbidden_log = LimitedLog()

    def subscribe(self, filters: dict[str, int]) -> None:
        """Hold these subscriptions, and no others, on this connection and on each later one."""
        self._filters = filters
        # The session's backlog arrives before the link has subscribed.
        self._history.dots.expect(filters)
        self._history.suspects.lift_bans()
        self._changed.set()

    def stop(self) -> None:
        """Say offline and disconnect, after which `run` returns. Cancel `run` if unconnected."""
        self._stopping = True
        self._changed.set()

    async def run(self) -> None:
        while not self._stopping:
            try:
                await self._connect()
                return
            except (BrokerError, UsageError) as error:
                self._report(str(error))
            finally:
                self._health.protocol = None
            await asyncio.sleep(self._back_off * random.uniform(0.5, 1.0))
            self._back_off = min(2 * self._back_off, _LONGEST_BACK_OFF)
            # What is in the inbox would only come again, behind itself.
            while self._inbox.full or self._health.storage_problem:  # noqa: ASYNC110
                await asyncio.sleep(_FIRST_BACK_OFF)

    def _report(self, problem: str) -> None:
        if problem != self._health.broker_problem:
            log.error("broker problem", cause=problem)
        self._health.broker_problem = problem

    async def _connect(self) -> None:
        async with connect(
            self._settings,
            self._inbox,
            session=self._client_id,
            will=(self._own.state, _OFFLINE),
            history=self._history,
        ) as link:
            started = time.monotonic()
            self._note_connection(link)
            try:
                await self._stay_connected(link)
            except BrokerError:
                if not link.ended.done():
                    raise
            if time.monotonic() - started > _STABLE_SECONDS:
                self._back_off, self._short_lives, self._unexplained_closes = _FIRST_BACK_OFF, 0, 0
            if not self._stopping:
                raise BrokerError(f"lost {self._settings.address}: {self._note_end(link)}")

    async def _stay_connected(self, link: Link) -> None:
        link.ended.add_done_callback(lambda _: self._changed.set())
        announced = False
        while not (self._stopping or link.ended.done()):
            self._changed.clear()
            granted = await self._renew_subscriptions(link)
            if not announced:
                link.publish(self._own.state, _ONLINE, retain=True)
                self._warn_of_limits(link)
                announced = True
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if granted else _RESUBSCRIBE_SECONDS):
                    await self._changed.wait()
        link.publish(self._own.state, _OFFLINE, retain=True)

    async def _renew_subscriptions(self, link: Link) -> bool:
        filters = self._filters
        self._store.subscriptions = sorted({*self._store.subscriptions, *filters})
        grants = await link.subscribe(filters)
        if link.session_present or self._health.broker_problem is None:
            await link.unsubscribe(set(self._store.subscriptions) - filters.keys())
        if filters is self._filters:
            self._store.subscriptions = sorted(filters)
        refused = [name for name in filters if grants.get(name) is None]
        weak = [name for name, qos in filters.items() if qos and grants.get(name) == 0]
        if weak and link.limits.qos:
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
            self._log.warning("broker problem", cause=problem)
        self._health.broker_problem = None
        return True

    def _note_connection(self, link: Link) -> None:
        self._health.connections += 1
        self._health.protocol = link.protocol
        log.info(
            "connected",
            broker=self._settings.address,
            protocol=link.protocol,
            client_id=self._client_id,
            session_present=link.session_present,
        )
        if self._store.subscriptions and not link.session_present:
            self._log.warning(
                "the broker lost our session, and with it any messages that it held for us",
                mend="turn on the broker's persistence, and raise its limits for a session",
            )

    def _warn_of_limits(self, link: Link) -> None:
        limits = link.limits
        if limits.qos == 0:
            self._warn_once(
                "the broker has only QoS 0, so promises 1 and 2 do not hold: slots are lost while "
                "the daemon is away or when it crashes, and a command can be lost",
                mend="set confirm = true, so that a lost command is sent again",
            )
        if link.offer.will is None:
            self._warn_once(
                "the broker refuses our last will, so a crash is not announced",
                mend=f"let the daemon publish to {self._own.state}",
            )
        elif not limits.retain:
            self._warn_once(
                "the broker refuses retained messages, so only current subscribers see our state",
                topic=self._own.state,
            )
        if limits.keepalive < round(self._settings.keepalive):
            self._warn_once("the broker needs a shorter keep-alive", seconds=limits.keepalive)
        if limits.session_seconds is not None:
            self._warn_once(
                "the broker limits our session, so a longer outage loses messages",
                seconds=limits.session_seconds,
            )
        if limits.may_split_dots and self._dot_check is None:
            self._dot_check = asyncio.create_task(self._warn_if_dots_split(link))

    async def _warn_if_dots_split(self, link: Link) -> None:
        if await splits_dots(self._settings, link.protocol, self._own.probe):
            log.warning(
                "the broker turns dots in a topic into levels, so an asset with a dot in its name "
                "is not heard",
                mend="leave dots out of names, or write {asset...} in the group's topic",
            )

    def _warn_once(self, event: str, **details: object) -> None:
        if event not in self._warned:
            self._warned.add(event)
            log.warning(event, **details)

    def _note_end(self, link: Link) -> str:
        """Choose how long to wait before connecting again, and return the cause."""
        ending = link.ended.result()
        if (request := link.forbidden) is not None:
            self._back_off, self._short_lives, self._unexplained_closes = _FIRST_BACK_OFF, 0, 0
            self._forbidden_log.warning(
                "the broker closes the connection because of one topic, which is left out for now",
                topic=request.topic,
                action=request.action,
                mend="allow it in the broker's access rules"
                + (", or raise the broker's packet size" if request.size_class else ""),
            )
            return str(ending)
        if link.unanswered and self._unexplained_closes < _QUICK_RECONNECTS:
            # The next connection shows which request it was. The other assets wait for that.
            self._unexplained_closes += 1
            self._back_off = _FIRST_BACK_OFF
            return str(ending)
        if ending.overloaded:
            self._back_off = _LONGEST_BACK_OFF
        self._short_lives += ending.may_be_a_takeover
        if ending.may_be_a_takeover and self._short_lives >= _FLAPS:
            self._log.warning(
                "the connection keeps dropping; most likely another daemon has the same client id",
                client_id=self._client_id,
                mend="stop the daemon that runs on a copy of this state, or set broker.client_id",
            )
        fix = fix_for(ending.cause)
        return f"{ending}; {fix}" if fix else str(ending)
