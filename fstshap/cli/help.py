"""`--help`, which fits a screen, and `--help-all`."""

import argparse
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from fstshap.reports.escape import for_terminal

_WIDTH = 79
_MORE_OF_COMMANDS = "fstshap COMMAND --help tells more of each."
_OF_EXPLAIN = (
    "fstshap explain dates.fst 12/45/2012 --background corpus.txt",
    (
        'fstshap explain tagger.far "due 3/4/12" --focus 3/4/12 --kind deletion \\\n'
        '      --score decision --target-contains "date {"'
    ),
    "fstshap explain lm.arpa --input lat.slf --versus-file refs.txt -o out.html",
)
_OF_DIAGNOSE = (
    'fstshap diagnose tag.far 3/4 --then verbalize.far --expected "march fourth"',
    "fstshap diagnose tag.far --then verbalize.far --input cases.txt -o out.html",
    "fstshap diagnose --input lat.*.gz --symbols words.txt --expected-file text",
)
EXAMPLES = {
    "fstshap": (_OF_DIAGNOSE[0], _OF_EXPLAIN[0], "fstshap info grammar.far"),
    "fstshap diagnose": _OF_DIAGNOSE,
    "fstshap explain": _OF_EXPLAIN,
    "fstshap fit": (
        "fstshap fit corpus.txt -o chain.json",
        "fstshap fit corpus.txt --unit words --smoothing 0.1 -o chain.json",
        "fstshap fit table.csv --bins 8 -o chain.json",
    ),
    "fstshap info": (
        "fstshap info grammar.far",
        "fstshap info grammar.far --key date",
        "fstshap info lat.ark --symbols words.txt",
    ),
    "fstshap machines": (
        "fstshap machines dates.fst 1/5/1999 -o machines.far",
        "fstshap machines dates.fst 1/5/1999 --background corpus.txt -o machines.far",
        "fstshap machines grammar.far 1/5/1999 --key date -o machines.far",
    ),
    "fstshap compile": (
        "fstshap compile lm.arpa.gz -o lm.fstlm",
        "fstshap compile en-us.lm.bin -o lm.fstlm",
        "fstshap compile G.fst --symbols words.txt -o lm.fstlm",
    ),
}
# The flags that `--help` lists for each command.
_COMMON = {
    "fstshap diagnose": (
        *("--then", "--key", "--expected", "--input", "--expected-file", "--output"),
        *("--symbols", "--acoustic-scale", "--values", "--jobs"),
    ),
    "fstshap explain": (
        *("--input", "--output", "--key", "--score", "--target-contains", "--background"),
        *("--kind", "--max-error", "--focus", "--versus", "--versus-file", "--jobs"),
    ),
    "fstshap fit": ("--output", "--unit", "--smoothing", "--bins", "--symbols", "--encoding"),
    "fstshap info": ("--key", "--score", "--symbols", "--file-format", "--encoding"),
    "fstshap machines": ("--output", "--key", "--score", "--background", "--symbols"),
    "fstshap compile": ("--output", "--unknown", "--skip-unknown", "--key", "--symbols"),
}
# Where a flag's own help is too long for one line, or leans on that of its neighbour.
_BRIEF = {
    "--input": "many inputs: lines, transcripts, lattices, a FAR, CSV",
    "--output": "write to this file, which appears once it is whole",
    "--key": "the entry of a FAR, or the utterance of an archive",
    "--score": "what to explain: accept, cost, weight or decision",
    "--background": "what fills hidden positions, such as a corpus",
    "--kind": "conditional, interventional or deletion",
    "--max-error": "allow an estimate, if exact values cost too much",
    "--versus-file": "the same, from references that are paired by key",
    "--expected-file": "references for the inputs, paired by key",
    "--values": "--no-values skips the SHAP values, for speed",
    "--unknown": "the language model's unknown word",
    "--unit": "split a corpus into characters or words",
}


class Parser(argparse.ArgumentParser):
    """A parser whose `--help` and usage errors are short. `format_help` gives `--help-all`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, add_help=False, allow_abbrev=False)
        self.add_argument("-h", "--help", action=_Help, help="show examples and the common flags")
        self.add_argument("--help-all", action="help", help="show every flag")

    def shorten_usage(self) -> None:
        """Name only the arguments that are needed, once all have been added."""
        words = ["%(prog)s"]
        for action in self._actions:
            if action.nargs == "*" and not action.option_strings:
                words.append(f"[{action.metavar} ...]")
            elif action.dest == "model":  # it is optional only for the parser's sake
                words.append("[MODEL]" if self.prog == "fstshap diagnose" else "MODEL")
            elif action.required:
                words += [*action.option_strings[:1], str(action.metavar)]
        self.usage = " ".join([*words, "[flags]"])

    def format_brief_help(self) -> str:
        """Return examples, and then the commands or the common flags."""
        examples = [f"  {example}" for example in EXAMPLES.get(self.prog, ())]
        rows = [row for action in self._actions for row in self._brief_rows(action)]
        width = max((len(name) for name, _ in rows), default=0)
        has_flags = self.prog in _COMMON
        more = f"{self.prog} --help-all lists every flag." if has_flags else _MORE_OF_COMMANDS
        lines = [
            *(
                "Examples:",
                *examples,
                "",
                self.format_usage().strip(),
                _wrapped("", str(self.description)),
                "",
            ),
            *(_wrapped(f"  {name:{width}}  ", text) for name, text in rows),
            more,
        ]
        return "\n".join(lines) + "\n"

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {for_terminal(message)}\nSee {self.prog} --help.\n")

    def _brief_rows(self, action: argparse.Action) -> list[tuple[str, str]]:
        if action.dest == "command" and isinstance(action.choices, dict):
            return [(name, str(each.description)) for name, each in action.choices.items()]
        flags = [flag for flag in action.option_strings if flag in _COMMON.get(self.prog, ())]
        value = "" if action.nargs == 0 else f" {action.metavar or action.dest.upper()}"
        return [(action.option_strings[0] + value, _BRIEF.get(f, str(action.help))) for f in flags]


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head))


class _Help(argparse.Action):
    def __init__(self, option_strings: Sequence[str], **options: Any) -> None:
        super().__init__(option_strings, **options, nargs=0, default=argparse.SUPPRESS)

    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        sys.stdout.write(parser.format_brief_help())
        parser.exit()
