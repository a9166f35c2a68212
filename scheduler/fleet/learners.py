"""Gives each asset a learner that is awake and follows the asset's present rules."""

from copy import copy
from itertools import islice

from scheduler.fleet.asset import WORTHS, Asset
from scheduler.fleet.dormant import Dormant
from scheduler.fleet.rules import Rules
from scheduler.learning.learner import Learner

_PEERS = 8


def prepare(asset: Asset) -> bool:
    """Return whether the learner was changed. Raise ValueError if the stored one is damaged."""
    learner = asset.learner
    if isinstance(learner, Dormant):
        learner = learner.wake()
    changed = asset.tuning != asset.rules.tuning
    if changed:
        learner.reconfigure(**asset.rules.learner)
    asset.use_learner(learner)
    return fit_worth(asset) or changed


def fit_worth(asset: Asset) -> bool:
    """Give the asset the kind of worth that its rules call for. Return whether that is a change."""
    rules = asset.rules
    kind = (
        WORTHS[rules.priced] if rules.priced and not (rules.polled or rules.max_lateness) else None
    )
    if kind is (asset.worth and type(asset.worth)):
        return False
    asset.worth = kind() if kind else None
    if asset.worth:
        asset.worth.age = asset.age
    return True


def read_learner(asset: Asset) -> Learner:
    """What `prepare` would give, for questions only. The asset stays as it is."""
    if not asset.prepared:
        asset = copy(asset)
        if isinstance(asset.learner, Learner) and asset.tuning != asset.rules.tuning:
            asset.learner = Learner.from_dict(asset.learner.to_dict())
        try:
            prepare(asset)
        except ValueError:
            asset.use_learner(Learner(**asset.rules.learner))
    assert isinstance(asset.learner, Learner)
    return asset.learner


def new_learner(rules: Rules, others: dict[str, Asset]) -> Learner:
    learner = Learner(**rules.learner)
    if rules.warm_start:
        oldest = sorted(islice(others.values(), _PEERS**2), key=lambda asset: -asset.slots)
        learner.start_from([read_learner(peer) for peer in oldest[:_PEERS]])
    return learner
