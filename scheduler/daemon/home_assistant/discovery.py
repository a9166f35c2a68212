"""Keeps Home Assistant's devices equal to the fleet, and passes on its buttons and switches.

It has a connection of its own. So its messages never queue before a command, and a broker that
closes the connection for a forbidden topic does not interrupt the scheduling.
"""

import asyncio
import contextlib
import fnmatch
import random
import re
import time

from pydantic_core import to_json

from scheduler.broker import BrokerError, Inbox, Link, Message, Receipt, connect
from scheduler.daemon.config.schema import Config
from scheduler.daemon.home_assistant.announced import Announced
from scheduler.daemon.home_assistant.devices import ACTIONS, Device, Devices, command_topic
from scheduler.daemon.logs import LimitedLog, log
from scheduler.daemon.web.views import in_turns
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.errors import UsageError
from scheduler.fleet import Asset, Fleet

_REFRESH_SECONDS = 5.0
# The pipeline carries out a request in this time, and many requests share one refresh.
_SETTLE_SECONDS = 0.3
# Home Assistant subscribes to a state some time after it reads the config. A broker that retains
# nothing does not have the state by then, so it is sent again in the next refreshes.
_REPEATS = 3
_MOST_UNSENT = 20
_FIRST_BACK_OFF = 1.0
_LONGEST_BACK_OFF = 60.0
_LARGEST_PAYLOAD = 64


