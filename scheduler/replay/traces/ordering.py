"""Puts one file's rows in the order in which they happened."""

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.numbers import Floats
from scheduler.replay.traces.samples import Samples

_LONGEST_SPIKE = 5
_SHORTEST_STRETCH = 10


def face_forwards(samples: Samples) -> None:
    """Reverse a file that has its newest row first."""
    assert samples.times is not None
    steps = np.diff(samples.times)
    if np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0):
        samples.rearrange(slice(None, None, -1))
        samples.notes.append("newest row first, so read backwards")


def put_in_order(samples: Samples) -> None:
    """Drop wild stamps, and sort rows that were saved out of order.

    An occasional step backwards stays. It is what the daemon would have met, and the grid treats
    it as the daemon does.
    """
    assert samples.times is not None
    samples.drop(_far_off(samples.times), "time far from all others")
    steps = np.diff(samples.times)
    backwards = np.flatnonzero(steps < 0)
    if not len(backwards):
        return
    if len(backwards) < max(3, len(steps) / 10):
        samples.drop(_spikes(samples.times, backwards), "time ahead of the rows around it")
        if not _has_misplaced_stretch(samples.times):
            return
    samples.rearrange(np.argsort(samples.times, kind="stable"))
    samples.notes.append("rows were out of order, and are sorted by time")


def _far_off(times: Floats) -> NDArray[np.bool_]:
    """The few stamps, such as 1970 from an unset clock, that lie ten spans from the rest."""
    if len(times) < 8:
        return np.zeros(len(times), np.bool_)
    edge = max(1, len(times) // 20)
    low, high = np.partition(times, (edge, -1 - edge))[[edge, -1 - edge]]
    reach = max(10 * (high - low), DAY)
    return np.asarray((times < low - reach) | (times > high + reach))


def _spikes(times: Floats, backwards: NDArray[np.intp]) -> NDArray[np.bool_]:
    """A few stamps that leap ahead. Left in, they would hold one slot open for all that follow."""
    spikes = np.zeros(len(times), np.bool_)
    for peak in backwards.tolist():
        before = times[max(0, peak - _LONGEST_SPIKE) : peak + 1]
        ahead = int(np.cumprod(before[::-1] > times[peak + 1]).sum())
        if ahead <= _LONGEST_SPIKE:
            following = times[peak + 1 : peak + 2 + 2 * ahead]
            lowest = before[-ahead:].min()
            at_end = ahead == 1 and peak > 0 and lowest - following[-1] > DAY
            if (len(following) > 2 * ahead or at_end) and (following < lowest).all():
                spikes[peak + 1 - ahead : peak + 1] = True
    return spikes


def _has_misplaced_stretch(times: Floats) -> bool:
    """Whether late rows fill a time that no others cover, as when files are joined by `cat`."""
    late = times < np.maximum.accumulate(times)
    on_time = times[~late]
    edges = np.flatnonzero(np.diff(late, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_STRETCH].tolist():
        stretch = times[start:end]
        neighbours = np.searchsorted(on_time, stretch)
        if len(np.unique(neighbours)) <= max(1, len(stretch) // 10):
            return True
    return False
