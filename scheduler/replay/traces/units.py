"""Units written beside numbers. Grafana changes them from row to row: 950 W, then 1.2 kW."""

_PREFIXES = {"p": 1e-12, "n": 1e-9, "\u03bc": 1e-6, "u": 1e-6, "m": 1e-3, "h": 1e2, "k": 1e3}
_PREFIXES |= {prefix: 1000.0**power for power, prefix in enumerate("KMGTP", 1)}
_PREFIXES |= {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGTP", 1)}
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
_SECONDS = {"min": 60.0, "hour": 3600.0, "h": 3600.0, "day": 86400.0, "week": 604800.0}


def _readings(unit: str) -> dict[str, float]:
    """Each base unit that `unit` may be a multiple of."""
    readings = {unit: 1.0}
    for prefix, scale in _PREFIXES.items():
        if unit.startswith(prefix) and unit.removeprefix(prefix)[:1] not in ("", "i"):
            readings[unit.removeprefix(prefix)] = scale
    if unit in _MULTIPLES:
        readings[""] = _MULTIPLES[unit]
    if unit.removesuffix("s") in _SECONDS:
        readings["s"] = _SECONDS[unit.removesuffix("s")]
    return readings


def conversion(unit: str, target: str) -> float | None:
    """What a number in `unit` is multiplied by to be in `target`. None if they are unrelated."""
    ours, theirs = _readings(unit), _readings(target)
    for base, scale in ours.items():
        if base in theirs:
            return scale / theirs[base]
    # A bare number among numbers with a unit is in that unit.
    return None if unit else 1.0
