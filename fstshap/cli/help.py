"""What `--help` shows of each command: examples, and the common flags."""

import argparse
from typing import Any, NoReturn

from fstshap.reports.escape import for_terminal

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
    "fstshap": (_OF_EXPLAIN[0], _OF_DIAGNOSE[0], "fstshap info grammar.far"),
    "fstshap diagnose": _OF_DIAGNOSE,
    "fstshap explain": _OF_EXPLAIN,
    "fstshap fix": (
        "fstshap fix grammar.py:TAGGER,VERBALIZER --input tests/*.txt > fix.patch",
        "fstshap fix grammar.py:normalizer --input cases.tsv | patch -p1",
    ),
    "fstshap compare": (
        "fstshap compare before.jsonl after.jsonl",
        "fstshap compare before.jsonl after.jsonl -o changes.html",
    ),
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
        *("--input", "--output", "--key", "--all-keys", "--score", "--target-contains"),
        *("--background", "--kind", "--focus", "--versus", "--versus-file", "--jobs"),
    ),
    "fstshap fix": ("--input", "--expected-first", "--then", "--toolkit"),
    "fstshap compare": ("--output", "--format"),
    "fstshap fit": ("--output", "--unit", "--smoothing", "--bins", "--symbols", "--encoding"),
    "fstshap info": ("--key", "--score", "--symbols", "--file-format", "--encoding"),
    "fstshap machines": ("--output", "--key", "--score", "--background", "--symbols"),
    "fstshap compile": ("--output", "--unknown", "--skip-unknown", "--key", "--symbols"),
}


class Parser(argparse.ArgumentParser):
    """A parser whose `--help` and usage errors are short. `format_help` gives `--help-all`."""

    def __init__(self, prog: str, **options: Any) -> None:
        options["epilog"] = "\n  ".join(["examples:", *EXAMPLES.get(prog, ())])
        options["formatter_class"] = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, **options, add_help=False, allow_abbrev=False)
        self.register("action", None, _StoreOnce)
        self.add_argument(
            "-h",
            "--help",
            action=_ShortHelp,
            nargs=0,
            default=argparse.SUPPRESS,
            help="show the common flags",
        )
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

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {for_terminal(message)}\nSee {self.prog} --help.\n")


class _StoreOnce(argparse.Action):
    """Takes a flag's one value. argparse would let a second one replace it in silence."""

    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if flag and getattr(namespace, self.dest, self.default) not in (self.default, values):
            raise argparse.ArgumentError(self, "it takes one value, and is given twice; keep one")
        setattr(namespace, self.dest, values)


class _ShortHelp(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        shown = {"--help-all", "--version", *_COMMON.get(parser.prog, ())}
        for action in parser._actions:  # noqa: SLF001 - argparse has no public list
            if action.option_strings and shown.isdisjoint(action.option_strings):
                action.help = argparse.SUPPRESS
        parser.print_help()
        parser.exit()
