import time
from zoneinfo import ZoneInfo

import pytest

from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.times import as_time
from tests.daemon.wire.test_dialect import read

MOMENT = 1772442900
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-02T09:15:00Z",
        "2026-03-02t09:15:00.000000000z",
        "2026-03-02 09:15:00 UTC",
        "2026-03-02T04:15:00-0500",
        "2026-03-02 10:15:00 +01:00",
        "20260302T091500Z",
        "2026-03-02T10:15",
        MOMENT,
        MOMENT * 1000.0,
        MOMENT * 10**6,
        MOMENT * 10**9,
        f"{MOMENT}.0",
        f" {MOMENT}000 ",
    ],
)
def test_each_way_to_write_a_time_gives_the_same_moment(written):
    assert as_time(written, BERLIN) == MOMENT


def test_with_no_zone_in_the_config_a_time_is_in_the_systems(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        seconds = read('{"value": 1, "t": "2026-03-02T18:15:00"}', time_path="t").time
    time.tzset()
    assert seconds == MOMENT


@pytest.mark.parametrize("utc", ["2026-10-25T00:30:00Z", "2026-10-25T01:30:00Z"])
def test_the_hour_that_comes_twice_is_taken_as_the_one_nearer_to_now(utc):
    moment = as_time(utc, None)
    assert as_time("2026-10-25T02:30:00", BERLIN, lambda: moment + 5) == moment


@pytest.mark.parametrize(
    "written", ['"02/03/2026 09:15"', '"09:15"', '"2026-13-01"', "true", "-1", "1e30", "[1]"]
)
def test_a_time_that_cannot_be_read_makes_the_message_invalid(written):
    with pytest.raises(InvalidError, match="time_path must lead to ISO 8601"):
        read(f'{{"value": 1, "t": {written}}}', time_path="t")


@pytest.mark.parametrize("payload", ["1", '{"value": 1}', '{"value": 1, "t": null}'])
def test_a_message_with_no_time_keeps_its_value(payload):
    measurement = read(payload, time_path="t")
    assert (measurement.value, measurement.time) == (1, None)
