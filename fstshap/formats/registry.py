"""The table of formats. A new format is one module, and one row in its family's `ROWS`."""

from pathlib import Path

from fstshap._types import AnyPath
from fstshap.errors import FormatError, check_choice
from fstshap.formats import ctc, kaldi_script, kenlm, lattices, ngram, openfst, transcripts, trees
from fstshap.formats.base import Format, Holds, first_match, starts_with
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.specifiers import expand_paths, locate
from fstshap.formats.transcripts import word_numbers


def _is_automaton(head: Head) -> bool:
    return head.is_json_with("fstshap-automaton")


def _is_saved(head: Head) -> bool:
    return head.is_json_with("format", "symbols")


_is_kenlm = starts_with(b"mmap lm http")
# The first row that recognises a file wins. A manifest's JSON may mention anything.
_ROWS = (
    transcripts.MANIFEST,
    *trees.ROWS,
    Format("automaton", "saved weighted automaton", Holds.AUTOMATON, by_lines=_is_automaton),
    Format("chain", "saved background", Holds.SAVED, by_lines=_is_saved),
    *ngram.ROWS,
    Format("kenlm", "KenLM binary", Holds.KENLM, kenlm.open_binary, by_bytes=_is_kenlm),
    Format("npy", "NumPy array", Holds.FRAMES, ctc.read_array, by_bytes=starts_with(b"\x93NUMPY")),
    *lattices.ROWS,
    *openfst.ROWS,
    *kaldi_script.ROWS,
    Format("csv", "CSV table", Holds.TABLE),
    *transcripts.ROWS,
)
FORMATS = {row.name: row for row in _ROWS}


def find_format(path: AnyPath, options: ReadOptions) -> Format:
    """Return the format that the options name, or else the one that the content shows."""
    if (named := named_format(options)) is not None:
        return named
    head = Head(path, options.encoding)
    found = first_match(_ROWS, head) or FORMATS["text"]
    if found.name == "text" and word_numbers.follow_keys(head.lines, options):
        return FORMATS["keyed"]
    return found


def named_format(options: ReadOptions) -> Format | None:
    """Return the format that the options name, if they do."""
    if options.file_format is None:
        return None
    check_choice("file_format", options.file_format, FORMATS)
    return FORMATS[options.file_format]


def detect_format(path: AnyPath, encoding: str | None = None) -> Format:
    """Tell a file's format from its content. Whatever is text and nothing else is "text"."""
    return find_format(path, ReadOptions(encoding=encoding))


def files_behind(path: AnyPath, encoding: str | None = None) -> list[Path]:
    """Return the files on disk that reading a path opens. Pipes and missing files are left out.

    Kaldi's prefixes are taken off, patterns are expanded, and a script file (scp) is followed
    by the archives that it names.
    """
    files: list[Path] = []
    for source in expand_paths(path):
        file = locate(source).file
        if file == "-" or not Path(file).is_file():
            continue
        files.append(Path(file))
        try:
            head = Head(source, encoding)
            if kaldi_script.recognize(head):
                files += kaldi_script.files_named(source, encoding)
        except FormatError:
            continue  # it is binary, or reading it will say what is wrong
    return files
