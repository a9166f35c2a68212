"""`oe-bcae-paper`: Optimism-Enhanced BCAE, as published."""

from scheduler.learning.policies.paper.bcae import Bcae
from scheduler.learning.policies.schedule import forward_window


class OeBcaePaper(Bcae):
    """BCAE, but it pulls the lowest lower bound in a window that starts at BCAE's choice.

    `window` is the paper's w; at 0 this is `bcae`.

    >>> from scheduler import Learner
    >>> Learner(update_cost=20, policy="oe-bcae-paper", max_cost=80, horizon=10**6).interval
    100
    """

    __slots__ = ()

    def choose(self) -> int:
        window = forward_window(self.left, super().choose(), self.settings.window)
        lowers, _ = self.bounds(window, cautious=False)
        return window[lowers.index(min(lowers))]
