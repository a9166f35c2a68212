from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.trace_rows import noted, slots, table

CHANGES = [
    ("Europe/Helsinki", datetime(2024, 3, 30, 22, tzinfo=UTC)),
    ("Europe/Helsinki", datetime(2024, 10, 26, 22, tzinfo=UTC)),
    ("America/Chicago", datetime(2023, 11, 5, 4, tzinfo=UTC)),
]


def wall_clock(zone, start, step):
    moments = (start + timedelta(seconds=second) for second in range(0, 6 * 3600, step))
    stamps = (f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}.000" for moment in moments)
    return [f"{stamp},{count}" for count, stamp in enumerate(stamps)]


@pytest.mark.parametrize("step", [10, 900, 3600])
@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_a_clock_change_loses_no_slot_and_adds_none(read, zone, start, step):
    rows = wall_clock(zone, start, step)
    named = read(["Time,Value", *rows], timezone=zone)
    assert (slots(named), named.start) == (list(range(len(rows))), start.timestamp())
    guessed = read(["Time,Value", *rows])
    assert (slots(guessed), noted(guessed, "clock change")) == (slots(named), True)


@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_the_files_after_a_clock_change_follow_on_from_it(read, zone, start):
    rows = wall_clock(zone, start, 60)
    series = read(["Time,Value", *rows[330:]], ["Time,Value", *rows[:330][::-1]])
    assert slots(series) == list(range(360))


def test_an_hour_lost_on_any_other_night_is_an_outage(read):
    rows = wall_clock("UTC", datetime(2024, 1, 7, tzinfo=UTC), 60)
    assert slots(read(["Time,Value", *rows[:120], *rows[180:]])).count(None) == 60


def test_an_unknown_zone_is_refused(refusal):
    assert "Europe/Helsinki" in refusal(table(), timezone="../Finland")
