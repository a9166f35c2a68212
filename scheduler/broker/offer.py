"""What we ask for when we connect, and what the broker answers that it allows."""

import math
import secrets
from dataclasses import dataclass
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

RECEIVE_MAXIMUM = 1024
_SEND_WINDOW = 100
_NEVER_EXPIRES = 0xFFFFFFFF


@dataclass(frozen=True, slots=True)
class Offer:
    protocol: str
    session: str | None
    keepalive: int
    will: tuple[str, bytes] | None
    will_qos: int
    will_retain: bool = True

    def client_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "identifier": self.session or f"update-scheduler-{secrets.token_hex(3)}",
            "keepalive": self.keepalive,
            "will": self.will and aiomqtt.Will(*self.will, self.will_qos, self.will_retain),
        }
        clean = self.session is None
        if self.protocol == "3.1.1":
            return options | {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": clean}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        properties.SessionExpiryInterval = 0 if clean else _NEVER_EXPIRES
        version = aiomqtt.ProtocolVersion.V5
        return options | {"protocol": version, "clean_start": clean, "properties": properties}


@dataclass(slots=True)
class Limits:
    qos: int
    retain: bool
    keepalive: int
    window: int
    """The most publications that may wait for an answer."""
    packet_size: float
    session_seconds: int | None
    """How long the broker keeps a session after its connection ends, if it names a limit."""
    may_split_dots: bool
    """False if the broker is known not to be RabbitMQ, which has no shared subscriptions."""

    @classmethod
    def agreed(cls, offer: Offer, max_qos: int, connack: Properties | None) -> Self:
        expiry = getattr(connack, "SessionExpiryInterval", _NEVER_EXPIRES)
        shares = offer.protocol == "5" and getattr(connack, "SharedSubscriptionAvailable", True)
        return cls(
            qos=min(max_qos, getattr(connack, "MaximumQoS", 1)),
            retain=offer.will_retain and bool(getattr(connack, "RetainAvailable", True)),
            keepalive=getattr(connack, "ServerKeepAlive", 0) or offer.keepalive,
            window=min(getattr(connack, "ReceiveMaximum", _SEND_WINDOW), _SEND_WINDOW),
            packet_size=getattr(connack, "MaximumPacketSize", math.inf),
            session_seconds=None if expiry == _NEVER_EXPIRES else expiry,
            may_split_dots=not shares,
        )
