"""Opens a connection, and asks for less where the broker refuses what we ask for first."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import replace

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from scheduler.broker.client import HungUpError
from scheduler.broker.inbox import Inbox, Message
from scheduler.broker.link import History, Link
from scheduler.broker.offer import Offer
from scheduler.broker.reasons import BrokerError, cannot_connect
from scheduler.broker.settings import BrokerSettings
from scheduler.errors import UsageError

# The lowest limit that Mosquitto can be given. Under MQTT 3.1.1 it does not say its limit.
_SHORT_KEEPALIVE = 10
_DOT_CHECK_SECONDS = 10.0
_ABOUT_THE_OFFER = ("not supported", "not authorized", "identifier", "topic name", "unspecified")


@contextlib.asynccontextmanager
async def connect(
    settings: BrokerSettings,
    inbox: Inbox,
    *,
    session: str | None = None,
    will: tuple[str, bytes] | None = None,
    history: History | None = None,
) -> AsyncIterator[Link]:
    """Connect with MQTT 5 where the broker has it, else 3.1.1. Raise BrokerError if neither works.

    `session` is the client id of a persistent session. `will` is a topic and its payload, which is
    retained where the broker allows that. Give the same `history` to each connection of a session.
    """
    offer = Offer(settings.protocol, session, round(settings.keepalive), will, settings.max_qos)
    try:
        link = await _negotiate(settings, inbox, history or History(), offer)
    except aiomqtt.MqttError as error:
        raise cannot_connect(settings, error, closed=isinstance(error, HungUpError)) from None
    try:
        yield link
        await link.say_goodbye()
    finally:
        link.abort()


async def splits_dots(settings: BrokerSettings, protocol: str, topic: str) -> bool:
    """Whether a message arrives on `topic` when its last slash is written as a dot.

    Other brokers may close the connection for that, so the check has a connection of its own.
    """
    inbox, settings = Inbox(), settings.model_copy(update={"protocol": protocol})
    with contextlib.suppress(BrokerError, UsageError, TimeoutError):
        async with asyncio.timeout(_DOT_CHECK_SECONDS), connect(settings, inbox) as link:
            await link.subscribe({topic: 1})
            link.publish(".".join(topic.rsplit("/", 1)), b"dot")
            while not link.ended.done():
                await inbox.wait(_DOT_CHECK_SECONDS)
                if any(isinstance(e, Message) and e.payload == b"dot" for e in inbox.take()):
                    return True
    return False


async def _negotiate(settings: BrokerSettings, inbox: Inbox, history: History, full: Offer) -> Link:
    least = replace(full, will=None, keepalive=min(full.keepalive, _SHORT_KEEPALIVE))
    try:
        return await _open(settings, inbox, history, full)
    except aiomqtt.MqttError as error:
        if least == full or not _may_be_about_the_offer(error):
            raise
    # A broker that is starting also closes connections. So the smallest offer shows first that it
    # works, and the full one gets another try. The trial acknowledges nothing.
    trial = await _open(settings, Inbox(), History(), least)
    await trial.say_goodbye()
    trial.abort()
    if not trial.session_present:
        history.resends.connected(session_present=False)
    offers = _offers(replace(full, protocol=trial.protocol))
    while True:
        try:
            link = await _open(settings, inbox, history, offers[0])
        except aiomqtt.MqttError as error:
            if "identifier" in str(error).lower() and offers[0].keepalive > least.keepalive:
                offers = [replace(offer, keepalive=least.keepalive) for offer in offers]
            elif len(offers) > 1 and _may_be_about_the_offer(error):
                del offers[0]
            else:
                raise
        else:
            link.session_present &= trial.session_present
            return link


def _offers(full: Offer) -> list[Offer]:
    if full.will is None:
        return [full]
    wills = [(qos, retain) for qos in range(full.will_qos, -1, -1) for retain in (True, False)]
    offers = [replace(full, will_qos=qos, will_retain=retain) for qos, retain in wills]
    return [*offers, replace(full, will=None, will_retain=False)]


async def _open(settings: BrokerSettings, inbox: Inbox, history: History, offer: Offer) -> Link:
    if offer.protocol == "auto":
        try:
            return await _open(settings, inbox, history, replace(offer, protocol="5"))
        except aiomqtt.MqttError as error:
            if not _lacks_protocol(error):
                raise
        offer = replace(offer, protocol="3.1.1")
    link = Link(settings, inbox, history, offer)
    await link.open()
    return link


def _lacks_protocol(error: aiomqtt.MqttError) -> bool:
    if isinstance(error, MqttConnectError):
        return "protocol" in str(error).lower()
    return isinstance(error, HungUpError) or str(error) == "Operation timed out"


def _may_be_about_the_offer(error: aiomqtt.MqttError) -> bool:
    if isinstance(error, MqttConnectError):
        return any(phrase in str(error).lower() for phrase in _ABOUT_THE_OFFER)
    return isinstance(error, HungUpError)
