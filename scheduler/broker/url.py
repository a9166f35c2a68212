"""Checks a broker's URL. It may hold a password, so no message repeats any part of it."""

import re
from urllib.parse import urlsplit

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}

_HOST_AND_PORT = re.compile(r"([\w.-]+|\[[^\[\]]+\])(:\d*)?")
_NOT_AN_ADDRESS = "is not a broker's address; write mqtt://HOST:PORT (or mqtts://, ws://, wss://)"
_AMBIGUOUS = (
    "has a character that makes its host unclear; set broker.username and broker.password "
    "instead, or write # / ? @ [ ] in a password as %23 %2F %3F %40 %5B %5D"
)


def check_url(url: str) -> str:
    """Return it without the white space around it, or raise ValueError."""
    url = url.strip()
    if url.startswith(("'", '"')):
        raise ValueError("begins with a quote; remove the quotes, which an env file may keep")
    scheme, _, rest = url.partition("://")
    if scheme.lower() not in PORTS:
        raise ValueError(_NOT_AN_ADDRESS)
    if not rest.isprintable() or "#" in rest or _host_is_unclear(scheme.lower(), rest):
        raise ValueError(_AMBIGUOUS)
    try:
        parts = urlsplit(url)
        sound = parts.port != 0 and _HOST_AND_PORT.fullmatch(parts.netloc.rpartition("@")[2])
        (parts.hostname or "").encode("idna")
    except ValueError:
        sound = False
    if not sound:
        raise ValueError(_NOT_AN_ADDRESS)
    return url


def _host_is_unclear(scheme: str, rest: str) -> bool:
    # A parser ends the host at the first / or ?, and would take a part of the password for it.
    credentials = rest.rpartition("@")[0]
    if scheme.startswith("ws") and re.fullmatch(r"[^:@?/]+/[^:@?]*\?[^:]*", credentials):
        return False  # The @ is in the query, and there is no colon that could begin a password.
    return bool(set(credentials) & set("/?[]"))
