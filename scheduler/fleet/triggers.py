"""Why an asset is due for an update. Asking changes nothing."""

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Reason
from scheduler.learning.learner import Learner


def due_reason(asset: Asset, learner: Learner, degradation: float | None) -> Reason | None:
    """`degradation` is the latest, which in a timed slot comes before the slot ends."""
    if (degradation or 0.0) >= asset.rules.ceiling and asset.age >= learner.min_interval:
        return "ceiling"
    if asset.retry_at is not None:
        return "retry"
    if asset.due:
        return "interval" if asset.age >= learner.interval else "threshold"
    return None
