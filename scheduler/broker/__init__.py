"""One connection to an MQTT broker, for the daemon, the simulated devices and the `asset` command.

inbox = Inbox()
async with connect(BrokerSettings(url="mqtt://localhost"), inbox) as link:
    await link.subscribe({"assets/+/update": 1})
    link.publish("assets/pump-1/degradation", b"0.42")
    await inbox.wait(1.0)
    link.acknowledge([e.packet_id for e in inbox.take() if isinstance(e, Message)])
"""

from scheduler.broker.connecting import connect
from scheduler.broker.inbox import (
    MAX_PAYLOAD,
    Closed,
    Event,
    Inbox,
    Message,
    Opened,
    Receipt,
    Subscribed,
)
from scheduler.broker.link import History, Link
from scheduler.broker.reasons import BrokerError
from scheduler.broker.settings import BrokerSettings

__all__ = [
    "MAX_PAYLOAD",
    "BrokerError",
    "BrokerSettings",
    "Closed",
    "Event",
    "History",
    "Inbox",
    "Link",
    "Message",
    "Opened",
    "Receipt",
    "Subscribed",
    "connect",
]
