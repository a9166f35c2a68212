import pytest

from benchmarks.learners.ablation import __main__ as ablation
from benchmarks.learners.ablation.mechanisms import MECHANISMS, without
from benchmarks.learners.ablation.special import SPECIAL, cost_after_outage


def test_each_switch_names_a_part_of_the_product_and_puts_it_back():
    usual = cost_after_outage("reactive", 0)
    for mechanism in MECHANISMS:
        with without(mechanism):  # It raises if the part does not exist.
            pass
    assert cost_after_outage("reactive", 0) == usual
    assert set(SPECIAL) <= set(MECHANISMS)


@pytest.mark.parametrize("mechanism", ["correction for early updates", "outlier filter"])
def test_a_mechanism_helps_in_its_own_case(mechanism):
    case, _ = SPECIAL[mechanism]
    rises = [ablation.rise(case, "oe-bcae", mechanism, seed) for seed in range(10)]
    assert ablation.Effect.of(rises).mean > 0.1
