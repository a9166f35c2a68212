from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.replay.traces.stamps import parse_stamps
from tests.support.trace_rows import EPOCH, MOMENTS, VALUES, noted, slots, table


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%f000Z",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H.%M.%S",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%y-%m-%d %H:%M",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y at %I:%M:%S %p",
        "%b %d, %Y @ %H:%M:%S.000",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Greenwich Mean Time)",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d_%H-%M-%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y%m%d%H%M",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_every_spelling_of_a_time_gives_the_same_moments(read, spelling):
    series = read(table("time;value", f"{{t:{spelling}}};{{v}}"))
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Time;value", "{t:%d/%m/%Y;%H:%M:%S};{v}"),
        ("Time;Date;value", "{t:%H.%M.%S;%d/%m/%Y};{v}"),
        ("date;time;value", "{t:%Y%m%d;%H%M%S};{v}"),
        ("date;hour;minute;value", "{t:%Y-%m-%d;%H;%M};{v}"),
        ("year;month;day;hour;minute;value", "{t:%Y;%m;%d;%H;%M};{v}"),
        ("exported;endTime;startTime;value", "2025-01-01 00:00;{t:%Y-%m-%d %H:%M}:59;{t};{v}"),
        ("ts;value", "{e};{v}"),
        ("time_ms;value", "{e}000;{v}"),
        ("when;value", "{e}000000;{v}"),
    ],
)
def test_the_time_is_found_in_whichever_columns_hold_it(read, header, row):
    series = read(table(header, row))
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


def test_spreadsheet_days_are_times(read):
    days = [(moment - datetime(1899, 12, 30)) / timedelta(days=1) for moment in MOMENTS]
    series = read(["time,value", *(f"{d:.10f},{v}" for d, v in zip(days, VALUES, strict=True))])
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


@pytest.mark.parametrize(
    ("header", "row", "slot"),
    [("time,v", "{t:%H:%M:%S},{v}", 60), ("Time (ms),v", "{n}00,{v}", 0.1), ("t,v", "{n},{v}", 1)],
)
def test_times_without_a_date_give_a_slot_and_no_start(read, header, row, slot):
    series = read(table(header, row))
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, slot, None)


def test_a_duration_is_a_value_though_its_name_says_time(read):
    assert slots(read(table("at,response_time", "{t},{v}"))) == VALUES


def test_times_that_cannot_be_read_are_said_to_be(read, refusal):
    lines = table(row="day {n},{v}")
    assert noted(read(lines), "cannot read 'day 1'")
    assert "--ignore-time" in refusal(lines, time_column="time")


@pytest.mark.parametrize(
    ("stamp", "hours"),
    [("10:00 CET", 9), ("10:00 GMT+2", 8), ("10:00-0330", 13.5), ("12:30 AM", 0.5), ("24:00", 24)],
)
def test_zones_and_half_days_move_the_moment(stamp, hours):
    assert parse_stamps([f"1970-01-01 {stamp}"]).seconds.tolist() == [hours * 3600]


@given(st.lists(st.tuples(st.datetimes(datetime(1900, 1, 1)), st.integers(-48, 56)), min_size=1))
def test_a_column_of_mixed_iso_stamps_agrees_with_the_standard_library(pairs):
    moments = [m.replace(tzinfo=timezone(timedelta(minutes=15 * q))) for m, q in pairs]
    expected = [(moment - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds() for moment in moments]
    stamps = parse_stamps([moment.isoformat() for moment in moments])
    assert stamps.seconds.tolist() == pytest.approx(expected, abs=1e-4, rel=0)


DAILY = ["date,value", "01/02/2024,1", "01/03/2024,2", "01/04/2024,3"]


def test_day_and_month_that_cannot_be_told_list_the_choices(read, refusal):
    assert "`--date-order dmy` or `--date-order mdy`" in refusal(DAILY)
    assert read(DAILY, date_order="mdy").slot_seconds == 86400
    assert read(DAILY, date_order="dmy").slot_seconds > 28 * 86400


def test_one_file_settles_the_date_order_for_the_others(read):
    series = read(DAILY, ["date,value", "01/13/2024,4"])
    assert (len(series.values), noted(series, "month first")) == (12, True)


def test_rows_that_run_through_midnight_settle_the_date_order(read):
    stamps = ["01/02/2024 22:00", "01/02/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"]
    series = read(["time,value", *(f"{stamp},1" for stamp in stamps)])
    assert (len(series.values), noted(series, "day first")) == (4, True)


def test_a_single_doubtful_date_gives_slots_and_no_start(read):
    series = read(["time,value", "01/02/2024 10:00,1", "01/02/2024 10:01,2"])
    assert (slots(series), series.start, noted(series, "--date-order")) == ([1, 2], None, True)


def test_a_date_order_that_the_dates_contradict_is_refused(refusal):
    assert "31/01/2024" in refusal(table(row="{t:%d/%m/%Y %H:%M},{v}"), date_order="mdy")


def test_months_are_known_in_other_languages(read):
    assert slots(read(["Datum;Wert", "31. Mai 2024;1", "1. Juni 2024;2"])) == [1, 2]
