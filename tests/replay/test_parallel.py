import io
import multiprocessing
import os
import sys
import time

import pytest

from scheduler.errors import UsageError
from scheduler.replay.parallel import advance, parallel_map


class Terminal(io.StringIO):
    def isatty(self):
        return True


def slow_half(job):
    time.sleep(0.6)
    advance(50)
    time.sleep(0.3)
    return job, os.getpid()


def fail_or_hang(job):
    if job:
        raise UsageError("mend it")
    time.sleep(600)


@pytest.mark.parametrize(("stream", "shown"), [(Terminal, True), (io.StringIO, False)])
def test_workers_move_one_bar_that_only_a_terminal_sees(monkeypatch, stream, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    results = parallel_map(slow_half, "ab", description="working", slots=100, workers=2)
    assert [job for job, _ in results] == ["a", "b"]
    assert os.getpid() not in {pid for _, pid in results}
    assert "working: 100%" in sys.stderr.getvalue() if shown else not sys.stderr.getvalue()


def test_an_error_in_one_job_ends_the_others_at_once():
    with pytest.raises(UsageError, match="mend it"):
        parallel_map(fail_or_hang, [0, 1], description="", slots=None, workers=2)
    assert not multiprocessing.active_children()
