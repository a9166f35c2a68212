"""What a column's name says of its job, and which names a user's pattern means."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = word_set(
    "time timestamp datetime date ts t tst epoch unix unixtime stamp elapsed millis "
    "clock when hhmm zeit zeitstempel zeitpunkt uhrzeit datum fecha hora heure horodatage ora "
    "tid tijd aika czas tijdstip tidpunkt 时间 日期 时间戳 時刻 日時 время дата"
)
# Small numbers under these names are not seconds: a training epoch, a day's number, an hour.
_NOT_ELAPSED = word_set(
    "epoch unix unixtime date datum fecha hora heure ora clock when hhmm 日期 дата"
)
_PARTS = {
    "year": word_set("year yr yyyy yy jahr année annee an año ano anno jaar år vuosi rok год 年"),
    "month": word_set("month mon mnth mo monat mois mes mês mese maand månad kuukausi месяц 月"),
    "day": word_set("day dy dd tag jour día dia giorno dag päivä dzień день 日"),
    "hour": word_set(
        "hour hours hr hrs h hh he stunde std heure hora ora uur timme tunti godzina час 时 時 小时"
    ),
    "minute": word_set("minute minutes min mi mn minuto minuut minut minuutti минута 分"),
    "second": word_set("second seconds sec ss sekunde seconde segundo секунда 秒"),
    "other": word_set("weekday dow week quarter season doy ms us ns millis"),
}
_PART_COMPANY = word_set("of the ending beginning start end utc local lst")
_QUANTITY = word_set(
    "total count counter sum bytes octets packets tokens samples energy wh kwh offset"
)
# "time_ms" and "created_at" are times. "response_time" and "time_to_failure" are measurements.
_TIME_COMPANY = word_set(
    "utc gmt local iso start end created updated received recorded measured observed logged "
    "event sample record log reading measurement server device last changed seen at of in since "
    "s sec secs second seconds ms msec milliseconds us ns min minutes h hours days"
)
_TIME_EVENTS = word_set("at changed updated seen")
_KEY = word_set(
    "series entity sensor device asset metric topic tag tags field variable measurement host "
    "hostname instance station machine meter node channel signal parameter symbol ticker dataset"
)
_COUNTER = word_set(
    "index idx seq sequence row rowid record slot step no nr id unnamed iter iteration global"
)
_MODE = word_set("state mode alarm")
_STATUS = _MODE | word_set(
    "flag flags verification zustand statut état etat estado stato статус 状态"
)
_VALUE = word_set("value values val v state reading payload")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W_]+", folded(spaced)))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _leaf(name: str) -> frozenset[str]:
    """The words of the last part of a path like `meta.time`, less any remark in brackets."""
    return frozenset(words(re.sub(r"(?<=.)[(\[].*", "", name[:200]).rpartition(".")[2]))


def is_time(name: str) -> bool:
    parts = _leaf(name)
    if "t" in parts:
        # "T" and "t_min" are temperatures.
        return name in ("t", "t_s", "t_ms", "t (s)", "t [s]")
    if parts & {"timestamp", "datetime"}:
        return True
    is_event = len(parts) > 1 and bool(parts & _TIME_EVENTS)
    return (is_event or bool(parts & _TIME)) and parts <= _TIME | _TIME_COMPANY


def may_be_elapsed(name: str) -> bool:
    return not _leaf(name) & _NOT_ELAPSED


def calendar_part(name: str) -> str | None:
    """Such as "hour", for `hr`, `Stunde` or `hour_of_day`."""
    parts = [word for word in words(name) if word not in _PART_COMPANY]
    if parts[1:] == ["day"] or (len(parts) == 2 and parts[1] in ("week", "month", "year")):
        parts = parts[:1]
    return next((part for part in _PARTS if len(parts) == 1 and parts[0] in _PARTS[part]), None)


def is_quantity(name: str) -> bool:
    """A count or a total, which can grow to the size of a Unix time."""
    # pandas writes its times under "index".
    counts = is_counter(name) and folded(name) != "index"
    return counts or bool(_leaf(name) & _QUANTITY) or is_identifier(name)


def is_status(name: str) -> bool:
    return any(word in _STATUS or word.endswith("status") for word in _leaf(name))


def is_mode(name: str) -> bool:
    """A status of the machine, which says nothing of whether a reading is good."""
    return bool(_leaf(name) & _MODE)


def is_key(name: str) -> bool:
    parts = {part.removesuffix("id").removesuffix("name") for part in _leaf(name)} - {""}
    return bool(parts) and parts <= _KEY


def is_identifier(name: str) -> bool:
    parts = words(name)
    return len(parts) > 1 and parts[-1] == "id"


def is_counter(name: str) -> bool:
    parts = _leaf(name) - {"0", "level"}
    return bool(parts) and parts <= _COUNTER


def counts_steps(name: str) -> bool:
    parts = _leaf(name)
    return bool(parts) and parts <= {"step", "steps", "epoch", "iter", "iteration", "global"}


def is_value(name: str) -> bool:
    return folded(name) in _VALUE


def matches(pattern: str, aliases: Sequence[Sequence[str]]) -> list[int]:
    """The places of the things that `pattern` names, each of which has several aliases.

    The strictest reading that finds anything wins, so `temp` never also means `temp max`.
    """
    plain = folded(pattern)
    glob = plain.replace("[", "[[]")
    word = re.compile(rf"(?<!\w){re.escape(plain)}(?!\w)")
    readings: list[Callable[[str], object]] = [
        lambda name: name == pattern,
        lambda name: folded(name) == plain,
        (lambda name: fnmatchcase(folded(name), glob))
        if "*" in pattern
        else (lambda name: plain and word.search(folded(name))),
    ]
    for reading in readings:
        if found := [at for at, names in enumerate(aliases) if any(map(reading, names))]:
            return found
    return []
