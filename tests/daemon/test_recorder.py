import json

from scheduler.daemon.recorder import Recorder
from scheduler.fleet.events import Slot


def slots(ages):
    return [Slot("g", "a", age, 0.5, None, False) for age in ages]


def test_recordings_stay_under_the_cap_and_keep_the_newest_lines_in_order(tmp_path):
    for start in range(0, 3000, 1000):  # A restart goes on in a new file.
        Recorder(tmp_path, 50_000, lambda: 1.0).write(slots(range(start, start + 1000)))
    files = sorted(tmp_path.iterdir())
    assert 40_000 < sum(file.stat().st_size for file in files) <= 50_000
    lines = [json.loads(line) for file in files for line in file.read_text().splitlines()[1:]]
    assert [line["age"] for line in lines] == list(range(3000 - len(lines), 3000))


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
