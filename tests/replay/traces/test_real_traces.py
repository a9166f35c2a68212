"""The real recordings, read with no more than a column's name."""

import numpy as np
import pytest

from scheduler.replay.traces import ReadOptions, read_traces


def best_timer(values, update_cost):
    """The best fixed interval up to 100 over the measured slots, and its cost a slot."""
    values = values[~np.isnan(values)]
    slots = np.arange(1, len(values))
    costs = {}
    for interval in range(1, 101):
        drift = np.abs(values[1:] - values[(slots - 1) // interval * interval]).sum()
        costs[interval] = (drift + update_cost * (len(slots) // interval)) / len(slots)
    return min(costs.items(), key=lambda item: item[1])


@pytest.mark.parametrize(
    ("path", "column", "slot", "update_cost", "interval", "cost"),
    [
        ("grid-frequency", "frequency", 1, 0.01, 6, 0.004687),
        ("nab", "value", 300, 20, 21, 2.968),
        ("occupancy", "CO2", 60, 200, 20, 25.91),
        ("household-power", "Global_active_power", 60, 3, 23, 0.5552),
    ],
)
def test_real_traces_give_the_known_best_timer(
    traces, path, column, slot, update_cost, interval, cost
):
    (series,) = read_traces([str(traces / path)], ReadOptions(columns=(column,)))
    assert series.slot_seconds == slot
    assert best_timer(series.values, update_cost) == (interval, pytest.approx(cost, rel=0.01))


def test_the_air_quality_trace_needs_only_its_marker_for_missing(traces):
    options = ReadOptions(columns=("T",), missing=("-200",))
    (series,) = read_traces([str(traces / "air-quality")], options)
    assert (len(series.values), series.slot_seconds, series.rows_used) == (9357, 3600, 8991)
    assert -5 < np.nanmin(series.values) < np.nanmax(series.values) < 50


@pytest.mark.parametrize(
    ("name", "count", "slot", "rows"),
    [
        ("home-assistant.csv", 1, 33, 5856),
        ("influxdb.csv", 2, 2, 1874),
        ("grafana.csv", 1, 120, 720),
        ("grafana-series-rows.csv", 4, 1, 5954),
        ("prometheus-query-range.json", 1, 300, 288),
        ("mosquitto-sub-epoch.log", 2, 1, 40),
        ("mosquitto-sub-json.jsonl", 2, 1, 40),
        ("mosquitto-sub-v.log", 2, None, 40),
    ],
)
def test_real_exports_read_with_no_flag(traces, name, count, slot, rows):
    found = read_traces([str(traces / "exports" / name)])
    assert [series.slot_seconds for series in found] == [slot] * count
    assert sum(series.rows_used for series in found) == rows
