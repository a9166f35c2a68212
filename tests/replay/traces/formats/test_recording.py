import json

from scheduler.replay.traces import read_traces
from tests.support.trace_rows import EPOCH, noted, slots, table

HEADER = '{"format":"update-scheduler-recording","version":1}'


def event(second, kind, asset="pump", **fields):
    return json.dumps(
        {"time": EPOCH + second, "group": "g", "asset": asset, "event": kind, **fields}
    )


def slot(second, age, degradation, **fields):
    return event(second, "slot", age=age, degradation=degradation, **fields)


def test_recorded_degradation_keeps_the_age_of_each_slot(read):
    series = read(
        [
            HEADER,
            slot(0, 1, 0.1),
            slot(10, 2, None),
            event(10, "command", id="x", age=2, reason="interval"),
            event(10, "update", age=2, cost=5),
            slot(20, 1, 0.2, new_key=1),
            event(25, "new event"),
            event(50, "gap", slots=2, age=3),
            slot(50, 4, 0.4),
            slot(60, 5, 0.5),
            slot(70, 6, 0.6)[:30],
        ]
    )
    assert (series.name, series.slot_seconds, series.start) == ("g/pump", 10, EPOCH)
    assert slots(series) == [0.1, None, 0.2, None, None, 0.4, 0.5]
    assert series.ages.tolist() == [1, 2, 1, 2, 3, 4, 5]
    assert series.rows_skipped["torn line"] == 1


def test_recorded_readings_have_no_ages_and_begin_with_the_reference(read_all):
    lines = [HEADER, slot(0, 0, None, reading=7), slot(0, 1, 1, asset="fan")]
    lines += [event(9, "gap", slots=1, age=1), slot(9, 2, 2, reading=9), slot(9, 2, 3, asset="fan")]
    found = read_all(lines)
    assert (slots(found["g/pump"]), found["g/pump"].ages) == ([7, None, 9], None)
    assert found["g/fan"].ages.tolist() == [1, 2]
    assert list(read_all(lines, columns=("fan",))) == ["g/fan"]


def test_rotated_files_go_by_their_numbers_though_the_clock_stepped(save, tmp_path):
    save([HEADER, slot(9000, 1, 1), slot(9010, 2, 2)], "recording-00000009.jsonl")
    save([HEADER, slot(0, 3, 3), slot(10, 4, 4)], "recording-00000010.jsonl")
    save(HEADER[:20], "recording-00000011.jsonl")
    (series,) = read_traces([str(tmp_path)])
    assert (slots(series), series.slot_seconds) == ([1, 2, 3, 4], 10)


def test_a_newer_recording_is_refused(refusal):
    assert "upgrade" in refusal([HEADER.replace("1", "2"), slot(0, 1, 1), slot(1, 2, 2)])


def test_an_endless_gap_is_cut_and_noted(read, monkeypatch):
    monkeypatch.setattr("scheduler.replay.traces.limits.GAP_SLOTS", 100)
    series = read([HEADER, slot(0, 1, 1), event(1, "gap", slots=10**12, age=10**12), slot(2, 1, 2)])
    assert len(series.values) == 102
    assert noted(series, "is cut")


def test_any_table_with_ages_is_recorded_degradation(read):
    lines = table("time,age,error", "{t},{n},{n}.5")
    series = read([*lines, "2024-02-01 09:00:00,0,0", "2024-02-01 09:01:00,1,7"], age_column="age")
    assert slots(series) == [1.5, 2.5, 3.5, 4.5, 5.5, 7]
    assert (series.ages.tolist(), series.slot_seconds) == ([1, 2, 3, 4, 5, 1], 60)
    assert sum(series.rows_skipped.values()) == 1
