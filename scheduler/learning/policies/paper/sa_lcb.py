"""`sa-lcb`: structure-aware LCB."""

from scheduler.learning.policies.paper.lcb import Lcb


class SaLcb(Lcb):
    """LCB with BCAE's tighter bounds, in which a pull samples every shorter interval too.

    >>> from scheduler import Learner
    >>> Learner(update_cost=20, policy="sa-lcb", max_cost=80, horizon=10**6).interval
    100
    """

    __slots__ = ()

    consecutive = True
    tight = True
