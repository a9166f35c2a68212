"""Finds the topic that makes a broker close the connection.

Many brokers answer a forbidden request by closing the connection, without naming the request.
Each request that had no answer at that moment becomes a suspect, and is next sent alone. If the
broker closes the connection again, the request is forbidden, and we refuse it ourselves for a time.
"""

import math
import time
from collections.abc import Callable, Collection
from itertools import takewhile
from typing import Literal, NamedTuple

_FIRST_BAN = 30.0
_LONGEST_BAN = 6 * 3600.0
_SMALL_PAYLOAD = 512
_MOST_REMEMBERED = 50_000


class Request(NamedTuple):
    """What a broker may forbid."""

    action: Literal["publish", "publish retained", "subscribe", "unsubscribe"]
    topic: str
    size_class: int = 0
    """Keeps a payload that is too large from banning the small ones on its topic."""

    @classmethod
    def to_publish(cls, topic: str, payload: bytes, *, retain: bool) -> "Request":
        size_class = (len(payload) // _SMALL_PAYLOAD).bit_length()
        return cls("publish retained" if retain else "publish", topic, size_class)


class _Ban(NamedTuple):
    start: float = -math.inf
    seconds: float = 0.0


class Suspects:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._bans: dict[Request, _Ban] = {}
        self._latest_ban = -math.inf
        self._latest_topic = ""

    def __bool__(self) -> bool:
        return bool(self._bans)

    def __contains__(self, request: Request) -> bool:
        return request in self._bans

    def is_banned(self, request: Request) -> bool:
        ban = self._bans.get(request)
        if ban is None or not ban.seconds:
            return False
        # Each new try interrupts all the other topics, so the tries are spaced out as a whole too.
        return self._clock() < max(ban.start + ban.seconds, self._latest_ban + _FIRST_BAN)

    def likeness(self, request: Request) -> int:
        """Access rules name prefixes, so a topic that is like the last forbidden one goes last."""
        return sum(takewhile(bool, map(str.__eq__, request.topic, self._latest_topic)))

    def answered(self, request: Request) -> None:
        self._bans.pop(request, None)

    def closed_on(self, unanswered: Collection[Request]) -> Request | None:
        """The broker closed the connection. Return the forbidden request, if it is known."""
        if len(unanswered) == 1 and (request := next(iter(unanswered))) in self._bans:
            seconds = min(max(2 * self._bans[request].seconds, _FIRST_BAN), _LONGEST_BAN)
            self._latest_ban, self._latest_topic = self._clock(), request.topic
            self._bans[request] = _Ban(self._latest_ban, seconds)
            return request
        if len(self._bans) > _MOST_REMEMBERED:
            self._bans.clear()
        for request in unanswered:
            self._bans.setdefault(request, _Ban())
        return None

    def lift_bans(self) -> None:
        self._bans = dict.fromkeys(self._bans, _Ban())
