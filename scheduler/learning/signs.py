"""Signs, in what a learner has seen, that its asset is set up wrongly. Asking changes nothing.

Each needs evidence of the mistake, and not only a lack of evidence against it. They are for the
fleet and for replay, and not a public interface.
"""

from collections.abc import Sequence
from math import sqrt
from statistics import fmean, median
from typing import NamedTuple

from scheduler.learning.estimate import Estimate
from scheduler.learning.estimation.profile import Profile
from scheduler.learning.learner import Learner, polled_model, statistics_of

_CYCLES = 24
"""Before this many, the learner is still trying longer intervals."""
_SAMPLES = 8
"""An age with fewer says little."""
_ERRORS = 3.0
"""Standard errors. A sign is looked for after every cycle, so two would often mislead."""
_SMALL_FALL = 0.15
"""An update that takes away less than about a quarter of the degradation may do nothing."""
_NO_FALL = 0.005
_HIGHER = 1.5
"""One level of degradation is clearly above another at this many times."""
_RISEN = 1.25
_FEWEST_AGES = 4
"""With fewer, no cycle was long enough for an update to show."""
_FAR_FROM_PAYING = 3.0
"""An update at `max_interval` costs this many times what it gains."""
_CLEARLY_MORE = 1.05
_WIDE_RANGE = 100
_LONGEST_LAG = 256


class Levels(NamedTuple):
    """Mean degradation early and late in a cycle."""

    young: float
    old: float
    age: int


def no_fall(learner: Learner) -> float | None:
    """The level at which degradation stays, if updates do not lower it."""
    statistics = statistics_of(learner)
    falls, profile = statistics.falls, statistics.profile
    if falls.cycles < _CYCLES or falls.mean - _ERRORS * falls.error > _NO_FALL:
        return None
    if not profile.reach or falls.mean + 2 * falls.error > _SMALL_FALL:
        return None
    # It goes on rising, whatever is ordered: past the usual first slot, or until a restart.
    rises = falls.mean + _ERRORS * falls.error < 0
    rises &= falls.before > _RISEN * profile.means[0] * profile.usual_rate
    # A threshold ends each cycle at once, though the level is above that of any age.
    if falls.slots == 1 and len(parts := _parts(profile)) >= _FEWEST_AGES:
        rises |= falls.before > _HIGHER * max(parts)
    has_restarted = statistics.restarts > 0 and profile.cycles < _CYCLES
    if (rises or has_restarted) and not _has_peak(profile):
        return falls.before
    if profile.reach < _FEWEST_AGES:
        return None
    # Updates that come just before a jump keep degradation low, and it never needs to fall.
    return None if _age_matters(profile) else falls.before


def _parts(profile: Profile) -> list[float]:
    """Mean degradation at the ages with enough samples, in up to eight parts."""
    means = [m for m, count in zip(profile.means, profile.counts, strict=True) if count >= _SAMPLES]
    size = -(-len(means) // 8) or 1
    return [fmean(means[start : start + size]) for start in range(0, len(means) - size + 1, size)]


def _has_peak(profile: Profile) -> bool:
    parts = _parts(profile)
    return bool(parts) and max(parts) > 2 * _HIGHER * median(parts)


def _age_matters(profile: Profile) -> bool:
    if _has_peak(profile):
        return True
    common = sum(4 * count >= profile.counts[0] for count in profile.counts)
    rare = [m for m, n in zip(profile.means[common:], profile.counts[common:], strict=True) if n]
    return bool(common and rare) and fmean(rare) > _HIGHER * fmean(profile.means[:common])


def late_fall(learner: Learner) -> Levels | None:
    """The levels before and after an age at which degradation falls, if it starts high."""
    profile = statistics_of(learner).profile
    means, counts = profile.means, profile.counts
    if profile.cycles < _CYCLES // 2 or means[0] <= _HIGHER * min(means):
        return None
    found, strongest, total, variance = None, _ERRORS + 1, 0.0, 0.0
    for age in range(1, min(profile.reach, _LONGEST_LAG)):
        if min(counts[age - 1], counts[age]) < _SAMPLES:
            break
        total += means[age - 1]
        variance += _squared_error(profile, age - 1)
        after = [i for i in range(age, min(age + 3, profile.reach)) if counts[i] >= _SAMPLES]
        high, low = min(means[0], total / age), fmean(means[i] for i in after)
        if min(high, means[age - 1]) > _HIGHER * low:
            # The slots of a cycle may rise and fall together, so more of them prove no more.
            error = variance / age + fmean(_squared_error(profile, i) for i in after)
            strength = (high - low) / (sqrt(error) + 1e-9 * high)
            if strength > strongest:
                rate = profile.usual_rate
                found, strongest = Levels(total / age * rate, low * rate, age), strength
    return found


def _squared_error(profile: Profile, index: int) -> float:
    return profile.variances[index] / profile.counts[index]


def _cycles(learner: Learner) -> int:
    model, statistics = polled_model(learner), statistics_of(learner)
    return model.cycles if model else max(statistics.profile.cycles, statistics.falls.cycles)


def stays_at_shortest(learner: Learner) -> Estimate | None:
    """The best interval, if that is the shortest and longer ones lose."""
    best, shortest = learner.best_interval, learner.min_interval
    # Degradation that starts near zero makes age 2 the best, however cheap an update is.
    if learner.max_interval >= _WIDE_RANGE:
        shortest = max(shortest, 2)
    if (
        best is None
        or best > shortest
        or best == learner.max_interval
        or _cycles(learner) < _CYCLES
    ):
        return None
    own, longer = learner.estimate(best), learner.estimate(best + 1)
    if own is None:
        return None
    # Where an update costs little beside one slot, the learner has no reason to try longer.
    cheap = learner.update_cost(best) < own.degradation / 2
    return own if cheap or (longer and longer.cost > _CLEARLY_MORE * own.cost) else None


def stays_at_longest(learner: Learner) -> Levels | None:
    """The levels, if `max_interval` is best by far though degradation still grows there."""
    longest = learner.max_interval
    if _cycles(learner) < _CYCLES or learner.best_interval != longest:
        return None
    means: Sequence[float] = [each.degradation for each in learner.estimates()]
    quarter = len(means) // 4
    if not quarter:
        return None
    young, middle, old = (
        fmean(means[at : at + quarter]) for at in (0, -2 * quarter, len(means) - quarter)
    )
    gain = longest * (old - fmean(means))
    growing = old > _CLEARLY_MORE * middle > _CLEARLY_MORE**2 * young
    if growing and _FAR_FROM_PAYING * gain < learner.update_cost(longest):
        return Levels(young, old, longest)
    return None
