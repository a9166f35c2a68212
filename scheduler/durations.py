"""Durations as people write them: `500ms`, `60s`, `5m`, `1h30m`, `7d`, or a number of seconds."""

import math
import re

_SECONDS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "ms": 0.001, "m": 60.0, "s": 1.0}
_PART = re.compile(rf"(\d+(?:\.\d+)?)\s*({'|'.join(_SECONDS)})\s*")


def parse_duration(text: str | float) -> float:
    """Return the seconds that `text` spells, or raise ValueError unless they are above zero."""
    try:
        seconds = float(text)
    except (ValueError, TypeError, OverflowError):
        spelled = str(text).strip().lower()
        parts = [] if _PART.sub("", spelled) else _PART.findall(spelled)
        seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
    if isinstance(text, bool) or not 0 < seconds < math.inf:
        raise ValueError(f"{text!r} is not a duration above zero; write one like 500ms, 60s or 7d")
    return seconds


def format_duration(seconds: float) -> str:
    """Spell `seconds` in the largest unit that divides it."""
    for unit in ("d", "h", "m"):
        if seconds >= _SECONDS[unit] and seconds % _SECONDS[unit] == 0:
            return f"{seconds / _SECONDS[unit]:.0f}{unit}"
    amount, unit = (seconds, "s") if seconds >= 1 else (seconds * 1000, "ms")
    return f"{amount:.6f}".rstrip("0").rstrip(".") + unit
