"""The keys that limit when commands may go: budgets, quiet hours and their time zone."""

from datetime import date
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, model_validator

from scheduler.daemon.config.values import Table, checked_by
from scheduler.fleet import BudgetRules, QuietHours


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        wanted = name.casefold().replace(" ", "_")
        zones = sorted(available_timezones())
        same = (z for z in zones if wanted in (z.casefold(), z.casefold().rpartition("/")[2]))
        example = next(same, "Europe/Berlin")
        raise ValueError(
            f'{name!r:.60} is not a known time zone; write an IANA name, like "{example}"'
        ) from None


def is_limit(text: str) -> bool:
    """Whether a group's `budget` is its own limit, and not the name of a shared budget."""
    return "/" in text or text.lstrip("+- ")[:1].isdigit()


def _as_limit(value: Any) -> str:
    BudgetRules.parse("", text := str(value))
    return text


def _as_limit_or_name(value: Any) -> str:
    return value if isinstance(value, str) and not is_limit(value) else _as_limit(value)


def _as_entries(value: Any) -> list[str]:
    listed = value if isinstance(value, list) else [value]
    entries = [entry.isoformat() if isinstance(entry, date) else str(entry) for entry in listed]
    QuietHours(entries)
    return entries


def _check_name(name: str) -> None:
    if is_limit(name) or not name.isprintable():
        raise ValueError("looks like a limit; start a budget's name with a letter, and leave out /")


ZoneName = Annotated[str, checked_by(find_zone)]
BudgetName = Annotated[str, checked_by(_check_name)]
LimitOrName = Annotated[str, BeforeValidator(_as_limit_or_name)]
QuietEntries = Annotated[list[str], BeforeValidator(_as_entries)]


class BudgetConfig(Table):
    limit: Annotated[str, BeforeValidator(_as_limit)]
    starts: Annotated[str, BeforeValidator(str)] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        BudgetRules.parse("", self.limit, None, self.starts)
        return self
