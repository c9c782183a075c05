"""What all dialects of AT&T text share: a line is an arc or a final state, with a weight."""

import math
from collections.abc import Sequence

import numpy as np

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.formats.symbols import parse_label
from fstshap.formats.text import line_error

Line = tuple[int, list[str]]


def arc_lines(path: AnyPath, lines: list[Line], *, acceptor: bool) -> list[Line]:
    """Return the lines that are arcs, which must have the fields of one kind of machine."""
    arcs = [line for line in lines if len(line[1]) > 2]
    width = 3 if acceptor else 4
    for number, fields in arcs:
        if not width <= len(fields) <= width + 1:
            kind = "an acceptor" if acceptor else "a transducer"
            raise line_error(
                path, number, f"an arc of {kind} has {width} or {width + 1} fields; fix the line."
            )
    return arcs


def number_states(path: AnyPath, lines: list[Line]) -> dict[int | None, int]:
    """Number the states as they appear, so the first is 0 and a huge number costs nothing."""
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


def lines_to_table(
    path: AnyPath,
    lines: list[Line],
    states: dict[int | None, int],
    labels: Sequence[list[int]],
    sign: float = 1.0,
) -> ArcTable:
    """Build a machine on standard arcs.

    Args:
        path: The file, for messages.
        lines: Its lines, which `arc_lines` has checked.
        states: From `number_states`.
        labels: Each column of labels: one for an acceptor, two for a transducer.
        sign: Multiplies the weights to give costs.
    """
    finals = np.full(len(states), np.inf)
    width = 2 + len(labels)
    arcs = [line for line in lines if len(line[1]) > 2]
    for line in lines:
        if len(line[1]) <= 2:
            finals[states[int(line[1][0])]] = _cost(path, line, 1, sign)
    sources, targets, ilabels, olabels = (
        np.array(column, np.int64)
        for column in (
            *([states[int(fields[k])] for _, fields in arcs] for k in (0, 1)),
            labels[0],
            labels[-1],
        )
    )
    costs = np.array([_cost(path, line, width, sign) for line in arcs], np.float64)
    return ArcTable(0, finals, sources, ilabels, olabels, costs, targets, "standard")


def parse_number(field: str) -> float | None:
    """Return the weight that a field spells, or None."""
    try:
        return None if "_" in field else float(field)
    except ValueError:
        return None


def _cost(path: AnyPath, line: Line, column: int, sign: float) -> float:
    number, fields = line
    weight = parse_number(fields[column]) if len(fields) > column else 0.0
    if weight is None or not sign * weight > -math.inf:
        raise line_error(
            path, number, f"the weight {fields[column]!r} is not a number such as 0.5 or Infinity."
        )
    return sign * weight + 0.0
