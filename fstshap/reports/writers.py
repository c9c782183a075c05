"""Writing a stream of records in each output format."""

import json
from collections.abc import Iterable
from typing import IO

from fstshap.reports.records import Record

OUTPUT_FORMATS = ("table", "jsonl", "csv", "html", "far")


def write_records(
    records: Iterable[Record], output_format: str, stream: IO[bytes], *, color: bool = False
) -> None:
    """Write each record as it arrives."""
    for record in records:
        e = record.explanation
        fields = (
            {"error": record.error}
            if e is None
            else {
                "tokens": e.tokens,
                "values": e.values.tolist(),
                **{
                    n: getattr(e, n)
                    for n in ("base_value", "prediction", "log_scale", "score", "kind", "engine")
                },
            }
        )
        stream.write(json.dumps({"key": record.key, **fields}).encode() + b"\n")
