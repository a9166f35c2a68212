"""The one gate. Every command passes it, whether new, queued, retried or sent again.

The exception is a command that an operator asks for. A rule is a function from a `Request` to a
`Wait`, or to None if it has no objection. A rule changes nothing.
"""

from collections.abc import Callable

from scheduler.fleet.backlog import wait_for_backlog
from scheduler.fleet.budget import wait_for_budget
from scheduler.fleet.quiet_hours import wait_for_quiet_hours
from scheduler.fleet.request import Request, Wait
from scheduler.fleet.states import State

# A command that was held up for longer than this after a message would find the device asleep.
_AWAKE_SECONDS = 2.0


def _wait_for_operator(request: Request) -> Wait | None:
    return Wait("paused") if request.asset.paused else None


def _wait_for_device(request: Request) -> Wait | None:
    asset = request.asset
    awake = _AWAKE_SECONDS if asset.state is State.SENDING else 0.0
    if asset.rules.send_when_heard and request.clock.now > asset.last_seen + awake:
        return Wait("asleep")
    # A polled device never speaks first, so it is tried for ever.
    return Wait("silent") if asset.is_unresponsive and not asset.rules.polled else None


def _wait_for_min_gap(request: Request) -> Wait | None:
    asset = request.asset
    # A command that the broker has not had yet is the one that `sent_at` refers to.
    if asset.sent_at is None or (asset.command and not asset.deliveries):
        return None
    until = asset.sent_at + asset.rules.min_gap
    return Wait("min_gap", until) if until > request.clock.now else None


def _wait_for_place(request: Request) -> Wait | None:
    if request.group.has_room or request.asset.place_until is not None:
        return None
    return Wait("max_in_flight", queue=request.group.queue)


# Rules with a queue come last, so that nobody stands first in line who could not go.
RULES: tuple[Callable[[Request], Wait | None], ...] = (
    _wait_for_operator,
    _wait_for_device,
    _wait_for_min_gap,
    wait_for_quiet_hours,
    wait_for_backlog,
    _wait_for_place,
    wait_for_budget,
)


def admit(request: Request) -> Wait | None:
    """None if the command may go now, and otherwise the first objection."""
    if request.asset.rules.shadow:
        return Wait("shadow")
    if not request.asset.requested:
        for rule in RULES:
            if wait := rule(request):
                return wait
    return None
