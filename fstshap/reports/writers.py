"""Writing a stream of records in each output format."""

from collections.abc import Iterable, Iterator
from typing import IO

from fstshap.errors import check_choice
from fstshap.formats.openfst.far import write_far
from fstshap.reports.far import far_entries
from fstshap.reports.html.page import html_chunks
from fstshap.reports.jsonl import jsonl_chunks, jsonl_line
from fstshap.reports.records import Record
from fstshap.reports.rows import csv_chunks, csv_rows
from fstshap.reports.terminal import table_chunks

OUTPUT_FORMATS = ("table", "jsonl", "csv", "html", "far")
# The formats in which a record's text depends on no other record, so that a worker can make it.
RENDERERS = {"jsonl": jsonl_line, "csv": csv_rows}
_TEXT_WRITERS = {"jsonl": jsonl_chunks, "csv": csv_chunks, "html": html_chunks}


def write_records(
    records: Iterable[Record], output_format: str, stream: IO[bytes], *, color: bool = False
) -> None:
    """Write each record as it arrives, in flat memory. Only a table takes `color`."""
    check_choice("format", output_format, OUTPUT_FORMATS)
    if output_format == "far":
        write_far(stream, far_entries(records))
        return
    chunks: Iterator[str]
    if output_format == "table":
        chunks = table_chunks(records, color=color)
    else:
        chunks = _TEXT_WRITERS[output_format](records)
    for chunk in chunks:
        stream.write(chunk.encode())
