"""What an update of one asset is worth now: the highest price at which it would pay.

An update pays once the next slot would cost more than the average slot does, updates included.
Solved for the price, that is `(degradation - mean degradation) * slots per cycle`. Only differences
of degradation count, so a floor that no update removes is worth nothing. No state depends on a
price, so the slots and updates alone rebuild it.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from scheduler.learning.saved import real

_LONG_MEMORY = 0.97
"""What is kept of the past at each update: about 30 cycles, so that one cycle changes little."""
_ROUNDING = 1e-9
"""A difference below this share of the degradation is rounding, and depends on the units."""

_LEAST_WEIGHT = 0.1
"""The weight of a new slot in the level, in pure noise. It rises to 1 as the level falls behind."""
_ERROR_WEIGHT = 0.03
"""About 30 slots are needed to tell noise from a trend."""
_CALM_SHARE = 0.15
"""An asset that is calmer than usual is still worth this share of its rise, for a spare command."""

_RECENT_SHARE = 0.4
"""The last cycle's share in the forecast of growth. Busy times last, but one cycle is noisy."""
_LEAST_TRUST = 0.25
"""An asset whose degradation falls as often as it rises is still tried, in case that changes."""
_LARGEST_SURPRISE = 30.0
"""A cycle counts as at most this many times the growth expected, so one outlier does little."""


class Worth(ABC):
    """One asset's worth. The asset is due when `worth > price`, and the highest goes first."""

    __slots__ = ("age", "worth")

    _SAVED: ClassVar[tuple[str, ...]]
    _SIGNED: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        self.age = 0.0
        self.worth = 0.0

    @abstractmethod
    def observe(self, degradation: float | None) -> None:
        """A slot has passed. None is a slot with no measurement."""

    @abstractmethod
    def updated(self) -> None:
        """An update has taken effect."""

    def is_due(self, price: float) -> bool:
        return self.worth > price

    def to_list(self) -> list[float]:
        return [getattr(self, name) for name in self._SAVED]

    @classmethod
    def from_list(cls, saved: Any) -> Self:
        """Undo `to_list`. Raises ValueError for anything that it could not have written."""
        if not isinstance(saved, list) or len(saved) != len(cls._SAVED):
            raise ValueError(f"{saved!r:.40} is not a list of {len(cls._SAVED)} numbers")
        worth = cls()
        for name, value in zip(cls._SAVED, saved, strict=True):
            setattr(worth, name, real(value) if name in cls._SIGNED else real(value, 0))
        return worth


class ReactiveWorth(Worth):
    """For `reactive`: the worth follows the present degradation, with its noise smoothed away.

    The smoothing is Trigg and Leach's (1967): the more the errors have one sign, the more weight a
    new slot gets.

    >>> asset = ReactiveWorth()
    >>> for degradation in (0, 0, 0, 0, 5, 5):
    ...     asset.observe(degradation)
    >>> asset.is_due(10), asset.is_due(100)
    (True, False)
    """

    __slots__ = ("bias", "cycles", "error", "first", "level", "measured", "slots", "total")

    _SAVED = (*Worth.__slots__, *__slots__)
    _SIGNED = ("bias", "first", "level", "total")

    def __init__(self) -> None:
        super().__init__()
        self.measured = 0.0  # slots of this cycle
        self.first = self.level = 0.0  # this cycle's degradation
        self.bias = self.error = 0.0  # the level's mean error, with and without its sign
        # Fading sums over the measured slots of recent cycles, with this one.
        self.total = self.slots = 0.0
        self.cycles = 1.0

    def observe(self, degradation: float | None) -> None:
        self.age += 1
        if degradation is None:
            return
        if self.measured:
            miss = degradation - self.level
            self.bias += _ERROR_WEIGHT * (miss - self.bias)
            self.error += _ERROR_WEIGHT * (abs(miss) - self.error)
            trend = (self.bias / self.error) ** 2 if self.error else 0.0
            level = self.level + (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * trend) * miss
        else:
            self.first = level = degradation
        self.level = level
        self.measured += 1
        self.slots += 1
        self.total += degradation
        # The usual length alone would let an asset that is just below the price wait for ever.
        length = (self.slots / self.cycles + self.age) / 2
        worth = (level - self.total / self.slots) * length
        if (if_calm := _CALM_SHARE * (level - self.first) * self.age) > worth:
            worth = if_calm
        self.worth = worth if degradation and worth > _ROUNDING * abs(level) * length else 0.0

    def updated(self) -> None:
        if self.measured:
            self.total *= _LONG_MEMORY
            self.slots *= _LONG_MEMORY
            self.cycles = self.cycles * _LONG_MEMORY + 1
        self.age = self.measured = self.worth = 0.0


class IntervalWorth(Worth):
    """For `oe-bcae`: the worth grows with the age, as fast as degradation grew in past cycles.

    Until a cycle has shown some growth, the present one stands in for them.

    >>> asset = IntervalWorth()
    >>> for age in range(1, 11):
    ...     asset.observe(100 + age)
    >>> asset.updated()
    >>> while not asset.is_due(45):
    ...     asset.observe(None)
    >>> asset.age
    10.0
    """

    __slots__ = ("first", "growth", "moved", "rise", "risen", "slots", "span", "start")

    _SAVED = (*Worth.__slots__, *__slots__)
    _SIGNED = ("first", "rise", "risen")

    def __init__(self) -> None:
        super().__init__()
        self.start = self.first = 0.0  # this cycle's first measurement: its age and its value
        self.span = self.rise = 0.0  # from there to the latest one
        # Fading sums over past cycles: the rises, with and without their sign, and their slots.
        self.risen = self.moved = self.slots = 0.0
        self.growth = 0.0  # per slot, as forecast for this cycle

    def observe(self, degradation: float | None) -> None:
        age = self.age = self.age + 1
        if degradation is not None:
            if not self.start:
                self.start, self.first = age, degradation
            rise = degradation - self.first
            self.rise = rise if abs(rise) > _ROUNDING * abs(degradation) else 0.0
            self.span = age - self.start + 1
        growth = self.growth or (abs(self.rise) / self.span if self.span else 0.0)
        self.worth = growth * age * (age + 1) / 2

    def updated(self) -> None:
        if self.span:
            rise = self.rise
            if self.moved:
                most = _LARGEST_SURPRISE * self.span * max(self.moved / self.slots, self.growth)
                rise = max(min(rise, most), -most)
            self.risen = self.risen * _LONG_MEMORY + rise
            self.moved = self.moved * _LONG_MEMORY + abs(rise)
            self.slots = self.slots * _LONG_MEMORY + self.span
            recent, usual = abs(rise) / self.span, self.moved / self.slots
            trust = max(self.risen / self.moved, _LEAST_TRUST) if self.moved else 0.0
            self.growth = trust * (_RECENT_SHARE * recent + (1 - _RECENT_SHARE) * usual)
        self.age = self.worth = self.start = self.span = self.rise = 0.0
