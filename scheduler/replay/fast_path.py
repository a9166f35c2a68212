"""Readings through a bare `Learner`, for rules under which the fleet adds nothing to it.

It is several times as quick as the driver. tests/replay/test_driver.py holds both to the
decisions of a fleet that is fed the raw messages.
"""

from array import array
from dataclasses import replace

import numpy as np

from scheduler.fleet import GroupRules, Reason, Rules
from scheduler.learning.learner import Learner
from scheduler.replay.decisions import Decisions
from scheduler.replay.device import row_seconds
from scheduler.replay.parallel import advance
from scheduler.replay.readings import Readings
from scheduler.replay.series import Series

_REASONS: tuple[Reason, Reason] = ("interval", "threshold")


def applies(rules: Rules, shared: GroupRules) -> bool:
    """It names what it allows, so that a rule added to the fleet goes to the driver."""
    plain = Rules(rules.learner, rules.signal, rules.slot_seconds, rules.hold)
    plain = replace(plain, baseline_interval=rules.baseline_interval)
    sees_each_slot = not (rules.polled or rules.max_lateness)
    return sees_each_slot and rules == plain and shared == GroupRules(shared.default)


def play(series: Series, trace: Readings, rules: Rules, learner: Learner) -> Decisions:
    observe, degradation, is_plain = learner.observe, rules.signal.degradation, trace.is_plain
    updates, plans = array("q"), array("q")
    for first, fresh, values in trace.blocks():
        if fresh is not None:
            # An outage ages the asset to max_interval, and the reading that ends it by one more.
            for _ in range(learner.max_interval + 1 - learner.age if first else 0):
                observe(None)
            learner.updated()
            reference = last = fresh
        for slot, value in enumerate(values, first):
            if value == value:
                last = value
                due = observe(abs(value - reference) if is_plain else degradation(value, reference))
            else:
                due = observe(None)
            if due:
                updates.append(slot)
                plans.append(learner.interval)
                learner.updated()
                reference = last
        advance(len(values))
    slots = np.array(updates, dtype=np.int64)
    ages = slots - trace.segments.cycle_starts(slots)[slots] + 1
    seconds = row_seconds(series, rules, trace.segments.positions_of(slots))
    reasons = [_REASONS[early] for early in (ages < np.array(plans)).tolist()]
    return Decisions(slots, ages, seconds + (rules.slot_seconds or 0.0) / 2, reasons)
