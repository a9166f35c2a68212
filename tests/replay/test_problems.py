import numpy as np
import pytest

from tests.support.replaying import replay_json, run_replay, walk, write_trace

AGES = np.arange(3000) % 48 + 1
NOISE = np.random.default_rng(0).uniform(0, 0.02, len(AGES))
RECORDED = "--column error --age-column age --update-cost 5"
ACCURACY = 0.9 - 0.002 * AGES + NOISE


@pytest.mark.parametrize(
    ("columns", "flags", "codes"),
    [
        ({"level": walk(3000)}, "--update-cost 10", []),
        ({"level": walk(3000)}, "--update-cost 0.01", ["always_updating"]),
        ({"level": walk(3000)}, "--update-cost 0.01 --polled", ["always_updating"]),
        ({"level": np.arange(3000)}, "--update-cost 1e4 --max-interval 20", ["at_max_interval"]),
        ({"age": AGES, "error": 0.02 * AGES + NOISE}, RECORDED, []),
        ({"age": AGES, "error": 1 + NOISE}, RECORDED, ["updates_do_not_help"]),
        ({"age": AGES, "error": 0.02 * np.roll(AGES, 7) + NOISE}, RECORDED, ["values_are_late"]),
        ({"val_accuracy": ACCURACY}, "--update-cost 0.1", ["score_as_reading"]),
        ({"testRmse": 1 - ACCURACY}, "--update-cost 0.1", ["score_as_reading"]),
        ({"accuracy": ACCURACY}, "--update-cost 0.1 --signal reading", []),
        ({"acceleration": ACCURACY}, "--update-cost 0.1", []),
    ],
)
def test_a_mistake_is_named_and_a_healthy_trace_has_none(capsys, tmp_path, columns, flags, codes):
    arguments = (write_trace(tmp_path / "t.csv", **columns), *flags.split(), "--policy", "oe-bcae")
    (series,) = replay_json(capsys, *arguments)["series"]
    assert [problem["code"] for problem in series["problems"]] == codes
    out = run_replay(capsys, *arguments)[1]
    for problem in series["problems"]:
        assert out.index(problem["text"]) < out.index(problem["fix"]) < out.index("total cost")


def test_no_saving_is_claimed_where_updates_do_not_help(capsys, tmp_path):
    trace = write_trace(tmp_path / "t.csv", age=AGES, error=1 + NOISE)
    flags = (*RECORDED.split(), "--baseline-interval", 10, "--max-interval", 48)
    (series,) = replay_json(capsys, trace, *flags)["series"]
    assert series["saving"] is None
    assert "%" not in " ".join(series["findings"])
