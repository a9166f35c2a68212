import gc
from types import TracebackType

import pytest

from benchmarks.fuzz_payloads import fuzz


@pytest.mark.parametrize("seed", range(3))
def test_no_damaged_message_raises_or_changes_anything_once_rejected(seed):
    outcomes = fuzz(seed)
    assert min(outcomes["used"], outcomes["invalid"]) > 100


def test_no_rejected_payload_waits_for_the_garbage_collector():
    """The daemon collects rarely, so errors in reference cycles would pile up with their frames."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        fuzz(0)
        gc.collect()
        left = {kept.tb_frame.f_code.co_name for kept in gc.garbage if type(kept) is TracebackType}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left
