"""A short run of benchmarks/fuzz_traces.py, and the kinds of fault that long runs have found."""

from collections import Counter

from benchmarks.fuzz_traces import check, good_traces, make_case
from scheduler.replay.traces import ReadOptions
from tests.support.trace_rows import table


def test_the_traces_that_the_fuzzer_damages_are_sound(tmp_path):
    options = ReadOptions(columns=("*",))
    assert {check([trace], options, tmp_path) for trace in good_traces()} == {"read"}


def test_damaged_traces_are_read_or_refused_in_one_line(tmp_path):
    traces = good_traces()
    outcomes = Counter(check(*make_case(seed, traces), tmp_path) for seed in range(400))
    assert min(outcomes["read"], outcomes["refused"]) > 100


def test_a_codec_for_escapes_is_not_an_encoding(refusal):
    assert "not an encoding" in refusal(table("time,\\q"), encoding="unicode_escape")
