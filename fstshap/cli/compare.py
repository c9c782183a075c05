"""`fstshap compare`."""

import argparse
from pathlib import Path
from typing import IO

from fstshap.cli import batch_flags
from fstshap.cli.destination import choose_format, open_output, takes_color
from fstshap.cli.messages import tell
from fstshap.diagnosis.compare import compare
from fstshap.reports.comparison import ComparisonSummary, in_groups
from fstshap.reports.run import Run
from fstshap.reports.terminal import format_ending
from fstshap.reports.writers import write_records
from fstshap.results.comparison import Comparison, totals_line
from fstshap.results.records import Record

SUMMARY = "Show what a change did: the cases that two runs of diagnose disagree on."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("before", metavar="BEFORE", help="the JSONL of the earlier run")
    parser.add_argument("after", metavar="AFTER", help="that of the later run")
    batch_flags.add_output_flags(parser, "comparison")


def run(arguments: argparse.Namespace) -> int:
    """Write each case that differs. The status is 1 if any is broken."""
    output_format = choose_format(arguments)
    comparison = compare(arguments.before, arguments.after)
    summary = ComparisonSummary(
        comparison, (Path(arguments.before).name, Path(arguments.after).name)
    )
    with open_output(arguments, output_format) as stream:
        if output_format == "table":
            _write_table(comparison, summary, stream)
        else:
            files = [("before", arguments.before), ("after", arguments.after)]
            records = [Record(case.key, case) for case in comparison.changed]
            whole = Run(arguments.command_line, files, summary=summary)
            write_records(records, output_format, stream, kind="comparison", run=whole)
        if output_format == "jsonl":
            stream.write(totals_line(comparison).encode())
    if output_format != "table" or arguments.output is not None:
        tell("note", summary.finding())
    return int(any(case.change == "broken" for case in comparison.changed))


def _write_table(comparison: Comparison, summary: ComparisonSummary, stream: IO[bytes]) -> None:
    color = takes_color(stream)
    for _, name, cases in in_groups(comparison):
        stream.write(f"{name} ({len(cases):,}):\n".encode())
        records = [Record(case.key, case) for case in cases]
        write_records(records, "table", stream, kind="comparison", color=color)
        stream.write(b"\n")
    ending = format_ending(summary.word_tables(), summary.finding(), color=color)
    stream.write(f"{ending}\n".encode())
