"""Explanations as a FAR of linear FSTs, whose one path weighs as much as the prediction.

An FST has no place for a scale, a focus or a standard error. So that nobody takes such numbers for
plain, exact ones, they are stored under a longer key that says what they are. Each term of
a sum follows as an entry of its own, whose path weighs that term's share of the values.
"""

import os
import tempfile
import urllib.parse
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np
import pynini

from fstshap._types import Floats, Symbol
from fstshap.automata.arcs import ArcTable
from fstshap.errors import OptionError, option
from fstshap.formats.openfst.far import write_far
from fstshap.results.explanation import Explanation
from fstshap.results.records import Record

_EPSILON = "<eps>"
_EMPTY = "<empty>"
_PAST_UNICODE = 0x110000
_HASHED_LABELS = 2**30


def write_values(stream: IO[bytes], records: Iterable[Record]) -> None:
    """Write a file with lookup by key, or for a pipe, which OpenFst cannot search, a list."""
    if not stream.seekable():
        write_far(stream, far_entries(records))
        return
    # Lookup needs the keys in order, so the entries wait on disk.
    with tempfile.TemporaryFile() as spool:
        places = [(key, spool.tell(), spool.write(fst)) for key, fst in far_entries(records)]
        spool.flush()
        entries = ((key, os.pread(spool.fileno(), size, at)) for key, at, size in sorted(places))
        write_far(stream, entries, indexed=True)


def far_entries(records: Iterable[Record]) -> Iterator[tuple[str, bytes]]:
    """Give (key, serialised FST) pairs. An input that failed gets an FST without states."""
    for record in records:
        key = record.key
        if record.model is not None:
            key += f".model={record.model.rpartition(':')[2]}"
        found = record.result
        if not isinstance(found, Explanation):
            yield key, pynini.Fst("log64").write_to_string()
            continue
        if found.interactions is not None:
            raise OptionError(
                f"A FAR has no place for {option('interactions')}; use --format jsonl, csv or html."
            )
        if found.focus is not None:
            key += ".focus={}:{}".format(*found.focus)
        if found.log_scale:
            key += f".log_scale={float(found.log_scale)!r}"
        if found.standard_errors is None:
            yield key, _linear_fst(found, found.values, found.base_value)
        else:
            yield f"{key}.estimate", _linear_fst(found, found.values, found.base_value)
            errors = _linear_fst(found, found.standard_errors, found.base_error or 0.0)
            yield f"{key}.standard_errors", errors
        for name, values in (found.term_values or {}).items():
            mark = "" if found.exact else ".estimate"
            yield f"{key}{mark}.term={_symbol_name(name)}", _linear_fst(found, values, 0.0)


def left_out(explanation: Explanation) -> list[str]:
    """Name the findings of the model that this explanation's FST cannot hold."""
    names = ("output", "token_costs", "score_parts")
    return [name for name in names if getattr(explanation, name) is not None]


def _linear_fst(explanation: Explanation, weights: Floats, final: float) -> bytes:
    ilabels, inputs = olabels, outputs = _label(explanation.tokens)
    if explanation.feature_names is not None:
        olabels, outputs = _label(explanation.feature_names)
    if explanation.versus is not None:
        ilabels, inputs = _label(explanation.versus)
    states = np.arange(len(weights))
    finals = np.append(np.full(len(weights), np.inf), final)
    labels = np.array([ilabels, olabels], dtype=np.int64)
    fst = ArcTable(0, finals, states, labels[0], labels[1], weights, states + 1).to_fst()
    return fst.set_input_symbols(inputs).set_output_symbols(outputs).write_to_string()


def _label(tokens: Sequence[Symbol]) -> tuple[list[int], pynini.SymbolTable]:
    """Number a character by its code point and a word by a hash.

    Entries then agree without a table that grows with the run, and a tool that applies the first
    entry's table to all of them misses a word instead of misreading it.
    """
    table = pynini.SymbolTable("tokens")
    table.add_symbol(_EPSILON, 0)
    labels: dict[str, int] = {}
    for text in dict.fromkeys(map(str, tokens)):
        name = _symbol_name(text)
        is_character = len(text) == 1 and text != "\0"
        hashed = _PAST_UNICODE + zlib.crc32(name.encode()) % _HASHED_LABELS
        label = ord(text) if is_character else hashed
        while table.member(label):
            label += 1
        labels[text] = table.add_symbol(name, label)
    return [labels[str(token)] for token in tokens], table


def _symbol_name(text: str) -> str:
    """Percent-encode what would break a line of `fstprint`, or pass for a reserved name."""
    if text in (_EPSILON, _EMPTY):
        return urllib.parse.quote(text)
    parts = (
        c if c.isprintable() and c not in " %" else urllib.parse.quote(c, errors="surrogatepass")
        for c in text
    )
    return "".join(parts) or _EMPTY
