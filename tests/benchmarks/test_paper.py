import numpy as np
import pytest

from benchmarks.paper import frequency, synthetic
from benchmarks.paper.sweep import plot


def test_the_simulations_agree_where_their_sweeps_cross(tmp_path):
    sweeps, _ = synthetic.study(slots=1000, runs=1, workers=1)
    plot(sweeps, tmp_path / "regret.png")

    over_time, over_k, over_cost = (sweep.regrets["bcae"] for sweep in sweeps)
    assert over_time[-1] == over_k[0] == over_cost[1] != over_cost[0]
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")


def test_the_frequency_study_prices_timers_on_a_ramp_as_arithmetic_does():
    found = frequency.study(np.arange(1981) / 5000, workers=1)

    # A cycle of k slots costs k * (k + 1) / 2 steps and one update, which is least at k = 10.
    assert found.best_cost == pytest.approx(198 * (55 / 5000 + 0.01))
    assert found.totals["fixed:20"] == pytest.approx(99 * (210 / 5000 + 0.01))
