"""Why a broker refused or ended a connection, and what the user can do about it."""

import contextlib
import re
from dataclasses import dataclass

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from scheduler.broker.settings import BrokerSettings

FIRST_FAILURE = 0x80
NO_SUBSCRIBER = 0x10

# MQTT 5 reason codes.
_TAKEN_OVER = 0x8E
_ABOUT_A_REQUEST = {0x80, 0x81, 0x82, 0x83, 0x87, 0x8F, 0x90, 0x95, 0x99, 0x9A, 0x9B, 0xA2}
_OVERLOADED = {0x89, 0x96, 0x97, 0x9F}

# By a phrase in what paho or OpenSSL says of the failure.
_FIXES = {
    "bad user name": "check broker.username and the password",
    "not authorized": "check broker.username and the password, or the client certificate",
    "mismatch": "use the host name that is in the broker's certificate",
    "certificate has expired": "renew the broker's certificate, or set this machine's clock",
    "not yet valid": "set this machine's clock",
    "certificate verify failed": "give the CA that signed the broker's as broker.ca_file",
    "certificate required": "give broker.cert_file and broker.key_file",
    "unknown ca": "give a broker.cert_file that the broker trusts",
    "wrong version number": "that port does not speak TLS; check the URL",
    "application protocol": "set broker.alpn to a name that the broker offers",
    "websocket": "check the URL's port and path",
    "identifier": "set a broker.client_id and a broker.keepalive that the broker allows",
    "banned": "ask the broker's operator to lift the ban",
    "quota": "raise the broker's limits for this client",
    "rate ": "raise the broker's limits for this client",
    "another server": "set broker.url to the other server",
    "server moved": "set broker.url to the other server",
    "taken over": "another client has the same id; stop it, or set broker.client_id",
}


class BrokerError(Exception):
    """The broker cannot be reached, or refuses us. The text is one line: cause, then fix."""


@dataclass(frozen=True, slots=True)
class Ending:
    """Why a connection ended."""

    cause: str
    by_broker: bool = False
    code: int | None = None
    """The reason code, if the broker sent one."""

    def __str__(self) -> str:
        return self.cause

    @property
    def may_be_a_refusal(self) -> bool:
        return self.by_broker and (self.code is None or self.code in _ABOUT_A_REQUEST)

    @property
    def may_be_a_takeover(self) -> bool:
        return self.by_broker and self.code in (None, _TAKEN_OVER)

    @property
    def overloaded(self) -> bool:
        return self.code in _OVERLOADED


def name_of(packet_type: int, code: int) -> str:
    try:
        return str(ReasonCode(packet_type, identifier=code)).lower()
    except (KeyError, ValueError):
        return f"reason code {code:#x}"


def read_disconnect(body: bytes) -> Ending:
    """paho 2.1 drops the reason of a short DISCONNECT, and raises on one that it does not know."""
    code = body[0] if body else 0
    properties = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
    with contextlib.suppress(Exception):  # paho raises many kinds on malformed properties.
        properties.unpack(body[1:])  # type: ignore[no-untyped-call]
    texts = [getattr(properties, name, "") for name in ("ReasonString", "ServerReference")]
    details = "".join(f", {text[:200]!r}" for text in texts if text)
    return Ending(name_of(PacketTypes.DISCONNECT, code) + details, by_broker=True, code=code)


def fix_for(cause: str) -> str | None:
    return next((fix for phrase, fix in _FIXES.items() if phrase in cause.lower()), None)


def cannot_connect(settings: BrokerSettings, error: Exception, *, closed: bool) -> BrokerError:
    """`closed` says that the broker closed the connection without an answer."""
    cause = re.sub(r"^\[.*?\] | \(_ssl\.c:\d+\)", "", str(error))
    fix = fix_for(cause)
    if fix.startswith("check broker.username") if fix else closed:
        fix = settings.credentials_hint() or fix
    if fix is None and closed and settings.encrypted:
        fix = "it may want a client certificate (broker.cert_file, broker.key_file) or broker.alpn"
    fix = fix or "check that the broker is running, and the URL's scheme, host and port"
    return BrokerError(f"cannot connect to {settings.address} ({cause}); {fix}")
