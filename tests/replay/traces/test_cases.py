"""Small files in the shape of real exports, which are easy to misread."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from scheduler.cli import main
from tests.support.trace_rows import noted, slots

CASES = Path(__file__).parent / "cases"


def case(name):
    return (CASES / name).read_bytes()


def replay(capsys, name, *flags):
    main(["replay", str(CASES / name), *flags, "--update-cost", "1", "--policy", "fixed:1"])
    return capsys.readouterr().out


def test_numbered_sensors_are_told_apart(read_all):
    found = read_all(case("numbered-sensors.txt"), columns=("column 4",))
    assert [(s.slot_seconds, s.rows_used) for s in found.values()] == [(60, 5)] * 12
    assert found["7"].values[0] == 15.17


def test_an_event_log_has_a_series_for_each_item(read_all):
    found = read_all(case("event-log.log"))
    wind = found["Wind_Speed"]
    assert (len(found), wind.slot_seconds, wind.rows_used, wind.values[0]) == (5, 60, 4, 4.5)


def test_an_event_log_may_have_more_switches_than_numbers(read_all):
    found = read_all(case("event-log-switches-first.log"))
    assert [series.slot_seconds for series in found.values()] == [120] * 4
    assert found["Boiler_Flow"].values[0] == 60.06


def test_zabbix_history_has_a_series_for_each_item(read_all):
    found = read_all(case("zabbix-history.json"), columns=("value",))
    assert {name: s.slot_seconds for name, s in found.items()} == {"41001": 60, "41002": 60}
    assert found["41001"].values[0] == 5.02


def test_wincc_status_rows_and_invalid_rows_are_not_readings(read):
    series = read(case("wincc-validity.csv"), columns=("VarValue",))
    assert (series.rows_used, series.slot_seconds, slots(series).count(None)) == (45, 300, 3)
    measured = series.values[~np.isnan(series.values)]
    assert np.abs(np.diff(measured)).sum() == pytest.approx(12.57)


@pytest.mark.parametrize(
    ("name", "rows"), [("training-epoch.csv", 60), ("training-epoch.json", 30)]
)
def test_a_training_epoch_is_not_a_time(read, capsys, name, rows):
    series = read(case(name))
    assert (len(series.values), series.slot_seconds) == (rows, None)
    output = replay(capsys, name)
    assert "[groups." in output
    assert "slot =" not in output


def test_an_hour_is_joined_to_its_date(read):
    series = read(case("date-and-hour.csv"), columns=("load",))
    assert (len(series.values), series.rows_used, series.slot_seconds) == (60, 60, 3600)
    assert noted(series, "times from 'day', 'hr'")


def test_a_zone_may_have_both_a_name_and_an_offset(read):
    series = read(case("zone-name-and-offset.json"))
    assert (series.rows_used, series.slot_seconds, series.values[0]) == (48, 3600, 400.03)
    assert series.start == datetime(2025, 7, 13, 22, tzinfo=UTC).timestamp()


def test_a_file_without_commas_gets_no_hint_about_them(refusal):
    message = refusal(case("mlflow-metric"))
    assert "'column 2'" in message
    assert "--decimal" not in message


def test_an_id_that_a_spreadsheet_kept_as_text_is_not_a_measurement(read):
    series = read(case("excel-text-id.csv"))
    assert (series.name, series.slot_seconds) == ("kwh", 900)


def test_replay_prints_the_first_and_last_time(capsys):
    output = replay(capsys, "date-and-hour.csv")
    assert "rows from 2025-03-14 00:00:00 UTC to 2025-03-16 11:00:00 UTC" in output
