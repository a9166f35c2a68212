"""The kinds of fact that change an asset.

A fact says what happened and never what to decide, so a later release, or other settings, recover
the same ages, totals and commands.
"""

from collections.abc import Sequence
from typing import Any, Final

Fact = Sequence[Any]

# A fact is (asset's number, kind, *details). These numbers and layouts are a stored format.
SLOT: Final = 0  # seq, value[, degradation where it is not the value]: a message that is a slot
HEARD: Final = 1  # seq, value: any other message
CLOSED: Final = 2  # end of the next slot, degradation: a timed slot with a measurement
GAP: Final = 3  # slots, the oldest age to teach, end of the next slot (None: lost by seq)
ORDERED: Final = 4  # id, age, reason, issued_at[, value]
DELIVERED: Final = 5  # when to send it again
UPDATED: Final = 6  # cost, Comparison, saving or None, whether a held value stands[, reference]
SET: Final = 7  # {field: value}
SKIPPED: Final = 8  # first seq, last seq, when to stop waiting: messages that may still come
ARRIVED: Final = 9  # seq: one of those messages
GIVEN_UP: Final = 10  # the oldest range of those messages is lost
WAITED: Final = 11  # the update that was due is ordered only now
POLLED: Final = 12  # degradation revealed or None, the cycle's estimated total
BEGAN: Final = 13  # the fields of a `timeline.Cycle`, the first slot that is still kept
DATED: Final = 14  # slot or None, time, value: a value with its own time
CHARGED: Final = 15  # [slot, degradation] for slots whose dated values have changed
TAUGHT: Final = 16  # slots for the learner, the first slot that is still kept
