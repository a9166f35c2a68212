"""One policy's way through one series, or through several that share something."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scheduler.errors import UsageError
from scheduler.fleet import GroupRules, Rules, learner_problem
from scheduler.replay import driver, fast_path
from scheduler.replay.decisions import Decisions
from scheduler.replay.device import new_device
from scheduler.replay.opening import Opened
from scheduler.replay.problems import from_fleet
from scheduler.replay.readings import Readings
from scheduler.replay.recording import UnseenAgeError
from scheduler.replay.results import Outcome, Problem
from scheduler.replay.setup import PUBLISHED_POLICIES, Setup
from scheduler.replay.slots import Run


class Entry(NamedTuple):
    opened: Opened
    setup: Setup
    policy: str


@dataclass(frozen=True)
class Played:
    decisions: Decisions
    problems: tuple[Problem, ...]
    group_problems: tuple[Problem, ...] = ()

    def run(self, opened: Opened) -> Run:
        run = opened.trace.run(self.decisions.slots, self.decisions.references)
        return replace(run, ages=self.decisions.ages)

    def describe(self, outcome: Outcome, entry: Entry) -> Outcome:
        """Add to a row what only a policy that was played has."""
        segments, listed = entry.opened.trace.segments, None
        if entry.opened.plan.keeps_decisions:
            first = 0 if entry.opened.source.recorded else segments.first_positions[0]
            slots = segments.positions_of(self.decisions.slots) - first + 1
            listed = replace(self.decisions, slots=slots, references=None)
        settings = entry.setup.settings(entry.policy, segments.slots)
        return replace(outcome, settings=settings, problems=self.problems, decisions=listed)


def play(entries: Sequence[Entry], shared: GroupRules) -> list[Played] | None:
    """None if a policy went on to an age that a recording cannot judge."""
    all_rules = [_rules(*entry) for entry in entries]
    opened, setup, policy = entries[0]
    trace = opened.trace
    is_alone = len(entries) == 1 and not opened.lag
    if is_alone and isinstance(trace, Readings) and fast_path.applies(all_rules[0], shared):
        learner = setup.learner(policy, trace.slots)
        decisions = fast_path.play(opened.series, trace, all_rules[0], learner)
        return [Played(decisions, from_fleet([learner_problem(learner, all_rules[0])]))]
    devices = [new_device(e.opened, rules) for e, rules in zip(entries, all_rules, strict=True)]
    try:
        of_group = from_fleet(driver.play(devices, shared))
    except UnseenAgeError:
        return None
    return [Played(device.decisions(), from_fleet(device.problems), of_group) for device in devices]


def _rules(opened: Opened, setup: Setup, policy: str) -> Rules:
    trace = opened.trace
    if policy in PUBLISHED_POLICIES and setup.max_cost is None:
        largest = trace.fixed(trace.longest_judged).degradation.max()
        raise UsageError(
            f"{policy} needs --max-cost, a bound on the degradation of a slot; "
            f"in {opened.series.name!r} it reaches about {largest:.3g}"
        )
    setup.learner(policy, trace.slots)  # It says in terms of flags what it refuses.
    return opened.plan.rules(opened.series, setup, policy, trace.slots)
