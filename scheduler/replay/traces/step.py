"""The usual time from one row to the next."""

import numpy as np

from scheduler.durations import format_duration
from scheduler.replay.traces.numbers import Floats

_STRETCH = 12


def _steps(times: Floats) -> Floats:
    steps = np.diff(times)
    steps = steps[steps > 5e-7]
    if not len(steps):
        return steps
    # Rows that come in a burst are one report, and say nothing of how often reports come.
    apart = steps > np.percentile(steps, 80, method="lower") / 50
    return steps if apart.all() else np.diff(np.cumsum(steps)[apart], prepend=0.0)


def _typical(steps: Floats) -> float:
    """The middle step. Jitter is averaged out, and rounded away where a round step is near."""
    middle = float(np.percentile(steps, 50, method="lower"))
    near = steps[np.abs(steps - middle) < middle / 2]
    if np.mean(np.abs(near - middle) < 1e-6) > 0.9:
        return round(middle, 6)
    # Centred on the median alone, wide jitter would lose more of one tail than of the other.
    near = steps[np.abs(steps - near.mean()) < 0.75 * near.mean()]
    mean = float(near.mean())
    slack = mean * 0.02 + min(float(near.std()) / len(near) ** 0.5, mean * 0.03)
    for unit in (86400, 3600, 600, 60, 10, 5, 1, *(10.0**-power for power in range(1, 7))):
        if abs(round(mean / unit) * unit - mean) <= slack:
            return round(float(round(mean / unit) * unit), 6)
    return round(mean, 6)


def usual_step(times: Floats) -> float | None:
    """None where time never moves forwards."""
    steps = _steps(times)
    return _typical(steps) if len(steps) else None


def slot_for(times: Floats, step: float) -> tuple[float, str]:
    """The slot for a source that reports on a timer, and a note if that timer was changed.

    The longer of two steps fills every slot, so it is taken if it has a tenth of the rows.
    """
    steps = _steps(times)
    stretches = steps[: len(steps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    lowest, highest = stretches.min(axis=1), stretches.max(axis=1)
    other = (highest < 1.25 * lowest) & ((lowest > 1.4 * step) | (highest < step / 1.4))
    if other.sum() <= len(other) / 200:
        return step, ""
    second = _typical(stretches[other].ravel())
    both = " and ".join(map(format_duration, sorted((step, second))))
    slot = second if second > step and other.mean() >= 0.1 else step
    return slot, f"the step changes between {both} (--slot chooses)"
