"""Publishes committed commands, behind whatever the broker still holds for us.

After an outage the broker has a backlog that was measured before any command we send now. If the
broker's acknowledgement of a command overtook it, the rest would be learned as young ages and
would order update after update. So we first publish a probe to a topic of our own. It queues
behind the backlog, and the commands go when it comes back. A long backlog looks just like live
traffic on a broker that drops probes, so we wait long only where probes have come back before.

A second probe follows the commands that no device will confirm, and lists their ids. Should we
crash before storing the broker's acknowledgement, that probe is redelivered in its place among
the messages. It shows that the commands went, and where their cycles began. A broker may
pass that probe on and still refuse a command, so its answer counts wherever we can have it.
"""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from scheduler.broker.inbox import Receipt, Sender
from scheduler.daemon.logs import LimitedLog, log
from scheduler.fleet import Command, Delivery, Fleet

_PATIENCE = 1.0
_LONGEST_WAIT = 1800.0
_LONGEST_WAIT_UNPROVEN = 60.0
_MOST_IN_VAIN = 3
_SENT = b"sent "
_IDS_IN_A_PROBE = 100


@dataclass(slots=True)
class _Probe:
    token: bytes
    behind: list[Callable[[], None]]
    started: float
    sent: float = -math.inf
    taken: bool = True
    reported: bool = False
    in_vain: int = 0
    """Times in a row that the broker took it and sent nothing: so it has no backlog for us."""


