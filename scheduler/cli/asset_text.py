"""What `asset list` and `asset show` print."""

from collections.abc import Mapping, Sequence
from typing import Any

from scheduler.daemon.wire.templates import timestamp

_Row = Mapping[str, Any]

_COLUMNS = (
    *("group", "asset", "state", "age", "interval", "best_interval", "slots", "updates"),
    *("cost_per_slot", "saving", "problems"),
)
_ESTIMATES = ("interval", "cost", "lower", "upper", "samples", "degradation")
_IN_SLOTS = (
    "age",
    "interval",
    "best_interval",
    "min_interval",
    "max_interval",
    "baseline_interval",
)
_SHOWN_APART = (
    *("estimates", "command", "last_seen", "problems", "history"),
    *("saving_percent", "saving_note", "updates_avoided", "degradation_change_percent"),
)
_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    text = "-" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def _span(slots: int | None, asset: _Row) -> str:
    """A number of slots, with the time that they take if that is known."""
    if not (slots and asset.get("seconds_per_slot")):
        return cell(slots)
    seconds = slots * asset["seconds_per_slot"]
    unit, size = next(((u, size) for u, size in _UNITS if seconds >= 2 * size), ("s", 1.0))
    return f"{slots} ({float(f'{seconds / size:.3g}'):g} {unit})"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{round(value)}%"


def _print_table(columns: Sequence[str], rows: Sequence[_Row]) -> None:
    cells = [
        [c.replace("_", " ") for c in columns],
        *([cell(r[c]) for c in columns] for r in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _print_problem(subject: str, problem: _Row) -> None:
    print(f"{subject} ({problem['code']}): {cell(problem['text'])}")
    print(f"  Fix: {cell(problem['fix'])}")


def _list_row(asset: _Row) -> _Row:
    estimated = "~" if asset.get("costs_estimated") and asset["slots"] else ""
    return {
        **asset,
        **{key: _span(asset[key], asset) for key in _IN_SLOTS if key in asset},
        "cost_per_slot": estimated + cell(asset["cost_per_slot"]),
        "saving": _percent(asset.get("saving_percent")),
        "problems": ",".join(problem["code"] for problem in asset.get("problems", ())) or None,
    }


def print_list(listing: _Row) -> None:
    """Problems come last, where a long list cannot scroll them away."""
    assets = listing["assets"]
    _print_table(_COLUMNS, [_list_row(asset) for asset in assets])
    if any(asset.get("costs_estimated") for asset in assets):
        print("\n~ The asset is polled, so its cost and its saving are estimates.")
    for problem in listing["problems"]:
        print()
        _print_problem(f"Problem of group {cell(problem['group'])}", problem)
    shared: dict[tuple[str, str], list[tuple[str, _Row]]] = {}
    for asset in assets:
        for problem in asset.get("problems", ()):
            key = asset["group"], problem["code"]
            shared.setdefault(key, []).append((asset["asset"], problem))
    for (name, problem), *others in shared.values():
        print()
        _print_problem(f"Problem of {cell(name)}", problem)
        if others:
            print(f"  {len(others):,} more in its group {'have' if others[1:] else 'has'} it too.")


def _saving(asset: _Row) -> str:
    parts = []
    if (avoided := asset.get("updates_avoided")) is not None:
        parts.append(f"updates avoided: {round(avoided):,}")
    if (change := asset.get("degradation_change_percent")) is not None:
        parts.append(f"mean degradation: {round(change):+}%")
    details = f" ({', '.join(parts)})" if parts else ""
    return f"{_percent(asset.get('saving_percent'))}{details} {asset.get('saving_note') or ''}"


def print_asset(asset: _Row) -> None:
    for problem in asset.get("problems", ()):
        _print_problem("Problem", problem)
        print()
    for key, value in asset.items():
        if key not in _SHOWN_APART:
            shown = _span(value, asset) if key in _IN_SLOTS else cell(value)
            print(f"{key.replace('_', ' '):<18} {shown}")
    print(f"{'saving':<18} {_saving(asset)}".rstrip())
    print(f"{'last seen':<18} {timestamp(asset['last_seen'])}")
    if command := asset["command"]:
        print(f"{'command':<18} {command['id']} at age {command['age']} ({command['reason']})")
    if commands := (asset.get("history") or {}).get("commands"):
        print("\nIts last commands:")
        # Messages may have had another pace in the past.
        timed = {"seconds_per_slot": asset["slot_seconds"]}
        rows = [
            c | {"issued_at": timestamp(c["issued_at"]), "age": _span(c["age"], timed)}
            for c in commands
        ]
        _print_table(("issued_at", "age", "reason"), rows)
    _print_estimates(asset)


def _print_estimates(asset: _Row) -> None:
    if not asset["estimates"]:
        print("\nNo cycle has ended yet, so no interval can be judged.")
        return
    print("\nEstimated cost per slot, with its bounds, for each interval that the data can judge:")
    if price := asset.get("budget_price"):
        print(f"The budget adds {cell(price)} to each update. These costs leave that out.")
    for row in asset["estimates"]:
        notes = {
            "best": row["interval"] == asset["best_interval"],
            "chosen": row["interval"] == asset["interval"],
            "baseline": row["interval"] == asset["baseline_interval"],
            "ruled out": not (row["candidate"] or price),
        }
        row["note"] = ", ".join(note for note, holds in notes.items() if holds)
    _print_table((*_ESTIMATES, "note"), asset["estimates"])
