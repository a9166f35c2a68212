"""Notices that an asset degrades faster or slower than it used to, for good.

Two CUSUM sums gather how far each cycle's degradation lies above or below what was expected, less
an allowance for changes too small to move the best interval. Their unit is one expected cycle. The
bar is high, since the pace already follows a period. A swing that heals by itself, such as a night,
raises the bar further, and so does a restart.
"""

from array import array
from typing import Any

from scheduler.learning.saved import real

_BAR = 160.0
_STEADY_BAR = 32.0
_STEADY_CYCLES = 256
"""In an asset that has long held steady, a rise is proved sooner: it may be a cliff come nearer."""
_ALLOWANCE = 0.2
_SMALL = 0.1
"""Degradation below this share of the update cost counts for less and less."""
_LARGEST_RISE = 2.0
"""The most that one cycle adds, so that a change takes many cycles to prove."""
_LARGEST_SURPRISE = 1e3
_NOISE_MARGIN = 35.0
"""Rare, large losses make most cycles look cheap. This many variances are added to the bar."""
_NOISE_MEMORY = 1024
_PATIENCE_MEMORY = 4096


class ChangeDetector:
    __slots__ = ("state",)

    def __init__(self) -> None:
        self.state = array("d", [0.0]) * 6

    def sees_change(self, seen: float, expected: float, update_cost: float, cycles: int) -> bool:
        """Take in one cycle, the `cycles`-th since learning began."""
        unit = expected + _SMALL * update_cost
        if not unit:
            return False
        rise, fall, peak, patience, noise, last = state = self.state
        surprise = min((seen - expected) / unit, _LARGEST_SURPRISE)
        # Differences of neighbours measure the noise without taking a shift for it.
        noise += ((surprise - last) ** 2 / 2 - noise) / min(cycles + 1, _NOISE_MEMORY)
        allowance = _ALLOWANCE * (expected / unit + _SMALL)
        rise = max(rise + min(surprise, _LARGEST_RISE) - allowance, 0.0)
        fall = max(fall - surprise - allowance, 0.0)
        bar = max(_BAR, patience)
        steady = cycles > _STEADY_CYCLES and rise > _STEADY_BAR + 4 * patience
        if steady or rise > bar or fall > bar + _NOISE_MARGIN * noise:
            self.state = array("d", [0.0, 0.0, 0.0, 2 * bar, 0.0, 0.0])
            return True
        swing = rise if rise > fall else fall
        if swing > peak:
            peak = swing
        elif swing < peak / 2:
            patience, peak = max(patience, 2 * min(peak, bar)), swing
        state[0], state[1], state[2] = rise, fall, peak
        state[3], state[4], state[5] = patience * (1 - 1 / _PATIENCE_MEMORY), noise, surprise
        return False

    def to_list(self) -> list[float]:
        return self.state.tolist()

    def restore(self, saved: Any) -> None:
        rise, fall, peak, patience, noise, last = saved
        sums = [real(value, 0) for value in (rise, fall, peak, patience, noise)]
        self.state = array("d", [*sums, real(last, -2, _LARGEST_SURPRISE)])
