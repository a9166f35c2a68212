"""What one group has heard lately: the evidence that its topic or its paths are wrong."""

from collections import deque
from collections.abc import Callable

from scheduler.broker import Message
from scheduler.fleet import NoValues

RECENT_MESSAGES = 200
MOST_MIXED_ASSETS = 1000
MOST_MIXED_TOPICS = 4


# A message, and why it gave no value. None leaves that to be worked out if anyone asks.
_Example = tuple[Message, str | None]


class Hearing:
    """A message with a value costs one addition to `messages`. Questions change nothing."""

    def __init__(self, topic: str, explain: Callable[[bytes], str]) -> None:
        self.topic = topic
        self._explain = explain
        self.messages = 0
        """On the group's `topic`, since the start or the last reload."""
        self._faults: deque[int] = deque(maxlen=RECENT_MESSAGES)
        self._fault: _Example | None = None
        # The latest unbroken run of messages with no value: its length, last number and start time.
        self._run, self._run_end, self._since = 0, 0, 0.0
        self._example: _Example | None = None
        self._mixed: dict[str, dict[bytes, float]] = {}

    def add_no_value(self, message: Message, cause: str | None, now: float, is_fault: bool) -> None:
        """The latest message gave no value. That is no fault if the config expects such ones."""
        if not self._run or self._run_end != self.messages - 1:
            self._run, self._since = 0, now
        self._run, self._run_end = self._run + 1, self.messages
        self._example = (message, cause)
        if is_fault:
            self._faults.append(self.messages)
            self._fault = self._example

    def no_values(self, now: float, patience: float) -> NoValues | None:
        """Expected messages count too if no value ever came, or none for `patience` seconds."""
        heard = min(self.messages, RECENT_MESSAGES)
        count = sum(number > self.messages - heard for number in self._faults)
        example = self._fault if count else None
        none_ever = self._run == self.messages
        if self._run_end == self.messages and (none_ever or now - self._since > patience):
            count = heard = min(self._run, heard)
            example = example or self._example
        if example is None:
            return None
        message, cause = example
        cause = cause or self._explain(message.payload)
        return NoValues(count, heard, topic_text(message.topic), cause)

    def add_change_of_topic(self, asset: str, old: bytes, new: bytes, now: float) -> None:
        """The asset's latest value came on another topic than the one before it."""
        topics = self._mixed[asset] = self._mixed.pop(asset, {})
        for topic in (old, new):
            topics.pop(topic, None)
            topics[topic] = now
        while len(topics) > MOST_MIXED_TOPICS:
            del topics[next(iter(topics))]
        if len(self._mixed) > MOST_MIXED_ASSETS:
            del self._mixed[next(iter(self._mixed))]

    def mixed_topics(self, asset: str, now: float, patience: float) -> list[str]:
        """The topics that took turns to feed the asset in the last `patience` seconds, if any."""
        topics = self._mixed.get(asset, {})
        return sorted(topic_text(topic) for topic, at in topics.items() if now - at <= patience)


def topic_text(topic: bytes) -> str:
    return topic[:200].decode(errors="replace")
