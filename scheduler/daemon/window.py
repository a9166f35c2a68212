"""Finds out whether the broker sends only a few messages before it waits for an acknowledgement.

MQTT has no way to ask, and a broker that waits looks like one with nothing to send. So we publish
some messages to the probe's topic, acknowledge nothing for a moment, and count what arrives.
"""

import math

from scheduler.broker.inbox import Message, Sender
from scheduler.daemon.commit_timer import USUAL_WINDOW
from scheduler.daemon.logs import log

PAYLOAD = b"window"
_WAIT_SECONDS = 1.0
# A slow answer can look like a small window, so only a wide one is final.
_REPEAT_SECONDS = 600.0


class WindowCheck:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._warned = False
        self.connected()

    def connected(self) -> None:
        self.size = math.inf
        """The broker's window, if it is known to be smaller than usual."""
        self._next_check = -math.inf
        self._ends_at: float | None = None
        self._arrived_in_time = 0

    def hold_until(self, now: float, unacknowledged: int, sender: Sender | None) -> float | None:
        """Until when to acknowledge nothing. Give a `sender` only if probes are known to return."""
        if unacknowledged >= USUAL_WINDOW:
            self._finish()
        elif sender is None:
            self._ends_at = None
        elif now >= self._next_check:
            self._next_check, self._ends_at = now + _REPEAT_SECONDS, now + _WAIT_SECONDS
            self._arrived_in_time = 0
            for _ in range(USUAL_WINDOW):
                sender.publish(self._topic, PAYLOAD)
        elif self._ends_at is not None and now >= self._ends_at:
            self._ends_at, self._arrived_in_time = None, unacknowledged
        return self._ends_at

    def returned(self, message: Message) -> None:
        if not message.packet_id and not message.repeat:  # QoS 0 has no window.
            self._finish()
        elif self._arrived_in_time:  # So the broker held the rest back, and did not drop them.
            self.size = self._arrived_in_time
            if not self._warned:
                self._warned = True
                log.warning(
                    "the broker sends few messages at a time, so the disk is written more often",
                    window=self.size,
                    mend=f"raise its limit (max_inflight_messages) to {USUAL_WINDOW} or more",
                )

    def _finish(self) -> None:
        self.connected()
        self._next_check = math.inf
