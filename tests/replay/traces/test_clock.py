"""Which columns are the time, and which only look like it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.trace_rows import EPOCH, VALUES, noted, slots, table

MIDNIGHT = datetime(2025, 3, 14, tzinfo=UTC)


@pytest.mark.parametrize(
    ("header", "row", "minutes", "first"),
    [
        ("Datum;Stunde;value", "{t:%d.%m.%Y};{t.hour};{n}", 60, 0),
        ("hora;fecha;value", "{t:%H};{t:%d/%m/%Y};{n}", 60, 0),
        ("date;hour_of_day;value", "{t:%Y%m%d};{t.hour};{n}", 60, 0),
        ("Date;Hour Ending;value", "{t:%m/%d/%Y};{period};{n}", 60, 60),
        ("date;hour;value", "{t:%Y-%m-%d};{t.hour}00;{n}", 60, 0),
        ("date;time;value", "{t:%Y-%m-%d};{t.hour};{n}", 60, 0),
        ("tarih;saat;value", "{t:%Y-%m-%d};{t.hour};{n}", 60, 0),
        ("SettlementDate;Period;value", "{t:%Y-%m-%d};{period};{n}", 30, 30),
        ("day;hr;min;value", "{t:%Y-%m-%d};{t.hour};{t.minute};{n}", 15, 0),
        ("date;hhmm;value", "{t:%Y-%m-%d};{t:%H%M};{n}", 15, 0),
        ("date;interval;value", "{t:%Y-%m-%d};{t:%H:%M} - {t:%H}:59;{n}", 60, 0),
        ("Datum;Stunde;value", "{t:%d.%m.%Y};{t:%H}-{period:02};{n}", 60, 0),
        ("date;hour;value", "{t:%Y-%m-%d} 00:00:00;{t.hour};{n}", 60, 0),
        ("date;time;value", "{t:%Y-%m-%d}T00:00:00;{t:%H:%M};{n}", 15, 0),
        ("date;hour;value", "{t:%Y-%m-%d};{t:%I %p};{n}", 60, 0),
        ("date;hour;value", "{t:%Y-%m-%d};H{period:02};{n}", 60, 60),
        ("date;utc;value", "{t:%Y-%m-%d};{t.hour};{n}", 180, 0),
        ("OPR_DT;OPR_HR;value", "{t:%Y-%m-%d};{t.hour};{n}", 300, 0),
        ("YEAR;MO;DY;HR;value", "{t.year};{t.month};{t.day};{t.hour};{n}", 60, 0),
        ("Jahr;Monat;Tag;Stunde;value", "{t.year};{t.month};{t.day};{t.hour};{n}", 60, 0),
    ],
)
def test_the_time_of_day_is_joined_to_its_date(read, header, row, minutes, first):
    rows = [
        row.format(
            t=MIDNIGHT + timedelta(minutes=minutes * n), period=n % (1440 // minutes) + 1, n=n
        )
        for n in range(150)
    ]
    series = read([header, *rows])
    assert (slots(series), series.slot_seconds) == (list(range(150)), 60 * minutes)
    assert series.start == MIDNIGHT.timestamp() + 60 * first


def test_hours_that_were_worked_are_not_a_time_of_day(read):
    rows = [f"2025-03-{10 + n},{hours},{n}" for n, hours in enumerate([8, 3, 12, 0, 7, 9])]
    series = read(["date,hours,value", *rows], columns=("value",))
    assert (slots(series), series.slot_seconds) == (list(range(6)), 86400)


def test_opening_hours_are_not_a_time_of_day(read):
    rows = [f"2025-03-{10 + n},{8 + n % 3}:00-17:00,{n}" for n in range(9)]
    assert read(["date,open,value", *rows]).start == MIDNIGHT.replace(day=10).timestamp()


@pytest.mark.parametrize("name", ["epoch", "Epoch", "train/epoch", "date", "step", "iteration"])
def test_a_small_counter_is_not_a_time(read, name):
    series = read(table(f"{name},value", "{n},{v}"), columns=("value",))
    assert (slots(series), series.slot_seconds) == (VALUES, None)


@pytest.mark.parametrize("name", ["bytes_total", "tokens", "id", "energy_wh"])
def test_a_counter_of_the_size_of_a_unix_time_is_not_a_time(read, name):
    assert read(table(f"{name},value", "{e},{v}"), columns=("value",)).slot_seconds is None


@pytest.mark.parametrize("name", ["epoch", "zaman"])
def test_unix_times_are_found_under_other_names(read, name):
    series = read(table(f"value,{name}", "{v},{e}"))
    assert (series.slot_seconds, series.start) == (60, EPOCH)


def test_the_user_can_take_a_counter_for_seconds(read):
    assert read(table("epoch,value", "{n},{v}"), time_column="epoch").slot_seconds == 1


@pytest.mark.parametrize(
    ("row", "zone", "note"),
    [
        ("{t},{v}", None, "2024-01-31 23:58:00 UTC to 2024-02-01 00:02:00 UTC"),
        ("{t},{v}", "Europe/Berlin", "2024-01-31 23:58:00 CET to 2024-02-01 00:02:00 CET"),
        ("{t} EST-0500,{v}", None, "2024-02-01 04:58:00 UTC to 2024-02-01 05:02:00 UTC"),
        ("{n}0,{v}", None, "0:00:10 to 0:00:50"),
    ],
)
def test_the_first_and_last_time_are_said(read, row, zone, note):
    assert noted(read(table(row=row), timezone=zone), f"rows from {note}")
