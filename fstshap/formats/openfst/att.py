"""AT&T text, as fstprint writes it and fstcompile reads it."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name
from fstshap.formats.head import NUMBER, Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import EPSILON_NAMES, parse_label
from fstshap.formats.text import line_error, read_lines, split_fields

Line = tuple[int, list[str]]
Names = Mapping[int, str] | None


_ATT_ARC = re.compile(rf"(\d+)\s+(\d+)(\s+\S+){{1,2}}(\s+({NUMBER}))?")
_ATT_FINAL = re.compile(rf"(\d+)(\s+({NUMBER}))?")


def recognize(head: Head) -> bool:
    """A corpus of numbers can look alike, so the arcs must also join up into a machine."""
    lines = head.lines
    arcs = [match for line in lines if (match := _ATT_ARC.fullmatch(line))]
    finals = [match[1] for line in lines if (match := _ATT_FINAL.fullmatch(line))]
    if not arcs or len(arcs) + len(finals) < len(lines):
        return False
    sources, targets = {arc[1] for arc in arcs}, {arc[2] for arc in arcs}
    if not head.is_whole:  # fstprint lists the arcs state by state
        runs = len(list(itertools.groupby(arc[1] for arc in arcs)))
        return runs == len(sources) and not any(re.match(r"0\d", state) for state in targets)
    return bool(finals) and sources.union(finals) <= targets | {arcs[0][1]}


def read(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Give the file's one machine."""
    if options.key is not None:
        raise OptionError(f"{display_name(path)} is no archive; leave out {option('key')}.")
    table = read_att(
        path,
        symbols=options.input_names,
        output_symbols=options.output_names,
        acceptor=options.acceptor,
        encoding=options.encoding,
    )
    yield display_name(path), table


def read_att(
    path: AnyPath,
    *,
    symbols: Names = None,
    output_symbols: Names = None,
    acceptor: bool | None = None,
    encoding: str | None = None,
) -> ArcTable:
    """Read a machine on standard arcs. Labels are numbers, or names with or without a table.

    Raises:
        FormatError: A line is malformed, or four-field lines could be either a weighted
            acceptor or an unweighted transducer and `acceptor` is None.
    """
    lines = [(n, f) for n, line in read_lines(path, encoding) if (f := split_fields(line))]
    if not lines:
        raise FormatError(f"{display_name(path)} is empty; check the path.")
    states = _number_states(path, lines)
    arcs = [line for line in lines if len(line[1]) > 2]
    if acceptor is None:
        acceptor = _is_acceptor(path, arcs, output_symbols or symbols)
    width = 3 if acceptor else 4
    for number, fields in arcs:
        if not width <= len(fields) <= width + 1:
            kind = "an acceptor" if acceptor else "a transducer"
            raise line_error(
                path, number, f"an arc of {kind} has {width} or {width + 1} fields; fix the line."
            )
    finals = np.full(len(states), np.inf)
    for line in lines:
        if len(line[1]) <= 2:
            finals[states[int(line[1][0])]] = _cost(path, line, 1)
    ilabels, symbols_used = _labels(path, arcs, 2, symbols)
    if acceptor:
        olabels, output_symbols = ilabels, symbols_used
    else:
        olabels, output_symbols = _output_labels(path, arcs, output_symbols, symbols)
    rows = [
        (states[int(line[1][0])], ilabel, olabel, _cost(path, line, width), states[int(line[1][1])])
        for line, ilabel, olabel in zip(arcs, ilabels, olabels, strict=True)
    ]
    return ArcTable.from_arcs(finals, rows).replace(
        arc_type="standard", input_symbols=symbols_used, output_symbols=output_symbols
    )


def _number_states(path: AnyPath, lines: list[Line]) -> dict[int | None, int]:
    """Number the states as they appear, so the start is 0 and a huge number costs nothing."""
    states: dict[int | None, int] = {}
    for number, fields in lines:
        numbers = [parse_label(field) for field in fields[: 1 + (len(fields) > 2)]]
        if len(fields) > 5 or None in numbers:
            raise line_error(
                path,
                number,
                f"{' '.join(fields)[:80]!r} is not AT&T text (source, target, labels, weight), "
                "and the file is in no other known format. `fstshap info` tells what a file holds.",
            )
        for state in numbers:
            states.setdefault(state, len(states))
    return states


def _is_acceptor(path: AnyPath, arcs: list[Line], symbols: Names) -> bool:
    widths = {len(fields) for _, fields in arcs}
    if widths != {4}:
        return 5 not in widths
    last = {fields[3] for _, fields in arcs}
    if any(_number(field) is None for field in last):
        return False
    if not last <= set((symbols or {}).values()) and None in map(parse_label, last):
        return True
    number, fields = arcs[0]
    raise line_error(
        path,
        number,
        f"four fields are ambiguous: {fields[3]!r} may be a weight or an output label. "
        f"Say which with {option('acceptor', True)} or {option('acceptor', False)}.",
    )


def _labels(
    path: AnyPath, arcs: list[Line], column: int, symbols: Names
) -> tuple[list[int], Names]:
    names = [fields[column] for _, fields in arcs]
    label_of = {name: label for label, name in (symbols or {}).items()}
    if not label_of.keys() >= set(names) and None not in map(parse_label, names):
        return [int(name) for name in names], symbols
    if symbols is None:
        real = sorted(set(names).difference(EPSILON_NAMES))
        symbols = {0: EPSILON_NAMES[0], **dict(enumerate(real, 1))}
        label_of = {name: label for label, name in symbols.items()}
    label_of = dict.fromkeys(EPSILON_NAMES, 0) | label_of
    for (number, _), name in zip(arcs, names, strict=True):
        if name not in label_of:
            raise line_error(path, number, f"{name!r} is not in the symbol table; add it there.")
    return [label_of[name] for name in names], symbols


def _output_labels(
    path: AnyPath, arcs: list[Line], own: Names, shared: Names
) -> tuple[list[int], Names]:
    """The input table also names the outputs, unless they have names that it lacks."""
    try:
        return _labels(path, arcs, 3, own or shared)
    except FormatError:
        if own:
            raise
        return _labels(path, arcs, 3, None)


def _number(field: str) -> float | None:
    try:
        return None if "_" in field else float(field)
    except ValueError:
        return None


def _cost(path: AnyPath, line: Line, column: int) -> float:
    number, fields = line
    cost = _number(fields[column]) if len(fields) > column else 0.0
    if cost is None or not cost > -math.inf:
        raise line_error(
            path, number, f"the weight {fields[column]!r} is not a number such as 0.5 or Infinity."
        )
    return cost
