"""Writing a stream of records in each output format."""

from collections.abc import Callable, Iterable, Iterator
from typing import IO

from fstshap.errors import check_choice
from fstshap.formats.openfst.far import write_far
from fstshap.reports import diagnosis_rows, rows
from fstshap.reports.far import far_entries
from fstshap.reports.html.page import html_chunks
from fstshap.reports.run import Run
from fstshap.reports.terminal import table_chunks
from fstshap.results import stored_diagnosis, stored_explanation
from fstshap.results.records import Record, ResultKind

OUTPUT_FORMATS = ("table", "jsonl", "csv", "html", "far")
FORMATS_OF: dict[ResultKind, tuple[str, ...]] = {
    "explanation": OUTPUT_FORMATS,
    "diagnosis": ("table", "jsonl", "csv", "html"),
}
# The formats in which an explanation's text depends on no other, so that a worker can make it.
RENDERERS = {"jsonl": stored_explanation.jsonl_line, "csv": rows.csv_rows}
JSONL_LINES: dict[ResultKind, Callable[[Record], str]] = {
    "explanation": stored_explanation.jsonl_line,
    "diagnosis": stored_diagnosis.jsonl_line,
}
_DATA_WRITERS = {
    ("explanation", "jsonl"): stored_explanation.jsonl_chunks,
    ("explanation", "csv"): rows.csv_chunks,
    ("diagnosis", "jsonl"): stored_diagnosis.jsonl_chunks,
    ("diagnosis", "csv"): diagnosis_rows.csv_chunks,
}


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
        output_format: One of `FORMATS_OF` that kind.
        stream: Takes the bytes.
        kind: What the results are. A CSV's header depends on it, even if every input fails.
        color: Whether a table is coloured.
        run: What an HTML report says of the run.
    """
    check_choice("format", output_format, FORMATS_OF[kind])
    if output_format == "far":
        write_far(stream, far_entries(records))
        return
    chunks: Iterator[str]
    if output_format == "table":
        chunks = table_chunks(records, color=color)
    elif output_format == "html":
        chunks = html_chunks(records, run)
    else:
        chunks = _DATA_WRITERS[kind, output_format](records)
    for chunk in chunks:
        stream.write(chunk.encode())