class Discovery:
    def __init__(self, config: Config, fleet: Fleet, requests: Inbox) -> None:
        """`requests` is the pipeline's inbox."""
        self._broker = config.broker
        self._fleet = fleet
        self._requests = requests
        self._own = OwnTopics(config.instance)
        self._max_assets = config.home_assistant.max_assets
        allow = config.home_assistant.allow
        names = [f"{re.escape(p)}\\Z|{fnmatch.translate(p)}" for p in allow or ()]
        self._allows = re.compile("" if allow is None else "|".join(names) or "(?!)").match
        self._devices = Devices(config.home_assistant.prefix, self._own)
        self._announced = Announced(config.state.dir / "home-assistant.json")
        self._by_command_topic: dict[str, tuple[str, str]] = {}
        self._sent: dict[str, bytes] = {}
        """On this connection, the latest payload of each topic."""
        self._repeats: dict[str, int] = {}
        self._refresh_now = asyncio.Event()
        self._over_the_limit = False
        self._log = LimitedLog(burst=1)

    async def run(self) -> None:
        """Never returns or raises: the daemon schedules with or without Home Assistant."""
        await self._announced.load()
        back_off, reported = _FIRST_BACK_OFF, None
        while True:
            started = time.monotonic()
            try:
                await self._stay_connected()
            except (BrokerError, UsageError) as error:
                if str(error) != reported:
                    reported = str(error)
                    log.warning("Home Assistant's discovery is interrupted", cause=reported)
            except Exception:
                self._log.warning("discovery met a bug; please report it", exc_info=True)
            if time.monotonic() - started > _LONGEST_BACK_OFF:
                back_off, reported = _FIRST_BACK_OFF, None
            await asyncio.sleep(back_off * random.uniform(0.5, 1.0))
            back_off = min(2 * back_off, _LONGEST_BACK_OFF)

    async def _stay_connected(self) -> None:
        devices, inbox = self._devices, Inbox(_LARGEST_PAYLOAD)
        will = (devices.availability_topic, b"offline")
        async with connect(self._broker, inbox, will=will) as link:
            self._sent.clear()
            link.ended.add_done_callback(lambda _: self._refresh_now.set())
            reading = asyncio.create_task(self._read(inbox))
            try:
                filters = [devices.status_topic, devices.availability_topic, devices.command_filter]
                grants = await link.subscribe(dict.fromkeys(filters, 0))
                if refused := [name for name in filters if grants.get(name) is None]:
                    self._warn_of_refusal(", ".join(refused), "no subscription")
                while not (link.ended.done() or reading.done()):
                    self._refresh_now.clear()
                    await self._refresh(link)
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(_REFRESH_SECONDS):
                            await self._refresh_now.wait()
                    await asyncio.sleep(_SETTLE_SECONDS)
                if reading.done():
                    reading.result()
                raise BrokerError(f"lost {self._broker.address}: {link.ended.result()}")
            finally:
                reading.cancel()

    async def _refresh(self, link: Link) -> None:
        devices = await self._current_devices()
        wanted = {device.config_topic: device.state_topic for device in devices}
        self._announced.topics |= wanted
        await self._announced.save()
        states = set(wanted.values())
        for config_topic, state_topic in self._announced.topics.items() - wanted.items():
            # After a change of prefix the state topic is still in use.
            if await self._publish(link, config_topic, b"") and state_topic not in states:
                await self._publish(link, state_topic, b"")
        availability = self._devices.availability_topic
        for device in devices:
            if await self._publish(link, device.config_topic, device.config):
                self._repeats[device.state_topic] = self._repeats[availability] = _REPEATS
            await self._publish(link, device.state_topic, device.state)
        await self._publish(link, availability, b"online")
        for topic in self._repeats:
            self._sent.pop(topic, None)
        self._repeats = {topic: left - 1 for topic, left in self._repeats.items() if left > 1}

    async def _current_devices(self) -> list[Device]:
        fleet, devices, by_command_topic = self._fleet, [], {}
        async for asset in in_turns(await self._chosen_assets()):
            if self._is_present(asset):
                devices.append(self._devices.of_asset(fleet, asset))
                by_command_topic[command_topic(devices[-1].state_topic)] = asset.group, asset.name
        self._by_command_topic = by_command_topic
        budgets = ({"budget": name, "left": b.left} for name, b in fleet.budgets.items())
        return [*devices, *map(self._devices.of_budget, budgets)]

    async def _chosen_assets(self) -> list[Asset]:
        """The oldest ones, so that a new asset never takes the place of another."""
        chosen: list[Asset] = []
        async for number in in_turns(sorted(self._fleet.assets)):
            asset = self._fleet.assets.get(number)
            if asset is None or not (self._allows(asset.name) and self._is_present(asset)):
                continue
            if len(chosen) == self._max_assets:
                if not self._over_the_limit:
                    self._over_the_limit = True
                    log.warning(
                        "Home Assistant is shown only the oldest assets",
                        assets=len(chosen),
                        mend="raise home_assistant.max_assets, or choose with home_assistant.allow",
                    )
                break
            chosen.append(asset)
        return chosen

    def _is_present(self, asset: Asset) -> bool:
        return asset in self._fleet.find(asset.name, asset.group)

    async def _publish(self, link: Link, topic: str, payload: bytes) -> bool:
        """Publish unless the topic has that payload already. Return whether it was published."""
        if self._sent.get(topic) == payload:
            return False
        self._sent[topic] = payload
        link.publish(topic, payload, retain=True, token=(topic, payload))
        if link.unsent >= _MOST_UNSENT:
            await link.drain()
        return True

    async def _read(self, inbox: Inbox) -> None:
        while True:
            await inbox.wait(_LONGEST_BACK_OFF)
            async for event in in_turns(inbox.take()):
                match event:
                    case Message(retained=False):
                        self._take(event.topic.decode(errors="replace"), event.payload)
                    case Receipt(token=(str(topic), _), refusal=str(refusal)):
                        self._warn_of_refusal(topic, refusal)
                    case Receipt(token=(str(topic), b"")) if self._sent.get(topic) == b"":
                        del self._sent[topic]
                        self._announced.topics.pop(topic, None)

    def _take(self, topic: str, payload: bytes) -> None:
        if (topic, payload) == (self._devices.status_topic, b"online"):
            self._sent.clear()
        elif (topic, payload) == (self._devices.availability_topic, b"offline"):
            self._sent.pop(topic, None)  # The will of an earlier connection can come this late.
        elif topic in self._by_command_topic and payload in ACTIONS and not self._requests.full:
            group, name = self._by_command_topic[topic]
            request = to_json({"group": group, "asset": name})
            self._requests.put(Message(self._own.request.encode() + payload, request))
        else:
            return
        self._refresh_now.set()

    def _warn_of_refusal(self, topic: str, cause: str) -> None:
        self._log.warning(
            "the broker refused a topic for Home Assistant",
            topic=topic,
            cause=cause,
            mend="allow it in the broker's access rules",
        )
