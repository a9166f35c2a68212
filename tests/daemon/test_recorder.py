import itertools
import json

from scheduler.daemon.recorder import Recorder
from scheduler.fleet import Rules, Signal, SlotRecord
from scheduler.replay.traces import read_traces


def slots(ages):
    return [SlotRecord("g", "a", age, 0.5, None, Rules({})) for age in ages]


def test_recordings_stay_under_the_cap_and_keep_the_newest_lines_in_order(tmp_path):
    for start in range(0, 3000, 1000):  # A restart goes on in a new file.
        Recorder(tmp_path, 50_000, lambda: 1.0).write(slots(range(start, start + 1000)))
    files = sorted(tmp_path.iterdir())
    assert 40_000 < sum(file.stat().st_size for file in files) <= 50_000
    lines = [json.loads(line) for file in files for line in file.read_text().splitlines()[1:]]
    assert [line["age"] for line in lines] == list(range(3000 - len(lines), 3000))


def test_replay_learns_from_a_recording_how_its_slots_were_made(tmp_path):
    rules = Rules({}, Signal("reading", "squared", 10.0), slot_seconds=60.0)
    readings = [SlotRecord("g", "a", age, 0.5, age, rules) for age in range(30)]
    Recorder(tmp_path, 50_000, lambda: 1.8e9).write(readings)
    [series] = read_traces([str(tmp_path)])
    assert (series.slot_seconds, series.timed) == (60, True)
    assert any("--distance squared --weight 10" in note for note in series.notes)


def test_slots_that_share_a_commit_do_not_seem_longer(tmp_path):
    recorder = Recorder(tmp_path, 500_000, itertools.count(1.8e9, 5).__next__)
    for _ in range(40):
        recorder.write(slots(range(1, 6)))
    assert read_traces([str(tmp_path)])[0].slot_seconds == 1


def test_a_failure_to_record_is_survived(tmp_path):
    folder = tmp_path / "recording"
    recorder = Recorder(folder, 50_000, lambda: 1.0)
    folder.rmdir()
    recorder.write(slots([1]))
    folder.mkdir()
    recorder.write(slots([2]))
    [file] = folder.iterdir()
    header, line = map(json.loads, file.read_text().splitlines())
    assert (header["version"], line["age"]) == (1, 2)
