"""`fstshap compile`."""

import argparse

from fstshap.cli import flags
from fstshap.cli.messages import tell
from fstshap.errors import ModelError
from fstshap.formats.read_options import ReadOptions
from fstshap.models.load import read_model
from fstshap.models.ngram.model import NgramModel

SUMMARY = "Save a language model in a form that opens at once, and that workers share."
_OPTIONS = ("unknown", "skip_unknown", "unknown_cost", "key", "backoff", "file_format")
_FILE_OPTIONS = ("symbols", "token_type", "acceptor", "encoding", "normalize")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    declared = ReadOptions.declared()
    add("model", metavar="MODEL", help="an ARPA file, a Sphinx model or a back-off FST")
    add("-o", "--output", metavar="FILE", required=True, help="the compiled model to write")
    flags.add_flags(parser, {name: declared[name] for name in (*_OPTIONS, *_FILE_OPTIONS)})


def run(arguments: argparse.Namespace) -> int:
    """Read and save."""
    model = read_model(arguments.model, flags.read_options(arguments))
    if model.family == "kenlm":
        raise ModelError(f"{arguments.model} already opens at once; give it to fstshap explain.")
    if not isinstance(model, NgramModel):
        raise ModelError(
            f"{arguments.model} is no back-off n-gram, and only those are compiled. "
            "Give it to fstshap explain as it is."
        )
    model.save(arguments.output)
    for note in model.notes:
        tell("note", note)
    facts = model.describe()
    tell(
        "saved", f"{arguments.output} ({facts['n-grams']}; unknown words {facts['unknown words']})"
    )
    return 0
