"""The daemon's life: start, reload, look after itself, and stop."""

import asyncio
import contextlib
import secrets
import signal
from collections.abc import Callable

from scheduler.broker import Inbox
from scheduler.daemon import memory
from scheduler.daemon.clock import Clock
from scheduler.daemon.config.schema import Config, split_address
from scheduler.daemon.connection import Connection
from scheduler.daemon.health import Health
from scheduler.daemon.intake import Intake
from scheduler.daemon.logs import log
from scheduler.daemon.pipeline import STORAGE_RETRY_SECONDS, Pipeline
from scheduler.daemon.problem_log import ProblemLog
from scheduler.daemon.recorder import Recorder
from scheduler.daemon.store.errors import StorageError
from scheduler.daemon.store.store import Store
from scheduler.daemon.web.http import HttpServer
from scheduler.daemon.web.routes import HttpRoutes
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.errors import UsageError
from scheduler.fleet import Fleet, StoredFleet

_RELOADED = ("groups", "budgets", "timezone")
# From the signal, so that the process is gone within 2 s. What is cut short is crash-safe.
_COMMIT_BY, _GOODBYE_BY, _CLOSE_BY = 1.0, 1.3, 1.6


class Service:
    def __init__(self, config: Config, load: Callable[[], Config]) -> None:
        self._config = config
        self._load = load
        self._clock = Clock()
        self._health = Health()
        self._own = OwnTopics(config.instance)
        self._store = Store(config.state.dir, self._clock, self._health)
        self._stop = asyncio.Event()
        self._reload = asyncio.Event()

    async def run(self) -> None:
        """Serve until SIGTERM or SIGINT. Raise UsageError for what keeps it from starting."""
        memory.before_loading()
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._stop.set)
        loop.add_signal_handler(signal.SIGINT, self._stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload.set)
        # Before the port, so that a second daemon hears of the folder, its real problem.
        with contextlib.suppress(StorageError):
            self._store.folder.lock()
        routes = HttpRoutes(self._config, self._health)
        server = await HttpServer(routes.handle).listen(*split_address(self._config.http.listen))
        try:
            opening = asyncio.create_task(self._open_store())
            await self._until_stopped(opening)
            if self._stop.is_set():
                opening.cancel()
                return
            routes.fleet = fleet = Fleet(
                self._config.rules(),
                opening.result(),
                now=self._clock.now(),
                wall=self._clock.wall(),
                new_id=lambda: secrets.token_hex(12),
                recording=self._config.record.dir is not None,
                history=True,
            )
            memory.after_loading()
            self._health.storage_problem = None
            log.info(
                "started",
                instance=self._config.instance,
                state=str(self._config.state.dir),
                assets=len(fleet.assets),
                http="http://{}:{}/".format(*server.sockets[0].getsockname()),
            )
            await self._serve(fleet, routes)
        finally:
            server.close()

    async def _open_store(self) -> StoredFleet:
        while True:
            try:
                return await asyncio.to_thread(self._store.open)
            except StorageError as error:
                self._health.storage_errors += 1
                if self._health.storage_problem != str(error):
                    log.error("cannot open the state; trying until it works", cause=str(error))
                self._health.storage_problem = str(error)
                await asyncio.sleep(STORAGE_RETRY_SECONDS)

    async def _until_stopped(self, *tasks: asyncio.Task[object]) -> None:
        stop = asyncio.create_task(self._stop.wait())
        done, _ = await asyncio.wait([stop, *tasks], return_when=asyncio.FIRST_COMPLETED)
        stop.cancel()
        for task in done:
            task.result()

    async def _serve(self, fleet: Fleet, routes: HttpRoutes) -> None:
        config, inbox = self._config, Inbox()
        intake = Intake(fleet, Routes(config.groups, self._own, config.zone))
        record = config.record.dir and Recorder(
            config.record.dir, int(config.record.max_megabytes * 1e6), self._clock.wall
        )
        pipeline = Pipeline(
            inbox=inbox,
            fleet=fleet,
            intake=intake,
            store=self._store,
            clock=self._clock,
            health=self._health,
            own=self._own,
            commit_delay=config.state.commit_delay,
            record=record.write if record else None,
        )
        connection = Connection(config.broker, inbox, self._own, self._store, self._health)
        connection.subscribe(intake.routes.subscriptions())
        piping = asyncio.create_task(pipeline.run())
        connected = asyncio.create_task(connection.run())
        chores = [
            asyncio.create_task(self._reload_when_asked(fleet, intake, connection)),
            asyncio.create_task(self._keep_a_good_copy()),
            asyncio.create_task(memory.return_packed_learners(fleet)),
            asyncio.create_task(ProblemLog(fleet).run()),
            asyncio.create_task(routes.last_day.run(fleet)),
        ]
        if config.home_assistant.enabled:
            from scheduler.daemon.home_assistant.discovery import Discovery

            chores.append(asyncio.create_task(Discovery(config, fleet, inbox).run()))
        await self._until_stopped(piping, connected, *chores)

        signalled = self._clock.now()
        for chore in chores:
            chore.cancel()
        pipeline.stop()
        await asyncio.wait([piping], timeout=_COMMIT_BY)
        connection.stop()
        if self._health.protocol:
            await asyncio.wait([connected], timeout=signalled + _GOODBYE_BY - self._clock.now())
        connected.cancel()
        if piping.done():
            closing = asyncio.create_task(asyncio.to_thread(self._store.close, renew=True))
            await asyncio.wait([closing], timeout=signalled + _CLOSE_BY - self._clock.now())
        log.info("stopped")

    async def _reload_when_asked(
        self, fleet: Fleet, intake: Intake, connection: Connection
    ) -> None:
        while await self._reload.wait():
            self._reload.clear()
            try:
                config = self._load()
            except UsageError as error:
                self._health.config_problem = str(error)
                log.error("reload refused; the old config stays", cause=str(error))
                continue
            fleet.configure(config.rules())
            intake.reroute(Routes(config.groups, self._own, config.zone))
            connection.subscribe(intake.routes.subscriptions())
            self._health.config_problem = None
            log.info("reloaded", groups=list(config.groups))
            running = self._config
            if later := [k for k, v in config if k not in _RELOADED and v != getattr(running, k)]:
                log.warning("these changes take effect at the next start", keys=later)

    async def _keep_a_good_copy(self) -> None:
        while True:
            await asyncio.sleep(1)
            if self._store.good_copy_is_due and not self._health.storage_problem:
                await asyncio.to_thread(self._store.renew_good_copy)
