"""command -> store -> acknowledge; then, one at a time: mark as running -> run -> store -> confirm.

Each step is on the disk before the next begins, so no id runs twice and no command is lost.
"""

import asyncio
import random
import signal
import time

from scheduler.broker import BrokerError, BrokerSettings, Inbox, Link, Message, Receipt, connect
from scheduler.daemon.logs import LimitedLog, log
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.topics import without_overlap
from scheduler.errors import UsageError
from scheduler.on_update.commands import CommandReader
from scheduler.on_update.job import Job
from scheduler.on_update.job_store import JobStore, JobStoreError, Result
from scheduler.on_update.program import Program

_FIRST_BACK_OFF = 0.2
_LONGEST_BACK_OFF = 10.0
_GOODBYE_SECONDS = 1.0


class Worker:
    def __init__(
        self,
        broker: BrokerSettings,
        readers: list[CommandReader],
        store: JobStore,
        program: Program,
    ) -> None:
        self._broker = broker
        self._readers = readers
        self._filters = without_overlap((reader.filter, 1) for reader in readers)
        self._store = store
        self._program = program
        # The daemon's own id would disconnect the daemon. Access rules often allow it as a prefix.
        self._client_id = "-".join(filter(None, [broker.client_id, store.client_id]))
        self._link: Link | None = None
        self._inbox = Inbox()
        self._has_work = asyncio.Event()
        self._stopping = False
        self._log = LimitedLog()

    async def run(self) -> None:
        """Serve until SIGTERM or SIGINT. Raise JobStoreError if the jobs cannot be stored."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        working = asyncio.create_task(self._work())
        listening = asyncio.create_task(self._stay_connected(working))
        await asyncio.wait([working, listening], return_when=asyncio.FIRST_COMPLETED)
        self._stop()
        await working
        self._inbox.wake()
        await asyncio.wait([listening], timeout=_GOODBYE_SECONDS if self._link else 0)
        if listening.done():
            listening.result()

    def _stop(self) -> None:
        self._stopping = True
        self._has_work.set()
        self._program.stop()

    async def _work(self) -> None:
        while not self._stopping:
            if (job := self._store.start_next()) is None:
                self._has_work.clear()
                await self._has_work.wait()
                continue
            log.info("running the program", asset=job.asset, id=job.id, reason=job.reason)
            result = Result(job, await self._program.run(job))
            self._store.end(result)
            if result.error:
                log.warning("update failed", asset=job.asset, id=job.id, cause=result.error)
            else:
                log.info("update successful", asset=job.asset, id=job.id)
            self._confirm(result)

    def _confirm(self, result: Result) -> None:
        if self._link is not None:
            job = result.job
            self._link.publish(job.confirm_topic, job.confirmation(result.error), token=job)

    async def _stay_connected(self, working: asyncio.Task[None]) -> None:
        back_off, reported = _FIRST_BACK_OFF, None
        while not self._stopping:
            started = time.monotonic()
            # What the last connection did not acknowledge comes again.
            self._inbox = inbox = Inbox()
            try:
                async with connect(self._broker, inbox, session=self._client_id) as link:
                    await self._listen(link, working)
            except JobStoreError:
                raise
            except (BrokerError, UsageError) as error:
                if time.monotonic() - started > _LONGEST_BACK_OFF:
                    back_off = _FIRST_BACK_OFF
                if self._link is not None or str(error) != reported:
                    log.error("broker problem", cause=str(error))
                self._link, reported = None, str(error)
                await asyncio.sleep(back_off * random.uniform(0.5, 1.0))
                back_off = min(2 * back_off, _LONGEST_BACK_OFF)

    async def _listen(self, link: Link, working: asyncio.Task[None]) -> None:
        inbox = self._inbox
        link.ended.add_done_callback(lambda _: inbox.wake())
        # A long backlog can fill the inbox before the broker's answer to this is read.
        subscribing = asyncio.create_task(link.subscribe(self._filters))
        subscribing.add_done_callback(lambda _: inbox.wake())
        try:
            while not subscribing.done():
                await self._take_events(link)
        finally:
            subscribing.cancel()
        if refused := [name for name, qos in subscribing.result().items() if qos is None]:
            raise BrokerError(
                f"the broker refused the subscription to {', '.join(refused)}; "
                "allow it in the broker's access rules"
            )
        self._link = link
        log.info("waiting for commands", broker=self._broker.address, topics=list(self._filters))
        for result in self._store.unconfirmed():
            self._confirm(result)
        while not working.done():
            if link.ended.done() and not inbox:
                raise BrokerError(f"lost {self._broker.address}: {link.ended.result()}")
            await self._take_events(link)

    async def _take_events(self, link: Link) -> None:
        await self._inbox.wait(_LONGEST_BACK_OFF)
        # Each event waits for the disk, and the connection needs its turn between them.
        for event in self._inbox.take(1):
            if isinstance(event, Message):
                self._take_command(link, event)
                if event.packet_id:
                    link.acknowledge([event.packet_id])
            elif isinstance(event, Receipt) and isinstance(event.token, Job):
                if event.refusal:
                    self._log.warning(
                        "the broker refused a confirmation",
                        cause=event.refusal,
                        mend=f"let this account publish to {event.token.confirm_topic}",
                    )
                self._store.confirmed(event.token)

    def _take_command(self, link: Link, message: Message) -> None:
        topic = message.topic.decode(errors="replace")
        cause = None
        for reader in self._readers:
            try:
                if message.retained:
                    raise InvalidError("it is a retained copy, of unknown age")
                job = reader.read(topic, message.payload)
            except InvalidError as error:
                cause = str(error)
                continue
            if job is not None:
                if earlier := self._store.add(job):
                    link.publish(job.confirm_topic, job.confirmation(earlier.error), token=job)
                self._has_work.set()
                return
        if cause:
            self._log.warning("message ignored", topic=topic[:200], cause=cause)
