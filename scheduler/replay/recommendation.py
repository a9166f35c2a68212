"""Which policy to run, and the config that runs it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from scheduler.durations import format_duration
from scheduler.fleet import Signal
from scheduler.replay.results import Comparison, Outcome

DEFAULT_POLICY = "oe-bcae"

# The best timer is picked knowing the whole trace, and will not follow a change. A policy that
# comes this close to it without hindsight is the better bet.
HINDSIGHT_MARGIN = 0.05


def cheapest_policy(comparison: Comparison) -> Outcome | None:
    """The cheapest of the policies that were asked for, within the budget if there is one."""
    return min(
        (row for row in comparison.outcomes if row.role == "policy" and _fits(comparison, row)),
        key=lambda row: row.total_cost,
        default=None,
    )


def recommended(comparison: Comparison) -> Outcome | None:
    """The row to run, or None if no row can be trusted and the default has to find out."""
    policy, timer = cheapest_policy(comparison), comparison.outcome("best_fixed")
    if timer is None or not _fits(comparison, timer):
        return policy
    if policy is None:
        return None if best_is_at_the_edge(comparison) else timer
    return timer if policy.total_cost > timer.total_cost * (1 + HINDSIGHT_MARGIN) else policy


def best_is_at_the_edge(comparison: Comparison) -> bool:
    """Whether the cost was still falling at the longest interval that a recording can judge."""
    longest = max(comparison.curve, default=0)
    return comparison.best_interval == longest < comparison.max_interval


def _fits(comparison: Comparison, outcome: Outcome) -> bool:
    rate = comparison.updates_per_day(outcome)
    return comparison.budget is None or rate is None or rate <= comparison.budget


def config_blocks(comparisons: Sequence[Comparison]) -> list[str]:
    """A `[groups.NAME]` block for each comparison. Together they make one valid config."""
    blocks = []
    names = safe_names([comparison.name for comparison in comparisons])
    for name, comparison in zip(names, comparisons, strict=True):
        # Groups that shared a topic would take each other's messages.
        keys = _topics(name if len(comparisons) > 1 else "assets") | _keys(comparison)
        lines = [f"[groups.{name}]", *(f"{key} = {toml(value)}" for key, value in keys.items())]
        if comparison.source and comparison.source.recorded:
            lines.insert(1, "# Keep the signal and slot settings that made the recording.")
        blocks.append("\n".join(lines))
    return blocks


def safe_names(series: Sequence[str]) -> list[str]:
    """Distinct names that are safe as a TOML key, a topic level and a metric's label."""
    names: dict[str, None] = {}
    for given in series:
        letters = (c for c in unicodedata.normalize("NFKD", given) if not unicodedata.combining(c))
        # The end is what tells one long topic or entity from another.
        words = "_".join(re.findall(r"[a-z0-9-]+", "".join(letters).lower()))[-48:]
        name = stem = words.strip("_-") or "series"
        number = 1
        while name in names:
            number += 1
            name = f"{stem}_{number}"
        names[name] = None
    return list(names)


def _topics(root: str) -> dict[str, object]:
    topics: dict[str, object] = {"topic": f"{root}/{{asset}}/degradation"}
    if root != "assets":
        topics["command_topic"] = f"{root}/{{asset}}/update"
        topics["confirm_topic"] = f"{root}/{{asset}}/updated"
    return topics


def _keys(comparison: Comparison) -> dict[str, object]:
    keys: dict[str, object] = {}
    source, plain = comparison.source, Signal()
    if source:
        keys["signal"] = source.signal.kind
        for key in ("distance", "weight"):
            if getattr(source.signal, key) != getattr(plain, key):
                keys[key] = getattr(source.signal, key)
        if source.signal.kind == "score":
            keys["target"] = source.signal.target
        if comparison.slot_seconds and source.timed:
            keys["slot"] = format_duration(comparison.slot_seconds)
            if source.held:
                keys["empty_slot"] = "hold"
    keys["update_cost"] = comparison.update_cost
    if comparison.min_interval > 1:
        keys["min_interval"] = comparison.min_interval
    keys["max_interval"] = comparison.max_interval
    choice = recommended(comparison)
    keys["policy"] = choice.policy if choice else DEFAULT_POLICY
    if choice:
        keys.update(choice.settings)
    baseline = comparison.outcome("baseline")
    if baseline and (interval := int(baseline.policy.partition(":")[2])) <= comparison.max_interval:
        keys["baseline_interval"] = interval
    return keys


def toml(value: object) -> str:
    """A number, one of our own words, or a list or table of numbers. Never a user's text."""
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value).removesuffix(".0")
