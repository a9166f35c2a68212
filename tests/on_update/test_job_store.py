from contextlib import closing

import pytest

from scheduler.errors import UsageError
from scheduler.on_update import job_store
from scheduler.on_update.job import Job
from scheduler.on_update.job_store import JobStore, Result


def job(number):
    return Job(str(number), "m", "1", "interval", b"{}", "done", 1.0)


def test_a_file_in_use_damaged_or_out_of_reach_is_named_and_left_alone(tmp_path):
    path = tmp_path / "jobs.db"
    JobStore(path).close()
    with closing(JobStore(path)), pytest.raises(UsageError, match="another on-update"):
        JobStore(path)
    path.write_bytes(damaged := path.read_bytes()[50:])
    with pytest.raises(UsageError, match="is damaged"):
        JobStore(path)
    with pytest.raises(UsageError, match="another --state-dir"):
        JobStore(path / "jobs.db")
    assert path.read_bytes() == damaged


def test_only_old_confirmed_jobs_are_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(job_store, "_JOBS_KEPT", 2)
    with closing(JobStore(tmp_path / "jobs.db")) as store:
        for number in range(6):
            store.add(job(number))
        for number in range(4):
            store.end(Result(store.start_next(), None))
            if number:
                store.confirmed(job(number))
        assert [store.add(job(number)) is not None for number in range(4)] == [1, 0, 0, 1]
        assert [store.start_next().id for _ in range(4)] == ["4", "5", "1", "2"]
