"""What a cycle cost, beside the timer that the user had."""

from scheduler.fleet.asset import Asset
from scheduler.fleet.comparison import Comparison
from scheduler.learning.learner import Learner

_Costs = tuple[float, float, float]
"""Updates, degradation and update cost."""


def compare_cycle(asset: Asset, learner: Learner, update_cost: float) -> Comparison | None:
    """The cycle now ending, and the timer's estimated cost over the same slots.

    In shadow mode the best interval's estimate stands for the cycle's cost. None while the data
    cannot judge the timer.
    """
    baseline = asset.rules.baseline_interval
    # Late values are not in yet, so an estimate stands for all of the cycle's slots.
    measured = asset.age if asset.rules.max_lateness else asset.cycle_measured
    if baseline is None or not measured:
        return None
    timer = _estimated_costs(asset, learner, baseline, measured)
    own: _Costs | None = 1, asset.cycle_cost, update_cost
    if asset.rules.shadow:
        own = _estimated_costs(asset, learner, learner.best_interval or baseline, measured)
    elif asset.rules.max_lateness:
        own = _estimated_costs(asset, learner, asset.age, measured)
    return None if timer is None or own is None else Comparison(*own, *timer)


def _estimated_costs(asset: Asset, learner: Learner, interval: int, measured: int) -> _Costs | None:
    estimate = learner.estimate(interval)
    if estimate is None:
        return None
    # A slot with no measurement is charged no degradation, so it must not count as saved.
    updating = learner.update_cost(interval) / interval
    degradation = estimate.cost - updating
    # What is left of a subtraction of equal numbers is no degradation.
    degradation *= degradation > 1e-12 * estimate.cost
    return asset.age / interval, measured * degradation, asset.age * updating
