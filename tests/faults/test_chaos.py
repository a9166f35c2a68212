import pytest

from tests.faults.chaos import run_chaos
from tests.support.brokers import require


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_slots_counted_equal_slots_sent_through_kills_restarts_and_stalls(tmp_path, protocol):
    require("mosquitto")
    sent, counted = run_chaos(tmp_path, protocol, kills=4, restarts=1, stalls=1)
    assert counted == sent
    assert sent["updates"] > 50
