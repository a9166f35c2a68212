"""Gives each device's message to the groups that read it, and accounts for it."""

from scheduler.broker import Message
from scheduler.daemon.logs import LimitedLog
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.routes import Route, Routes
from scheduler.fleet import Fleet, Outcome, RefusedError

_PRECEDENCE = list(Outcome).index
_LONGEST_CACHED_TOPIC = 256


class Intake:
    def __init__(self, fleet: Fleet, routes: Routes) -> None:
        self._fleet = fleet
        self.routes = routes
        self.last_heard: dict[str, float] = {}
        """For each group, when a measurement last came."""
        self._known: dict[bytes, tuple[Route, ...]] = {}
        self._log = LimitedLog()

    def reroute(self, routes: Routes) -> None:
        self.routes, self._known = routes, {}

    def take(self, message: Message) -> Outcome:
        """Never raises: one message must not stop the daemon, nor come back for ever."""
        if message.retained:
            return Outcome.RETAINED
        try:
            if (routes := self._known.get(message.topic)) is None:
                routes = self._find(message)
        except InvalidError as error:
            return self._reject(message, Outcome.INVALID, error)
        if len(routes) == 1:
            return self._follow(routes[0], message)
        if not routes:
            return Outcome.REFUSED
        return min([self._follow(route, message) for route in routes], key=_PRECEDENCE)

    def _find(self, message: Message) -> tuple[Route, ...]:
        topic = message.topic
        if not (routes := self.routes.find(topic)):
            # Said once a topic: a filter is often wider than its pattern, and that is no fault.
            self._reject(message, Outcome.REFUSED, "no group reads this topic")
        if len(self._known) > 1024 + 2 * len(self._fleet.assets):
            self._known.clear()  # A flood of names that never became assets.
        if len(topic) <= _LONGEST_CACHED_TOPIC:
            self._known[topic] = routes
        return routes

    def _follow(self, route: Route, message: Message) -> Outcome:
        dialect, name, confirms = route
        group = self._fleet.groups[dialect.group]
        try:
            if confirms:
                return self._fleet.confirm(group, dialect.confirmation(name, message))
            measurement = dialect.measurement(name, message)
            if not measurement.mentions_value and measurement.asset not in group.assets:
                cause = f"it has nothing at groups.{group.name}.value_path"
                return self._reject(message, Outcome.MISSING, cause)
            self.last_heard[group.name] = self._fleet.now
            return self._fleet.measure(group, measurement)
        except InvalidError as error:
            return self._reject(message, Outcome.INVALID, error)
        except RefusedError as error:
            return self._reject(message, Outcome.REFUSED, error)
        except Exception:
            self._log.warning("a message met a bug; please report it", exc_info=True)
            return Outcome.INVALID

    def _reject(self, message: Message, outcome: Outcome, cause: object) -> Outcome:
        topic = message.topic[:200].decode(errors="replace")
        self._log.warning(f"message {outcome}", topic=topic, cause=str(cause))
        return outcome
