"""`-o` replaces only what the same command could have written, judged by how the file begins."""

import argparse
import re
from pathlib import Path

from fstshap.cli.named_files import all_files_read
from fstshap.errors import OptionError

STANDARD_OUTPUT = (None, "-", "/dev/stdout")

_HEAD_BYTES = 1 << 16
_PAGE = rb"<!DOCTYPE html>.*\.fstshap\b"
_RESULTS = (
    # JSONL, whose first record may be longer than the head.
    rb'\{"key": ?"(?:[^"\\]|\\.)*",(?:"error":|"verdict":"|"tokens":\[[^\n]*(?:"values":|\Z))',
    rb"(?:\xef\xbb\xbf)?key,(?:position,feature,token,value|[^\n]*verdict[^\n]*),",
    _PAGE,
    # Tables: of an explanation, of an error or a diagnosis in one line, and of a longer one.
    rb"[^\n]*: [^\n]*\n(?:[^\n]+\n){0,3}[^\n]* = [^\n]*base value ",
    rb'[^\n]*: (?:error: |as expected\b|[a-z ]+: ")',
    rb"(?!- )[^\n]*: \w[^\n]*\n  (?:input|output|expected): ",
    # A FAR whose first entry is a path of tokens, or stands for a failure.
    rb"\x5c(?:QV\0|\xf3\xb2\x7e).{0,300}?log64.{40}(?:.{4}\x06\0\0\0tokens|(?<=\xff{8}\0{16}))",
)
_WRITTEN_BY = {
    "compare": (
        rb'\{[^\n]*"fstshap-comparison"',
        rb"key,input,before,after,change,",
        _PAGE,
        rb"[^\n]* \([0-9,]+\):\n[^\n]*: (?:broken|fixed|changed|added|removed)\b",
        rb"(?:.*\n)?Of [0-9,]+ \w+, none changed\b",
    ),
    "fit": (rb'\{"format": ?"fstshap-(?:chain|table)',),
    "compile": (rb"fstshap-lm\n",),
    "machines": (rb"\x5c\xf3\xb2\x7e.{0,300}?log64.{44}\x07\0\0\0fstshap",),
}


def check_output(command: str, arguments: argparse.Namespace) -> None:
    """Refuse an `-o` that names an input, a model, or any other file of the user's."""
    name = getattr(arguments, "output", None)
    if name in STANDARD_OUTPUT:
        return
    path = Path(str(name))
    for written in filter(Path.exists, (path, Path(f"{path}.partial"))):
        if any(file.is_file() and written.samefile(file) for file in all_files_read(arguments)):
            raise OptionError(f"The output {written} is also an input; name another file.")
    if path.is_file():
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        forms = _WRITTEN_BY.get(command, _RESULTS)
        if head.strip() and not any(re.match(form, head, re.DOTALL) for form in forms):
            raise OptionError(
                f"{path} is not an output of fstshap {command}, so it is not replaced. "
                "Give -o another name, or remove that file first."
            )
