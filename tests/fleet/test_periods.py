from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet.periods import Period

BERLIN = ZoneInfo("Europe/Berlin")
ZONES = ["UTC", "Europe/Berlin", "America/Santiago", "America/Havana", "Asia/Kathmandu"]


def around(period, moment, starts=None):
    moment = datetime.fromisoformat(moment).replace(tzinfo=BERLIN).timestamp()
    ends = Period.parse(period, BERLIN, starts).around(moment)
    return [f"{datetime.fromtimestamp(end, BERLIN):%m-%d %H:%M}" for end in ends], ends[1] - ends[0]


@pytest.mark.parametrize(
    ("period", "starts", "moment", "ends", "hours"),
    [
        ("day", None, "2027-03-28 12:00", ["03-28 00:00", "03-29 00:00"], 23),
        ("day", None, "2027-10-31 23:59", ["10-31 00:00", "11-01 00:00"], 25),
        ("day", "06:00", "2027-01-05 05:59", ["01-04 06:00", "01-05 06:00"], 24),
        ("hour", None, "2027-10-31 02:30", ["10-31 02:00", "10-31 02:00"], 1),
        ("week", None, "2027-01-10 23:00", ["01-04 00:00", "01-11 00:00"], 168),
        ("week", "Sunday 18:00", "2027-01-10 17:00", ["01-03 18:00", "01-10 18:00"], 168),
        ("month", None, "2027-02-28 10:00", ["02-01 00:00", "03-01 00:00"], 672),
        ("month", "31", "2027-02-27 10:00", ["01-31 00:00", "02-28 00:00"], 672),
        ("1d", None, "2027-01-05 00:30", ["01-04 01:00", "01-05 01:00"], 24),
    ],
)
def test_periods_follow_the_calendar_and_durations_the_epoch(period, starts, moment, ends, hours):
    assert around(period, moment, starts) == (ends, hours * 3600)


@given(
    st.sampled_from(
        [
            ("day", None),
            ("day", "02:30"),
            ("week", "sun"),
            ("month", "30"),
            ("0.3s", None),
            ("hour", None),
        ]
    ),
    st.sampled_from(ZONES),
    st.floats(0, 4e9),
)
def test_periods_leave_no_gap_and_do_not_overlap(kind, zone, moment):
    period = Period.parse(kind[0], ZoneInfo(zone), kind[1])
    if kind[0] == "hour":
        moment += 1e9  # Before that, zones moved by parts of an hour.
    for _ in range(40):
        start, end = period.around(moment)
        assert start <= moment < end == period.around(end)[0]
        moment = end
