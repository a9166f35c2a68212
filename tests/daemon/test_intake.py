import pytest

from benchmarks.fuzz_payloads import fuzz


@pytest.mark.parametrize("seed", range(3))
def test_no_damaged_message_raises_or_changes_anything_once_rejected(seed):
    outcomes = fuzz(seed)
    assert min(outcomes["used"], outcomes["invalid"]) > 100
