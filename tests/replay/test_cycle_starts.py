import numpy as np
import pytest

from scheduler.replay.cycle_starts import find_first_age
from scheduler.replay.plan import UnusableSeriesError
from tests.support.replaying import replay_json, walk, write_trace

SHAPES = {
    "ramp": lambda share: share,
    "cliff": lambda share: 1.0 * (share > 0.7),
    "saturating": lambda share: 1 - np.exp(-4 * share),
}


def ages(timer, first, cycles=40):
    return (np.arange(timer * cycles) + first - 1) % timer + 1


def noise(like, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(like))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(8))
def test_the_first_age_is_found_through_noise_drift_gaps_and_wild_values(shape, seed):
    rng = np.random.default_rng(seed)
    timer = int(rng.integers(5, 100))
    true = ages(timer, int(rng.integers(1, timer + 1)))
    values = SHAPES[shape](true / timer) + noise(true, 0.15, seed) + walk(len(true), seed) / 100
    values[rng.random(len(true)) < 0.1] = np.nan
    values[rng.integers(len(true))] = 1e6
    assert find_first_age(values * 10.0 ** rng.integers(-6, 6), timer) == true[0]


@pytest.mark.parametrize(
    ("values", "timer", "reason"),
    [
        (ages(48, 18, cycles=2), 48, "fewer than three cycles"),
        (np.ones(2000), 48, "do not clearly worsen"),
        (noise(range(2000), 1), 48, "do not clearly worsen"),
        (ages(48, 18), 50, "is another one"),
        (ages(48, 18), 24, "every 48 slots, not every 24"),
        (ages(24, 18), 48, "more than once"),
        (np.append(ages(48, 18), ages(48, 40, cycles=12)), 48, "restarted"),
    ],
)
def test_a_history_that_does_not_fit_the_timer_is_refused_with_the_reason(values, timer, reason):
    with pytest.raises(UnusableSeriesError, match=reason):
        find_first_age(values.astype(float), timer)


def test_an_export_that_starts_in_mid_cycle_gives_the_true_best_interval(capsys, tmp_path):
    true = ages(48, 18)
    trace = write_trace(tmp_path / "t.csv", accuracy=0.95 - 0.002 * true + noise(true, 0.002))
    flags = ("--signal", "score", "--target", 0.95, "--baseline-interval", 48, "--update-cost", 0.1)
    (found,) = replay_json(capsys, trace, *flags)["series"]
    (given,) = replay_json(capsys, trace, *flags, "--first-age", 18)["series"]
    assert (found["best_interval"], found["problems"]) == (10, [])
    assert found["policies"] == given["policies"]


def test_a_column_of_ages_does_not_split_a_history_into_series(capsys, tmp_path):
    true = ages(48, 18)
    trace = write_trace(tmp_path / "t.csv", model_age=true, error=true + noise(true, 0.1))
    (series,) = replay_json(capsys, trace, "--column", "error", "--update-cost", 50)["series"]
    assert "--age-column" in series["problems"][0]["fix"]
