"""Parquet, through pyarrow, which is the optional extra `parquet`."""

from collections.abc import Iterator, Sequence
from typing import Any

from scheduler.errors import UsageError
from scheduler.replay.traces import limits
from scheduler.replay.traces.block import BLOCK_ROWS, Block, Traits
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.header import distinct_names, too_wide
from scheduler.replay.traces.messages import printable


def detect(document: Document) -> bool:
    return document.stream.head.startswith(b"PAR1\x15")


def read(document: Document) -> Iterator[Block]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UsageError(
            f"{document.name} is Parquet, which needs pyarrow; "
            "run `pip install 'update-scheduler[parquet]'`"
        ) from None

    with document.stream.copied() as copy:
        try:
            file = pyarrow.parquet.ParquetFile(copy)
            if file.metadata.num_columns > limits.COLUMNS:
                raise too_wide(document)
            if file.metadata.num_rows > limits.VALUES:
                raise UsageError(
                    f"{document.name} has more than the limit of {limits.VALUES:,} rows; "
                    "export a shorter stretch"
                )
            for batch in file.iter_batches(BLOCK_ROWS, use_threads=False):
                table = pyarrow.Table.from_batches([batch])
                while any(map(pyarrow.types.is_struct, table.schema.types)):
                    table = table.flatten()
                yield _block(table)
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise UsageError(
                printable(f"cannot read {document.name} as Parquet ({error}); export it again")
            ) from None


def _block(table: Any) -> Block:
    import pyarrow

    def cells(at: int) -> Sequence[str]:
        column = table.column(at)
        try:
            if pyarrow.types.is_timestamp(column.type) and column.type.tz:
                column = column.cast(pyarrow.timestamp(column.type.unit, "UTC"))
            texts: list[str] = column.cast(pyarrow.string()).fill_null("").to_pylist()
        except (pyarrow.ArrowException, ValueError):
            return [""] * len(column)  # Lists and raw bytes have no text form.
        return texts

    return Block(distinct_names(table.column_names), table.num_rows, cells, Traits(decimal="."))
