from itertools import product
from random import Random
from statistics import geometric_mean

import pytest

from benchmarks.learners import retraining


class Script:
    """Retrains in the slots that it is given."""

    def __init__(self, answers):
        self.answers = iter(answers)

    def observe(self, degradation):
        return next(self.answers)

    def updated(self):
        pass


def test_a_timer_on_a_ramp_costs_what_arithmetic_says():
    errors = [[float(age) for age in range(1, 13 - first)] for first in range(12)]
    case = retraining.Case("ramp", errors, 8.0)
    assert case.play(case.learner("fixed:4")) == case.best_fixed() == 3 * (10 + 8)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_schedule_is_the_cheapest_of_all_that_can_be_played(seed):
    rng = Random(seed)
    case = retraining.Case("", [[rng.random() for _ in range(8 - i)] for i in range(8)], 0.2)
    played = (case.play(Script(answers)) for answers in product([False, True], repeat=8))
    assert case.best_schedule() == pytest.approx(min(played))


@pytest.mark.parametrize(("policy", "limit"), [("oe-bcae", 1.06), ("reactive", 1.01)])
def test_retraining_costs_about_as_much_as_the_best_timer_in_hindsight(traces, policy, limit):
    cases = retraining.cases(traces)
    assert geometric_mean(c.play(c.learner(policy)) / c.best_fixed() for c in cases) < limit
