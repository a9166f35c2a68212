"""`elmi`: elimination that always pulls the longest candidate."""

from scheduler.learning.policies.paper.elimination import Elimination


class Elmi(Elimination):
    """Each pull samples every candidate, and the bounds are the standard, wider ones.

    >>> from scheduler import Learner
    >>> Learner(update_cost=20, policy="elmi", max_cost=80, horizon=10**6).interval
    100
    """

    __slots__ = ()

    tight = False

    def choose(self) -> int:
        return self.left[-1]
