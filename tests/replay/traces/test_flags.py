import argparse
import io
import sys
from dataclasses import fields

import pytest
from tqdm import tqdm

from scheduler.cli.trace_options import add_trace_arguments, read_options
from scheduler.fleet.signal import Signal
from scheduler.replay.traces import ReadOptions
from tests.support.trace_rows import table


def options(line):
    parser = argparse.ArgumentParser()
    add_trace_arguments(parser)
    return read_options(parser.parse_args(line.split()), signal=Signal("score"), max_interval=7)


def test_every_option_can_be_set_by_a_flag():
    given = options(
        "a.csv --column a --column b --slot 5m --ignore-time --no-hold --missing -200 "
        "--time-column t --series-column s --age-column g --date-order dmy --timezone UTC "
        "--decimal , --encoding cp1252 --quality-column q"
    )
    unset = [f.name for f in fields(given) if getattr(given, f.name) == f.default]
    assert unset == ["row_per_slot", "for_series"]  # A config sets these.
    assert (given.columns, given.slot_seconds, given.missing) == (("a", "b"), 300, ("-200",))


def test_without_flags_everything_is_inferred():
    assert options("a.csv") == ReadOptions(signal=Signal("score"), max_interval=7, progress=True)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(read, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(
        "scheduler.replay.traces.sources.tqdm", lambda **given: tqdm(**given | {"delay": 0})
    )
    read(table(), progress=True)
    assert ("reading" in screen.getvalue()) == terminal
