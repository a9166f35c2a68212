"""Gives each device's message to the groups that read it, and accounts for it."""

from dataclasses import dataclass

from scheduler.broker import Message
from scheduler.daemon.logs import LimitedLog
from scheduler.daemon.wire.dialect import Dialect
from scheduler.daemon.wire.hearing import Hearing, topic_text
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.routes import Routes
from scheduler.fleet import Fleet, Group, Measurement, Outcome, RefusedError

_PRECEDENCE = list(Outcome).index
_LONGEST_CACHED_TOPIC = 256


@dataclass(slots=True)
class _Feed:
    """One topic, as one group reads it."""

    dialect: Dialect
    name: str
    confirms: bool
    hearing: Hearing
    may_mix: bool
    """Other topics can give the same name, and the asset's latest value was not from this one."""


class Intake:
    def __init__(self, fleet: Fleet, routes: Routes) -> None:
        self._fleet = fleet
        self._log = LimitedLog()
        self.reroute(routes)

    def reroute(self, routes: Routes) -> None:
        self.routes = routes
        self.hearing = {
            n: Hearing(d.topic.filter, d.why_no_value) for n, d in routes.dialects.items()
        }
        for name, group in self._fleet.groups.items():
            group.hearing = self.hearing.get(name)
        self._known: dict[bytes, tuple[_Feed, ...] | Outcome] = {}
        self._latest_feed: dict[tuple[str, str], tuple[bytes, _Feed]] = {}

    def take(self, message: Message) -> Outcome:
        """Never raises: one message must not stop the daemon, nor come back for ever."""
        if message.retained:
            return Outcome.RETAINED
        try:
            if (feeds := self._known.get(message.topic)) is None:
                feeds = self._find(message)
        except InvalidError as error:
            return self._reject(message, Outcome.INVALID, error)
        if not isinstance(feeds, tuple):
            return feeds
        if len(feeds) == 1:
            return self._follow(feeds[0], message)
        return min([self._follow(feed, message) for feed in feeds], key=_PRECEDENCE)

    def _find(self, message: Message) -> tuple[_Feed, ...] | Outcome:
        """Who reads the topic, or else what becomes of every message on it."""
        topic = message.topic
        found: tuple[_Feed, ...] | Outcome = tuple(
            _Feed(dialect, name, confirms, self.hearing[dialect.group], dialect.merges_topics)
            for dialect, name, confirms in self.routes.find(topic)
        )
        if not found and self.routes.is_unavoidable(topic):
            found = Outcome.IGNORED
        elif not found:
            # Said once a topic: a filter is often wider than its pattern, and that is no fault.
            found = self._reject(message, Outcome.REFUSED, "no group reads this topic")
        # A flood of names that never became assets, or that have expired since.
        most = 1024 + 2 * len(self._fleet.assets)
        if len(self._latest_feed) > most:
            self._latest_feed.clear()
            self._known.clear()
        if len(self._known) > most:
            self._known.clear()
        if len(topic) <= _LONGEST_CACHED_TOPIC:
            self._known[topic] = found
        return found

    def _follow(self, feed: _Feed, message: Message) -> Outcome:
        dialect, fleet = feed.dialect, self._fleet
        group = fleet.groups[dialect.group]
        measurement = None
        try:
            if feed.confirms:
                return fleet.confirm(group, dialect.confirmation(feed.name, message))
            feed.hearing.messages += 1
            measurement = dialect.measurement(feed.name, message)
            if measurement.value is None:
                return self._take_no_value(feed, group, message, measurement)
            outcome = fleet.measure(group, measurement)
            if feed.may_mix:
                self._note_topic(feed, message.topic)
            if dialect.reads_time and measurement.time is None:
                self._log.warning(
                    "a message has no time, so it counts for the time of its arrival",
                    topic=topic_text(message.topic),
                    cause=f"it has nothing at groups.{group.name}.time_path",
                )
        except (InvalidError, RefusedError) as error:
            if not feed.confirms:
                name = measurement.asset if measurement else feed.name
                wanted = not name or group.rules.allows(name)
                feed.hearing.add_no_value(message, str(error), fleet.now, wanted)
            invalid = isinstance(error, InvalidError)
            return self._reject(message, Outcome.INVALID if invalid else Outcome.REFUSED, error)
        except Exception:
            self._log.warning("a message met a bug; please report it", exc_info=True)
            return Outcome.INVALID
        return outcome

    def _take_no_value(
        self, feed: _Feed, group: Group, message: Message, measurement: Measurement
    ) -> Outcome:
        dialect, fleet = feed.dialect, self._fleet
        absent, is_fault = not measurement.mentions_value, False
        if absent and dialect.ignores_absent:
            fleet.overhear(group, measurement)
            outcome = Outcome.IGNORED
        elif absent and measurement.asset not in group.assets:
            # Another kind of device under the same topics, unless no message has the value.
            advice = f"it has nothing at groups.{group.name}.value_path"
            advice += '; check that path, or set absent = "ignore" if such messages are expected'
            outcome = self._reject(message, Outcome.MISSING, advice)
        else:
            outcome, is_fault = fleet.measure(group, measurement), absent
        feed.hearing.add_no_value(message, None, fleet.now, is_fault)
        return outcome

    def _note_topic(self, feed: _Feed, topic: bytes) -> None:
        key, topic = (feed.dialect.group, feed.name), topic[:_LONGEST_CACHED_TOPIC]
        if (latest := self._latest_feed.get(key)) is not None:
            latest_topic, latest_feed = latest
            latest_feed.may_mix = True
            if latest_topic != topic:
                feed.hearing.add_change_of_topic(feed.name, latest_topic, topic, self._fleet.now)
        self._latest_feed[key], feed.may_mix = (topic, feed), False

    def _reject(self, message: Message, outcome: Outcome, cause: object) -> Outcome:
        self._log.warning(f"message {outcome}", topic=topic_text(message.topic), cause=str(cause))
        return outcome
