"""`-o` replaces only what the same command could have written, judged by how the file begins."""

import argparse
from pathlib import Path

from fstshap.cli.named_files import all_files_read
from fstshap.errors import OptionError
from fstshap.formats.overwrite import PAGE, SAVED_CHAIN, check_replaceable

STANDARD_OUTPUT = (None, "-", "/dev/stdout")

# JSONL's first record may be too long for its ending to be seen.
_KEY = rb'\{"key":"(?:[^"\\]|\\.)*",'
_TABLE_OF_AN_ERROR = rb"[^\n]*: error: [^\n]*\.\n"
_WRITTEN_BY = {
    "explain": (
        _KEY + rb'(?:"error":"|"tokens":(?:\[[^\n]*"values":\[[^\n]*"base_value":|[^\n]{32768}))',
        rb"(?:\xef\xbb\xbf)?key,position,feature,token,value,",
        PAGE,
        rb"[^\n]*: [^\n]*\n(?:[^\n]+\n){0,3}[^\n]* = [^\n]*base value ",
        _TABLE_OF_AN_ERROR,
        # A FAR whose first entry is a path of tokens, or stands for a failure.
        rb"\x5c(?:QV\0|\xf3\xb2\x7e).{0,300}?log64.{40}(?:.{4}\x06\0\0\0tokens|(?<=\xff{8}\0{16}))",
    ),
    "diagnose": (
        _KEY + rb'"(?:verdict|input|error)":(?:[^\n]*"fstshap-diagnosis"|[^\n]{32768})',
        rb"(?:\xef\xbb\xbf)?key,input,expected,output,verdict,stage,margin,",
        PAGE,
        rb"[^\n]*: as expected\b",
        rb"(?!- )[^\n]*: \w[^\n]*\n  (?:input|output|expected): ",
        _TABLE_OF_AN_ERROR,
    ),
    "compare": (
        rb'\{[^\n]*"fstshap-comparison"',
        rb"key,input,before,after,change,",
        PAGE,
        rb"[^\n]* \([0-9,]+\):\n[^\n]*: (?:broken|fixed|changed|added|removed)\b",
        rb"(?:.*\n)?Of [0-9,]+ \w+, none changed\b",
    ),
    "fit": (SAVED_CHAIN,),
    "compile": (rb"fstshap-lm\n",),
    "machines": (rb"\x5c\xf3\xb2\x7e.{0,300}?log64.{44}\x07\0\0\0fstshap",),
}


def check_output(command: str, arguments: argparse.Namespace) -> None:
    """Refuse an `-o` that names an input, a model, or any other file of the user's."""
    name = getattr(arguments, "output", None)
    if name in STANDARD_OUTPUT:
        # These commands open the name itself, and would replace a file that the shell appends to.
        is_opened = command in ("fit", "compile", "machines")
        if is_opened and (name == "-" or Path(str(name)).is_file()):
            raise OptionError(f"fstshap {command} cannot write to {name}; give -o a file's name.")
        return
    path = Path(str(name))
    for written in filter(Path.exists, (path, Path(f"{path}.partial"))):
        if any(file.is_file() and written.samefile(file) for file in all_files_read(arguments)):
            raise OptionError(f"The output {written} is also an input; name another file.")
    is_unfinished_run = path.suffix == ".partial"
    openings = () if is_unfinished_run else _WRITTEN_BY[command]
    check_replaceable(path, openings, f"a finished output of fstshap {command}")
