"""Writing a stream of records in each output format."""

from collections.abc import Iterable
from typing import IO

from fstshap.reports.records import Record
from fstshap.reports.stored import jsonl_chunks
from fstshap.reports.table import table_chunks

OUTPUT_FORMATS = ("table", "jsonl", "csv", "html", "far")


def write_records(
    records: Iterable[Record], output_format: str, stream: IO[bytes], *, color: bool = False
) -> None:
    """Write each record as it arrives."""
    is_table = output_format == "table"
    for chunk in table_chunks(records, color=color) if is_table else jsonl_chunks(records):
        stream.write(chunk.encode())
