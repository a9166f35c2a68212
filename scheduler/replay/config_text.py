"""The config that makes the daemon do what was replayed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, time

from scheduler.durations import format_duration
from scheduler.fleet import Signal
from scheduler.replay.recommendation import DEFAULT_POLICY, recommended
from scheduler.replay.results import Comparison, Outcome, Source


def config_blocks(comparisons: Sequence[Comparison]) -> list[str]:
    """A `[groups.NAME]` block for each comparison. Together they make one valid config."""
    blocks: list[str] = []
    names = safe_names([comparison.name for comparison in comparisons])
    for name, comparison in zip(names, comparisons, strict=True):
        assert comparison.source is not None
        # Groups that shared a topic would take each other's messages.
        keys = _topics(name if len(comparisons) > 1 else "assets")
        keys |= _keys(comparison, comparison.source, recommended(comparison))
        blocks.append(_block(name, keys, comparison.source, is_first=not blocks))
    return blocks


def fleet_config(assets: Sequence[Comparison], row: int) -> str:
    """One group for all the assets, with a table for each asset that differs from the rest."""
    sources = [asset.source for asset in assets if asset.source]
    each = [_keys(asset, asset.source, asset.outcomes[row]) for asset in assets if asset.source]
    texts = [toml(keys) for keys in each]
    usual = each[texts.index(Counter(texts).most_common(1)[0][0])]
    # An asset's table can add or change a key, but it cannot take one away.
    group = {key: value for key, value in usual.items() if all(key in keys for keys in each)}
    lines = [_block("fleet", _topics("assets") | group, sources[0], is_first=True)]
    for asset, keys in zip(assets, each, strict=True):
        own = {key: value for key, value in keys.items() if group.get(key) != value}
        if own:
            lines.append(f"assets.{_key(asset.name)} = {toml(own)}")
    return "\n".join(lines)


def _block(name: str, keys: Mapping[str, object], source: Source, *, is_first: bool) -> str:
    lines = [*_lines(source.file_keys if is_first else {}), f"[groups.{name}]"]
    if source.recorded:
        lines.append("# Keep the signal and slot settings that made the recording.")
    if keys.get("polled"):
        lines.append('# Name the assets to poll, as in: allow = ["a", "b"]')
    return "\n".join(lines + _lines(keys))


def _lines(keys: Mapping[str, object]) -> list[str]:
    return [f"{_key(key)} = {toml(value)}" for key, value in keys.items()]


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


def _keys(comparison: Comparison, source: Source, choice: Outcome | None) -> dict[str, object]:
    keys: dict[str, object] = {"signal": source.signal.kind}
    for key in ("distance", "weight"):
        if getattr(source.signal, key) != getattr(Signal(), key):
            keys[key] = getattr(source.signal, key)
    if source.signal.kind == "score":
        keys["target"] = source.signal.target
    is_late = "max_lateness" in source.group_keys
    if source.timed and comparison.slot_seconds:
        keys["slot"] = format_duration(comparison.slot_seconds)
        if source.held and not is_late and not source.group_keys.get("polled"):
            keys["empty_slot"] = "hold"
    elif is_late or source.group_keys.get("polled"):
        keys["slot"] = format_duration(comparison.slot_seconds or 1.0)
    if comparison.update_cost or "budget" not in source.group_keys:
        keys["update_cost"] = comparison.update_cost
    if comparison.min_interval > 1:
        keys["min_interval"] = comparison.min_interval
    keys["max_interval"] = comparison.max_interval
    keys["policy"] = choice.policy if choice else DEFAULT_POLICY
    if choice:
        keys.update(choice.settings)
    baseline = comparison.outcome("baseline")
    if baseline and (interval := int(baseline.policy.partition(":")[2])) <= comparison.max_interval:
        keys["baseline_interval"] = interval
    return keys | dict(source.group_keys)


def toml(value: object) -> str:
    if isinstance(value, str):
        return '"' + "".join(map(_escaped, value)) + '"'
    if isinstance(value, bool | date | time):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_lines(value)) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value).removesuffix(".0")


def _escaped(character: str) -> str:
    is_plain = character.isprintable() and character not in '"\\'
    return character if is_plain else f"\\U{ord(character):08X}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)
