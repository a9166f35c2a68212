"""What the parts of the fleet know about time. Only `Fleet` sets it."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class FleetClock:
    now: float
    """Seconds on a clock that never steps, and that runs on across restarts."""
    wall: float = 0.0
    """Seconds since the epoch. It may step."""
    listening_since: float | None = None
    """None while devices cannot be heard. Their silence means nothing then."""
    backlog_until: float = -math.inf
    """After a reconnection, the broker may send old messages until this time."""

    def when(self, wall: float) -> float:
        """A later moment by the wall clock, on the fleet's clock. Rounding never makes it now."""
        return self.now + max(wall - self.wall, 0.001)
