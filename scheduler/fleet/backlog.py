"""Keeps the broker's backlog from ordering a burst of commands, in whatever order it arrives.

Some brokers send stored messages slowly, beside live ones. Those messages were measured before any
command that we send now. So after a reconnection, an asset whose messages come over twice as fast
as usual is catching up. It gets its first command at once, and the next when they have slowed.
"""

from scheduler.fleet.asset import Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.request import Request, Wait

# A backlog is expected for as long as the outage lasted, within these bounds.
_SHORTEST_BACKLOG, _LONGEST_BACKLOG = 300.0, 1800.0
# Messages reach the fleet in batches, so shorter times between them say nothing.
_BATCH_SECONDS = 0.1
# Longer than a broker's pauses within a backlog.
_SHORTEST_HOLD = 1.0
# The usual gap is stored again only once it is this many times off, which saves writes.
_GAP_TOLERANCE = 1.5
SLOTS_PER_TIMING = 8
# A pace is steady after two timings in a row near the mean of those before. One pause is forgiven.
_STEADY_TOLERANCE, _STEADY, _MOST_STEADY = 0.2, 2, 4


def backlog_seconds(outage: float) -> float:
    return min(max(outage, _SHORTEST_BACKLOG), _LONGEST_BACKLOG)


def _allowance(usual_gap: float) -> float:
    return max(0.75 * usual_gap, _BATCH_SECONDS)


def _catching_up_until(asset: Asset) -> float:
    return asset.paced_until - _allowance(asset.usual_gap or 0.0)


def count_arrival(asset: Asset, now: float) -> None:
    """Each message adds half a usual gap, so `paced_until` runs ahead only at twice the rate."""
    if usual := asset.usual_gap:
        furthest = now + _allowance(usual) + max(usual / 2, _SHORTEST_HOLD)
        asset.paced_until = min(max(asset.paced_until, now) + usual / 2, furthest)
        if _catching_up_until(asset) > now:
            asset.timed_slots = 0


def time_messages(asset: Asset, clock: FleetClock, log: ChangeLog) -> None:
    """Learn the usual time between the asset's messages, from those since the last call."""
    slots = asset.slots - asset.timed_slots
    if asset.timed_slots and slots > 0 and asset.timed_at >= (clock.listening_since or 0.0):
        gap, usual = (clock.now - asset.timed_at) / slots, asset.usual_gap
        _judge_pace(asset, gap)
        if usual is None:
            log.set(asset, usual_gap=gap)
        elif not usual / _GAP_TOLERANCE <= gap <= usual * _GAP_TOLERANCE:
            # One long pause must not make the usual rate look like catching up.
            log.set(asset, usual_gap=min((usual + gap) / 2, usual * _GAP_TOLERANCE))
    asset.timed_at, asset.timed_slots = clock.now, asset.slots


def _judge_pace(asset: Asset, gap: float) -> None:
    if abs(gap - asset.recent_gap) < _STEADY_TOLERANCE * gap:
        asset.recent_gap += (gap - asset.recent_gap) / 2
        asset.steadiness = min(asset.steadiness + 1, _MOST_STEADY)
    elif asset.steadiness == _MOST_STEADY:
        asset.steadiness = _STEADY
    else:
        asset.recent_gap, asset.steadiness = gap, 0


def steady_slot_seconds(asset: Asset) -> float | None:
    """The length of a timed slot, or else the time between messages if that is steady."""
    return asset.rules.slot_seconds or (asset.recent_gap if asset.steadiness >= _STEADY else None)


def wait_for_backlog(request: Request) -> Wait | None:
    clock, asset = request.clock, request.asset
    if asset.command or asset.rules.awaits_answer or asset.sent_at is None:
        return None
    until = min(_catching_up_until(asset), clock.backlog_until)
    had_its_first = asset.sent_at >= (clock.listening_since or 0.0)
    return Wait("backlog", until) if had_its_first and until > clock.now else None
