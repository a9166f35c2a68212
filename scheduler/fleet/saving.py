"""What a cycle saved against the timer that the user had."""

from scheduler.fleet.asset import Asset
from scheduler.learning.learner import Learner


def cycle_saving(asset: Asset, learner: Learner, update_cost: float) -> float | None:
    """The timer's estimated cost over the slots of the cycle now ending, less the cycle's own.

    In shadow mode the best interval's estimate stands for the cycle's cost. None while the data
    cannot judge the timer.
    """
    baseline = asset.rules.baseline_interval
    # Late values are not in yet, so an estimate stands for all of the cycle's slots.
    measured = asset.age if asset.rules.max_lateness else asset.cycle_measured
    if baseline is None or not measured:
        return None
    timer = _estimated_cost(asset, learner, baseline, measured)
    own: float | None = asset.cycle_cost + update_cost
    if asset.rules.shadow:
        own = _estimated_cost(asset, learner, learner.best_interval or baseline, measured)
    elif asset.rules.max_lateness:
        own = _estimated_cost(asset, learner, asset.age, measured)
    return None if timer is None or own is None else timer - own


def _estimated_cost(asset: Asset, learner: Learner, interval: int, measured: int) -> float | None:
    estimate = learner.estimate(interval)
    if estimate is None:
        return None
    # A slot with no measurement is charged no degradation, so it must not count as saved.
    updating = learner.update_cost(interval) / interval
    return asset.age * updating + measured * (estimate.cost - updating)
