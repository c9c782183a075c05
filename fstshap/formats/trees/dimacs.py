"""DIMACS-style DNFs: `p dnf VARIABLES CLAUSES`, and then clauses that each end in 0."""

import re

from fstshap._types import AnyPath
from fstshap.errors import FormatError
from fstshap.formats.files import display_name
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import line_error, read_lines

_HEADER = re.compile(r"p\s+([cd]nf)\s+([0-9]{1,18})\s+([0-9]{1,18})")
_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")


def recognize(head: Head) -> bool:
    """Tell whether a problem line is among the first."""
    return any(re.match(r"p\s+[cd]nf\s+\d", line) for line in head.lines)


def read(path: AnyPath, options: ReadOptions) -> tuple[list[list[int]], int]:
    """Return the clauses and the number of variables. Lines that start with c are comments."""
    stripped = ((number, line.strip()) for number, line in read_lines(path, options.encoding))
    lines = ((number, line) for number, line in stripped if line and line[0] not in "c#")
    number, line = next(lines, (1, ""))
    header = _HEADER.fullmatch(line)
    if header is None:
        raise line_error(path, number, f'expected "p dnf VARIABLES CLAUSES", found {line[:40]!r}.')
    if header[1] == "cnf":
        problem = 'this is a CNF, which is not supported. Give a disjoint DNF, headed "p dnf".'
        raise line_error(path, number, problem)
    n_variables = int(header[2])
    n_clauses = int(header[3])
    clauses: list[list[int]] = [[]]
    for number, line in lines:
        if line == "%":  # SATLIB's end mark
            break
        for field in line.replace("\N{MINUS SIGN}", "-").split():
            if not _LITERAL.fullmatch(field) or abs(int(field)) > n_variables:
                problem = f"give whole numbers from -{n_variables} to {n_variables}."
                raise line_error(path, number, f"{field[:40]!r} is no literal; {problem}")
            if int(field):
                clauses[-1].append(int(field))
            else:
                clauses.append([])
    if clauses.pop():
        raise line_error(path, number, "the last clause does not end in 0. Is the file cut short?")
    if len(clauses) != n_clauses:
        raise FormatError(
            f"{display_name(path)} declares {n_clauses:,} clauses and holds {len(clauses):,}. "
            "End each clause with 0, and correct the header."
        )
    return clauses, n_variables
