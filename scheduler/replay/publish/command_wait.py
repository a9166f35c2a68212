"""How long to wait for a command after each slot. No I/O, no clock.

A daemon does not answer a slot that calls for no update, so a device that is faster than its
daemon cannot tell "no" from "not yet". There are two solutions.

- Given the daemon's settings, the device runs a twin of its learner. It then sends without a pause
  and waits only where a command is due, so every command comes at its exact slot.
- Otherwise it pauses for about as long as commands have taken to come, except at ages too young
  for any recent one.
"""

from collections import deque
from statistics import median

from scheduler.learning.learner import Learner

PATIENCE_SECONDS = 5.0
"""The wait for a command that is certain to come if the daemon runs."""

_SHORTEST_PAUSE, _FIRST_PAUSE, _LONGEST_PAUSE = 0.003, 0.02, 0.1
_REMEMBERED = 16


class CommandWait:
    def __init__(self, twin: Learner | None, max_interval: int) -> None:
        self._twin = twin
        self._max_interval = max_interval
        self._ages: deque[int] = deque(maxlen=_REMEMBERED)
        self._delays: deque[float] = deque(maxlen=_REMEMBERED)
        self._due = self._overdue = False
        self.pause = _FIRST_PAUSE

    @property
    def has_twin(self) -> bool:
        return self._twin is not None

    def seconds_after(self, age: int, degradation: float) -> float:
        """The seconds to wait for a command after this slot."""
        if self._twin:
            self._due = self._twin.observe(degradation)
        else:
            self._due = age >= self._max_interval and not self._overdue
        if self._due:
            return PATIENCE_SECONDS
        if self._twin or (len(self._ages) == _REMEMBERED and age < min(self._ages)):
            return 0.0
        return self.pause

    def commanded(self, age: int, delay: float | None) -> None:
        """A command came, `delay` seconds after the slot at `age` that caused it."""
        if self._twin and not (self._due and age == self._twin.age):
            self._twin = None
        self._ages.append(age)
        if delay is not None:
            self._delays.append(delay)
            self.pause = min(max(1.25 * median(self._delays), _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._max_interval = max(self._max_interval, age)
        self._overdue = False
        self.updated()

    def updated(self) -> None:
        self._due = False
        if self._twin:
            self._twin.updated()

    def give_up(self) -> bool:
        """No command came. Say whether one was due, and do not wait for it again."""
        due, self._due = self._due, False
        if due:
            self._twin, self._overdue = None, True
        return due
