"""Recognises a message that the broker sends again because we have not acknowledged it yet."""

from scheduler.broker.inbox import Message

_RECENT = 1024


class Resends:
    """When in doubt a message counts as new, since losing one is worse than taking it twice.

    A message's content is the hash of its topic and payload.
    """

    def __init__(self) -> None:
        # On this connection, the content of each packet id.
        self._unacknowledged: dict[int, int] = {}
        self._acknowledged: dict[int, int] = {}
        # From earlier connections, the unacknowledged packet ids of each content.
        self._expected: dict[int, list[int]] = {}
        self._saw_new = False

    def mark(self, message: Message) -> None:
        """Set `message.repeat` if it has arrived before."""
        packet_id, content = message.packet_id, hash((message.topic, message.payload))
        if self._unacknowledged.get(packet_id) == content:
            # A second acknowledgement could be taken for that of the next message with this id.
            message.repeat, message.packet_id = True, 0
            return
        self._unacknowledged[packet_id] = content
        earlier = self._expected.get(content)
        # aedes keeps the packet id and leaves out the flag. RabbitMQ does the reverse.
        if earlier and (packet_id in earlier or message.redelivered):
            earlier.remove(packet_id if packet_id in earlier else earlier[0])
            message.repeat = True
        elif message.redelivered:  # The copy and our acknowledgement may have crossed.
            message.repeat = self._acknowledged.get(packet_id) == content
        else:
            self._saw_new = True

    def acknowledged(self, packet_ids: list[int]) -> None:
        if len(self._acknowledged) > _RECENT:
            self._acknowledged.clear()
            self._forget_expected()
        for packet_id in packet_ids:
            if (content := self._unacknowledged.pop(packet_id, None)) is not None:
                self._acknowledged[packet_id] = content

    def connected(self, *, session_present: bool) -> None:
        self._forget_expected()
        for packet_id, content in self._unacknowledged.items():
            self._expected.setdefault(content, []).append(packet_id)
        if not session_present:
            self._expected.clear()
        self._unacknowledged, self._acknowledged, self._saw_new = {}, {}, False

    def _forget_expected(self) -> None:
        # A broker that has gone on to new messages has dropped those that it did not resend.
        if self._saw_new:
            self._expected.clear()
