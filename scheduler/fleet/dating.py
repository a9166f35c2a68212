"""Whether the time in a message lets its value count."""

from scheduler.fleet.asset import Asset
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Outcome

# How far ahead a device's clock may be: one timed slot, and otherwise these seconds.
_LEAST_AHEAD, _AHEAD_WITHOUT_SLOT = 2.0, 60.0
# Many devices write whole seconds.
_RESOLUTION = 1.0
_MEMORY = 8


def judge_time(asset: Asset, time: float, clock: FleetClock) -> Outcome | None:
    """None if it may count. Keeps the asset's record of its clock."""
    duration, lateness = asset.rules.slot_seconds, clock.wall - time
    outcome = None
    if -lateness > (max(duration, _LEAST_AHEAD) if duration else _AHEAD_WITHOUT_SLOT):
        outcome = Outcome.FUTURE
    elif _is_too_late(asset, lateness, clock.now):
        outcome = Outcome.TOO_LATE
    asset.lateness = lateness
    # Without timed slots, a backlog is too late but says nothing about the clock.
    steadily_behind = outcome is None and lateness > _AHEAD_WITHOUT_SLOT
    wrong = outcome is not None if duration else outcome is Outcome.FUTURE or steadily_behind
    asset.misdated += (wrong - asset.misdated) / _MEMORY
    return outcome


def _is_too_late(asset: Asset, lateness: float, now: float) -> bool:
    if duration := asset.rules.slot_seconds:
        # The slot's own length is allowed as well, since a time may stand for its start.
        return lateness > (asset.rules.max_lateness + 1) * duration
    # Each message is a slot, and one from before the last command must not age the asset. A clock
    # that is behind looks the same, except that a backlog's times run faster than the clock.
    if asset.sent_at is None or now - lateness >= asset.sent_at - _RESOLUTION:
        return False
    return abs(asset.lateness - lateness) > now - asset.last_seen + 0.001
