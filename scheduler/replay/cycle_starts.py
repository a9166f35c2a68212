"""Finds where the cycles start in a history that was recorded under a timer.

The values are averaged by their place in the timer's period. Within a cycle degradation does not
fall, so a start is judged by how well a rising curve fits those means when it begins there.
Errors are sums of squares in units of the noise's variance, so a difference is a chi-square.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from scheduler.replay.plan import UnusableSeriesError
from scheduler.replay.slots import Floats

# Fitting pure noise gains this much less than once in a thousand histories.
_CLEAR = 30.0
# A start that fits this much worse than the best is under a twentieth as likely.
_LESS_LIKELY = 6.0
# A real curve dips a little. A wrong period leaves at least this share of the pattern unexplained.
_MISFIT = 0.2
_MOST_STARTS = 64
_PARTS = 4
_MULTIPLES = (2, 3, 4)


class _Means(NamedTuple):
    """By place in the period."""

    means: Floats
    weights: Floats
    """One over the variance of each mean."""

    def flat_error(self) -> float:
        centre = (self.means * self.weights).sum() / (self.weights.sum() or 1.0)
        return float((self.weights * (self.means - centre) ** 2).sum())

    def rising_error(self, start: int) -> float:
        """Pools neighbours that fall until none does, which gives the best rising curve."""
        pools: list[tuple[float, float]] = []
        error = 0.0
        for mean, weight in zip(*(np.roll(part, -start).tolist() for part in self), strict=True):
            while weight and pools and pools[-1][0] > mean:
                other, other_weight = pools.pop()
                share = other_weight / (weight + other_weight)
                error += weight * share * (other - mean) ** 2
                mean, weight = mean + share * (other - mean), weight + other_weight
            if weight:
                pools.append((mean, weight))
        return error

    def errors(self) -> dict[int, float]:
        """For the starts that follow the largest falls."""
        falls = np.roll(self.means, 1) - self.means
        starts = np.argsort(-falls, kind="stable")[:_MOST_STARTS].tolist()
        return {start: self.rising_error(start) for start in starts}


def find_first_age(values: Floats, timer: int) -> int:
    """The age of the first slot, or UnusableSeriesError. Higher values are worse."""
    if timer == 1:
        return 1
    if np.count_nonzero(~np.isnan(values)) < 3 * timer:
        _refuse(f"it has fewer than three cycles of {timer} slots")
    table = _by_period(values, timer)
    whole = _average(table)
    errors = whole.errors()
    start = min(errors, key=errors.__getitem__)
    flat, places = whole.flat_error(), np.count_nonzero(whole.weights)
    if flat - errors[start] < _CLEAR:
        _refuse(f"its values do not clearly worsen and recover every {timer} slots")
    if errors[start] - places > max(_CLEAR, _MISFIT * (flat - places)):
        _refuse(f"its values recover more than once in {timer} slots, or only slowly")
    _check_longer_periods(values, timer, start)
    _check_parts(table, start)
    likely = [other for other, error in errors.items() if error < errors[start] + _LESS_LIKELY]
    if len(likely) > 1:
        if 0 in likely:  # An export often starts at an update, and nothing speaks against that.
            return 1
        ages = " or ".join(map(str, sorted(-other % timer + 1 for other in likely)[:5]))
        _refuse(f"its values are so noisy that the first slot could have age {ages}")
    return -start % timer + 1


def _by_period(values: Floats, period: int) -> Floats:
    """One row per period. Slow drift, which is the mean over a period, is taken out."""
    measured = ~np.isnan(values)
    centred = np.where(measured, values - np.median(values[measured]), 0.0)
    # A few wild values must not decide where a cycle starts.
    low, high = np.quantile(centred[measured], [0.2 / period, 1 - 0.2 / period])
    centred = np.clip(centred, low - (high - low), high + (high - low)) / ((high - low) or 1.0)
    firsts = np.clip(np.arange(len(values)) - period // 2, 0, len(values) - period)
    sums, counts = (np.append(0, np.cumsum(each)) for each in (centred * measured, measured))
    totals, counts = sums[firsts + period] - sums[firsts], counts[firsts + period] - counts[firsts]
    steady = np.where(measured, centred - totals / np.maximum(counts, 1), np.nan)
    return np.append(steady, np.full(-len(steady) % period, np.nan)).reshape(-1, period)


def _average(table: Floats) -> _Means:
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    means = np.nansum(table, axis=0) / np.maximum(counts, 1)
    freedom = max(counts.sum() - np.count_nonzero(counts), 1)
    variance = np.nansum((table - means) ** 2) / freedom
    # Values with no noise still have rounding errors.
    return _Means(means, counts / max(variance, 1e-12))


def _check_longer_periods(values: Floats, timer: int, start: int) -> None:
    for period in (timer * multiple for multiple in _MULTIPLES):
        if len(values) >= 3 * period:
            longer = _average(_by_period(values, period))
            error = min(map(longer.rising_error, range(start, period, timer)))
            repeating = _repeating_error(longer, timer)
            if repeating - error > _CLEAR + period and error < repeating / 2:
                _refuse(f"its values recover every {period} slots, not every {timer}")


def _repeating_error(longer: _Means, timer: int) -> float:
    """Of the best curve that repeats with the timer."""
    columns = (part.reshape(-1, timer).T for part in longer)
    return sum(_Means(*column).flat_error() for column in zip(*columns, strict=True))


def _check_parts(table: Floats, start: int) -> None:
    first_slot = 1
    for rows in np.array_split(table, max(min(_PARTS, len(table) // 3), 1)):
        part = _average(rows)
        best = min(part.errors().values())
        if part.rising_error(start) - best > max(_CLEAR, _MISFIT * part.flat_error()):
            _refuse(
                f"its cycles start elsewhere in slots {first_slot:,} to "
                f"{first_slot + rows.size - 1:,}, as if the timer was restarted or is another one"
            )
        first_slot += rows.size


def _refuse(cause: str) -> NoReturn:
    raise UnusableSeriesError(
        f"the start of its cycles cannot be found, since {cause}; check --baseline-interval, "
        "or give --age-column, or the first slot's age as --first-age"
    )
