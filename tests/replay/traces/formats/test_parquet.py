import io
import sys
from datetime import UTC

import pytest

from tests.support.trace_rows import EPOCH, MOMENTS, VALUES, slots

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")


def saved(**columns):
    file = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Helsinki"])
def test_parquet_times_keep_their_moment(read, zone):
    moments = [moment.replace(tzinfo=UTC) for moment in MOMENTS]
    series = read(saved(at=pyarrow.array(moments, pyarrow.timestamp("ns", zone)), level=VALUES))
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


def test_parquet_opens_structs_and_dictionaries_and_passes_over_lists(read):
    series = read(
        saved(
            time=MOMENTS,
            sensor=pyarrow.array(["a"] * 5).dictionary_encode(),
            air=[{"t": value} for value in [None, *VALUES[1:]]],
            spectrum=[[1, 2]] * 5,
        )
    )
    assert (series.name, slots(series)) == ("a air.t", [None, *VALUES[1:]])


def test_parquet_that_is_cut_short_is_refused(refusal):
    assert "as Parquet" in refusal(saved(level=VALUES)[:-30])


def test_parquet_without_its_extra_names_the_extra(refusal, monkeypatch):
    content = saved(level=VALUES)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "update-scheduler[parquet]" in refusal(content)