class Outbox:
    def __init__(
        self, fleet: Fleet, probe_topic: str, publication: Callable[[Command], tuple[str, bytes]]
    ) -> None:
        self._fleet = fleet
        self._probe_topic = probe_topic
        self._publication = publication
        self._log = LimitedLog(burst=1)
        self._command_log = LimitedLog()
        self.sender: Sender | None = None
        self._waiting: dict[Command, Callable[[], None]] = {}
        # Each command that is not yet delivered, and when it was published.
        self._undelivered: dict[Command, float] = {}
        # The ids of published commands that the broker may still refuse, or may have refused.
        self._unanswered: set[str] = set()
        self._just_sent: list[str] = []
        self._probed: set[str] = set()
        self.has_unrecorded_answer = False
        """The broker has answered a command, and after a crash no probe would say the same."""
        self._probe: _Probe | None = None
        self._probes_return: bool | None = None
        """On this connection."""
        self.probes_proven = False
        """On this connection or an earlier one: one has come back, and none has run out of time."""

    @property
    def awaits_commit(self) -> bool:
        return self._probe is not None or self.has_unrecorded_answer

    def add(self, command: Command) -> None:
        if command not in self._undelivered:
            self._undelivered[command] = math.inf
            self._waiting[command] = partial(self._publish, command)

    def attach(self, sender: Sender) -> None:
        """Start on a connection that has its subscriptions."""
        self.sender = sender
        if not self.probes_proven:  # Find out before there is a backlog.
            self._start_probe()

    def detach(self, *, maybe_refused: bool) -> None:
        self.sender, self._probe, self._probes_return = None, None, None
        self._probed.clear()
        self._waiting = {c: partial(self._publish, c) for c in self._undelivered}
        if not maybe_refused:
            self._unanswered.clear()

    def _start_probe(self) -> _Probe:
        behind, self._waiting = list(self._waiting.values()), {}
        self._probe = _Probe(secrets.token_hex(4).encode(), behind, self._fleet.now)
        return self._probe

    def pump(self, last_message: float) -> float:
        """Publish what may go, and return when to call again."""
        now, probe = self._fleet.now, self._probe
        if probe is not None:
            if last_message >= probe.sent:
                probe.in_vain = 0
            waited = now - probe.started
            if waited >= (_LONGEST_WAIT if self.probes_proven else _LONGEST_WAIT_UNPROVEN):
                self._probes_return, self.probes_proven = None, False
                self._give_up_probe()
            elif probe.in_vain >= _MOST_IN_VAIN:
                self._give_up_probe()
            elif waited >= _LONGEST_WAIT_UNPROVEN and not probe.reported:
                probe.reported = True
                log.warning(
                    "commands wait behind the broker's backlog",
                    mend=f"if it has none, let the daemon use {self._probe_topic}",
                )
        if self.sender is None or not (self._waiting or self._probe):
            return math.inf
        probe = self._probe or self._start_probe()
        if self._probes_return is False:
            self._release()
            return math.inf
        # A broker whose queue for us is full drops the probe without a word.
        if probe.taken and now - probe.sent >= _PATIENCE / 2:
            probe.sent, probe.taken = now, False
            self.sender.publish(self._probe_topic, probe.token, token=probe.token)
        return now + _PATIENCE / 4

    def probe_returned(self, token: bytes) -> None:
        self._probes_return = self.probes_proven = True
        if token.startswith(_SENT):
            for command_id in token.decode(errors="replace").split()[1:]:
                if command_id not in self._unanswered:
                    self._fleet.was_sent(command_id)
        if self._probe is not None and token == self._probe.token:
            self._release()

    def _give_up_probe(self) -> None:
        if self._probes_return is None:
            self._probes_return = False
            self._log.warning(
                "the broker does not return our probes, so a backlog may order extra updates",
                mend=f"let the daemon publish and subscribe to {self._probe_topic}",
            )
        self._release()

    def _release(self) -> None:
        probe, self._probe = self._probe, None
        for action in probe.behind if probe else ():
            action()
        ids, self._just_sent = self._just_sent, []
        if self.sender is not None and self._probes_return:
            self._probed.update(ids)
            for at in range(0, len(ids), _IDS_IN_A_PROBE):
                listed = " ".join(ids[at : at + _IDS_IN_A_PROBE])
                self.sender.publish(self._probe_topic, _SENT + listed.encode())

    def _publish(self, command: Command) -> None:
        if self.sender is not None and self._fleet.claim_for_sending(command):
            self._undelivered[command] = self._fleet.now
            self.sender.publish(*self._publication(command), token=command)
            # The link sends a command that may have been refused last, after the probe.
            if self._fleet.ends_at_broker(command) and command.id not in self._unanswered:
                self._just_sent.append(command.id)
            self._unanswered.add(command.id)
        else:
            del self._undelivered[command]
            self._unanswered.discard(command.id)

    def receive(self, receipt: Receipt) -> None:
        command = receipt.token
        if isinstance(command, Command):
            self._unanswered.discard(command.id)
            self._follow_answer(command, receipt)
        elif self._probe is not None and receipt.token == self._probe.token:
            self._probe.taken = True
            self._probe.in_vain += 1
            if receipt.refusal:
                self._give_up_probe()

    def _follow_answer(self, command: Command, receipt: Receipt) -> None:
        about = {"group": command.group, "asset": command.asset, "topic": receipt.topic}
        if receipt.refusal:
            self._command_log.warning(
                "the broker refused a command",
                **about,
                cause=receipt.refusal,
                mend="let the daemon publish to the group's command_topic",
            )
            self._deliver(command, Delivery.REFUSED)
        elif receipt.no_subscriber:
            self._command_log.warning(
                "a command had no subscriber, so it is not an update and will be sent again",
                **about,
                mend="check the group's command_topic, and that the device is connected; "
                "if a rule in the broker takes it, set broker.require_subscriber = false",
            )
            self._deliver(command, Delivery.NO_SUBSCRIBER)
        elif self._fleet.now - self._undelivered[command] > _PATIENCE:
            # The link stalled, so a backlog has built up since the probe.
            self._waiting[command] = partial(self._deliver, command, Delivery.ACCEPTED)
        else:
            self._deliver(command, Delivery.ACCEPTED)

    def _deliver(self, command: Command, delivery: Delivery) -> None:
        del self._undelivered[command]
        if delivery is not Delivery.ACCEPTED or command.id not in self._probed:
            self.has_unrecorded_answer = True
        self._probed.discard(command.id)
        self._fleet.delivered(command, delivery)
