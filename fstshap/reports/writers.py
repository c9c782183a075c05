"""Writing a stream of records in each output format."""

import itertools
from collections.abc import Iterable
from typing import IO

from fstshap.errors import check_choice
from fstshap.reports.kinds import KINDS
from fstshap.reports.run import Run
from fstshap.results.records import Record, ResultKind


def write_records(  # noqa: PLR0913 - options are keywords
    records: Iterable[Record],
    output_format: str,
    stream: IO[bytes],
    *,
    kind: ResultKind = "explanation",
    color: bool = False,
    run: Run | None = None,
) -> None:
    """Write each record as it arrives, in flat memory.

    Args:
        records: The results, all of one kind, and the failures.
        output_format: One of that kind's formats. Only its writer is imported.
        stream: Takes the bytes.
        kind: What the results are. A CSV's header depends on it, even if every input fails.
        color: Whether a table is coloured.
        run: What an HTML report says of the run.
    """
    jsonl_line, rows = KINDS[kind].jsonl_line, KINDS[kind].rows
    check_choice("format", output_format, KINDS[kind].formats)
    chunks: Iterable[str] = ()
    if output_format == "jsonl":
        chunks = (record.text or jsonl_line(record) for record in records)
    elif output_format == "csv":
        texts = (record.text or rows.csv_text(record) for record in records)
        chunks = itertools.chain([",".join(rows.columns) + "\n"], texts)
    elif output_format == "table":
        from fstshap.reports.terminal import table_chunks

        chunks = table_chunks(records, color=color)
    elif output_format == "html":
        from fstshap.reports.html.page import html_chunks

        chunks = html_chunks(records, run)
    else:
        from fstshap.reports.far import write_values

        write_values(stream, records)
    for chunk in chunks:
        stream.write(chunk.encode())
