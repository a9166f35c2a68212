"""The one gate. Every command passes it, whether new, queued, retried or sent again.

The exception is a command that an operator asks for. A rule is a function from a `Request` to a
`Wait`, or to None if it has no objection. A rule changes nothing.
"""

from collections.abc import Callable

from scheduler.fleet.backlog import wait_for_backlog
from scheduler.fleet.request import Request, Wait


def _wait_for_operator(request: Request) -> Wait | None:
    return Wait("paused") if request.asset.paused else None


def _wait_for_device(request: Request) -> Wait | None:
    return Wait("silent") if request.asset.is_unresponsive else None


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
    wait_for_backlog,
    _wait_for_place,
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
