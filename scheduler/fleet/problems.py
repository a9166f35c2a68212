"""What looks wrong with an asset or a group. Asking changes nothing, so each clears by itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from scheduler.durations import format_duration
from scheduler.fleet.asset import Asset
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Delivery
from scheduler.fleet.group import Group
from scheduler.fleet.rules import Rules
from scheduler.fleet.sequence import recent_jumps
from scheduler.learning import signs
from scheduler.learning.learner import Learner

ProblemCode = Literal[
    "always_updating",
    "at_max_interval",
    "updates_do_not_help",
    "values_are_late",
    "unconfirmed",
    "nobody_listens",
    "no_messages",
    "no_values",
    "mixed_topics",
    "seq_gaps",
    "clock_skew",
    "command_refused",
    "budget_too_small",
]

# A new user should hear of a wrong topic or path within a minute.
_FIRST_WORD_SECONDS = 30.0
_MISSED_SLOTS = 5
_FAILURES = 3
_FEWEST_EMPTY, _EMPTY_SHARE = 3, 0.2
_SLOTS_UNANSWERED = 20


@dataclass(frozen=True, slots=True)
class Problem:
    code: ProblemCode
    text: str
    fix: str


def _time(seconds: float) -> str:
    """Rounded, in the largest unit of which it has two."""
    unit = next((unit for unit in (86400, 3600, 60, 1) if seconds >= 2 * unit), 0.001)
    return format_duration(max(round(seconds / unit), 1) * unit)


def _slots(count: int, rules: Rules) -> str:
    text = f"{count:,} slot{'s' * (count != 1)}"
    return f"{text} ({_time(count * rules.slot_seconds)})" if rules.slot_seconds else text


def learner_problem(learner: Learner, rules: Rules) -> Problem | None:
    """What the degradation shows. One cause can give several signs, so only the first counts."""
    # A reading's distance falls at each update by definition, and a poll shows only one age.
    if rules.signal.kind != "reading" and not rules.polled:
        if late := signs.late_fall(learner):
            return Problem(
                "values_are_late",
                f"Degradation stays near {late.young:.3g} for {_slots(late.age, rules)} after an "
                f"update, and only then falls to {late.old:.3g}.",
                "If values arrive late, set time_path and max_lateness. If the update itself takes "
                "that long, set confirm = true and confirm when it is done.",
            )
        if (level := signs.no_fall(learner)) is not None:
            return Problem(
                "updates_do_not_help",
                f"Degradation does not fall after an update; it was last near {level:.3g}.",
                "Check that the device gets its commands and acts on them, and set confirm = true. "
                "If it does, age does not matter for this value: measure another one.",
            )
    cost = learner.update_cost(learner.max_interval)
    if not (rules.learns and cost):
        return None
    if best := signs.stays_at_shortest(learner):
        return Problem(
            "always_updating",
            f"The best interval stays at {_slots(best.interval, rules)}: an update costs "
            f"{learner.update_cost(best.interval):.3g}, and one slot's degradation is already "
            f"{best.degradation:.3g}.",
            "Check that update_cost is in the units of the degradation, and raise it if not. "
            "If you know a quota and no cost, set a budget instead.",
        )
    if levels := signs.stays_at_longest(learner):
        return Problem(
            "at_max_interval",
            f"The best interval stays at max_interval, {_slots(levels.age, rules)}: degradation "
            f"grows from {levels.young:.3g} to {levels.old:.3g}, but an update costs {cost:.3g}.",
            "Check that update_cost is in the units of the degradation, and lower it if not. "
            "If it is right, raise max_interval.",
        )
    return None


def asset_problems(
    group: Group, asset: Asset, learner: Learner, clock: FleetClock
) -> list[Problem]:
    found = [*_command_problems(group, asset, clock), *_message_problems(group, asset, clock)]
    if problem := learner_problem(learner, asset.rules):
        found.append(problem)
    return found


def _command_problems(group: Group, asset: Asset, clock: FleetClock) -> Iterator[Problem]:
    if asset.delivery is Delivery.REFUSED:
        yield Problem(
            "command_refused",
            f"The broker refused its last command, at age {asset.age:,}.",
            f"Let the daemon publish to groups.{group.name}.command_topic in the broker's access "
            "rules. The log names the topic.",
        )
    elif asset.delivery is Delivery.NO_SUBSCRIBER:
        yield Problem(
            "nobody_listens",
            f"The broker had no subscriber for its last command, at age {asset.age:,}.",
            f"Compare groups.{group.name}.command_topic with the topic to which the device "
            "subscribes. A device that goes offline needs a persistent session.",
        )
    elif not asset.paused and (text := _unanswered(group, asset, clock)):
        fix = (
            "Check that the device is on, and that it answers on the group's topic."
            if asset.rules.polled
            else "Check that the device is on, and that it answers on confirm_topic with the "
            "command's id. If an update takes longer, raise update_timeout."
        )
        yield Problem("unconfirmed", text, fix)


def _unanswered(group: Group, asset: Asset, clock: FleetClock) -> str | None:
    if asset.failures >= _FAILURES:
        what = "polls got no answer" if asset.rules.polled else "updates failed"
        return f"Its last {asset.failures:,} {what}."
    command = asset.command
    if command is None or not asset.deliveries or not asset.rules.confirm:
        return None
    waited, slots = clock.wall - command.issued_at, asset.age - command.age
    long = waited > max(group.rules.update_timeout, asset.slot_seconds or 0.0)
    if long or (asset.deliveries >= _FAILURES and slots > max(2 * command.age, _SLOTS_UNANSWERED)):
        return f"A command has had no answer for {_time(waited)} and {slots:,} slots."
    return None


def _message_problems(group: Group, asset: Asset, clock: FleetClock) -> Iterator[Problem]:
    patience = asset.rules.silent_after
    if group.hearing and (topics := group.hearing.mixed_topics(asset.name, clock.now, patience)):
        yield Problem(
            "mixed_topics",
            f"Its values come from several topics: {', '.join(topics)}.",
            "Give each device its own name: write {asset...} in place of {asset}/#, or a "
            "placeholder in place of +.",
        )
    if asset.jumps and (step := recent_jumps(asset)):
        yield Problem(
            "seq_gaps",
            f"Its seq jumps in most messages, lately by {step:,}. Each jump counts as lost slots.",
            "If the counter is shared with other devices, set seq_path = false. If messages are "
            "really lost, publish them at QoS 1.",
        )
    if asset.misdated > 0.5:
        side = "behind" if asset.lateness > 0 else "ahead of"
        yield Problem(
            "clock_skew",
            f"Its messages' times are {_time(abs(asset.lateness))} {side} the daemon's clock.",
            "Set the device's clock, and check timezone and the daemon's own clock."
            + " If its values really are that late, raise max_lateness." * (asset.lateness > 0),
        )


def group_problems(group: Group, clock: FleetClock) -> list[Problem]:
    found = (_hearing_problem(group, clock), _budget_problem(group))
    return [problem for problem in found if problem]


def _hearing_problem(group: Group, clock: FleetClock) -> Problem | None:
    hearing, rules = group.hearing, group.rules.default
    if hearing is None or clock.listening_since is None:
        return None
    listened = clock.now - max(clock.listening_since, group.configured_at)
    first_word = min(_FIRST_WORD_SECONDS, rules.silent_after)
    empty = hearing.no_values(clock.now, rules.silent_after)
    if empty and empty.messages >= _EMPTY_SHARE * empty.heard:
        none = empty.messages == empty.heard
        if listened > first_word if none else empty.messages >= _FEWEST_EMPTY:
            cause, _, fix = empty.cause.rpartition("; ")
            return Problem(
                "no_values",
                f"{empty.messages} of the last {empty.heard} messages gave no value. "
                f"On {empty.topic}, {cause or fix}.",
                f"{fix[:1].upper()}{fix[1:]}." if cause else "Try it with `check --payload`.",
            )
    if listened > _silence_allowed(group, first_word, heard=bool(hearing.messages)) and (
        not hearing.messages or _all_unheard(group, clock.now)
    ):
        silence = _time(min(listened, rules.silent_after))
        return Problem(
            "no_messages",
            f"Nothing has come on {hearing.topic} for at least {silence}.",
            f"Check groups.{group.name}.topic, the devices, and the broker's access rules.",
        )
    return None


def _silence_allowed(group: Group, first_word: float, *, heard: bool) -> float:
    rules = group.rules.default
    known = [a for a in islice(group.assets.values(), 64) if a.value is not None]
    if rules.polled and known:
        return math.inf  # Its assets report the polls that get no answer.
    if heard or (known and rules.hold):
        return rules.silent_after
    usual = min((asset.slot_seconds or math.inf for asset in known), default=0.0)
    return min(max(first_word, _MISSED_SLOTS * usual), rules.silent_after)


def _all_unheard(group: Group, now: float) -> bool:
    assets = group.assets.values()
    return bool(assets) and all(now - a.last_seen > a.rules.silent_after for a in assets)


def _budget_problem(group: Group) -> Problem | None:
    budget = group.budget
    # The times between messages are estimates, so a need just above the limit proves nothing.
    if budget is None or budget.needed <= budget.rules.limit * (
        1.001 if group.rules.default.slot_seconds else 1.2
    ):
        return None
    ratio = budget.needed / budget.rules.limit
    return Problem(
        "budget_too_small",
        f"The budget of {budget.rules} cannot keep max_interval, which needs about "
        f"{math.ceil(budget.needed):,} commands per period. Some assets get older.",
        f"Raise the budget, or raise max_interval to "
        f"{math.ceil(2 * ratio * group.rules.default.max_interval):,} slots, which leaves half of "
        "the budget for the assets that need it most.",
    )
