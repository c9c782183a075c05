"""Editing a grammar's files as their author would, and writing the edits as a diff."""

import ast
import difflib
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fstshap.sources.files import SourceFiles, lines_of
from fstshap.sources.instrument import spot_of
from fstshap.sources.record import Line, Spot

_UP_TO_OPERATOR = re.compile(rb"(?:#[^\n]*|[^|+#])*")
_REST_OF_LINE = re.compile(rb"[ \t]*,?[ \t]*(?:#[^\n]*)?\r?(?:\n|\Z)")
_BLANKS = re.compile(rb"(?:\s|#[^\n]*|\\)*")


class Edit(NamedTuple):
    """New bytes for a slice of a file."""

    file: str
    start: int
    stop: int
    new: bytes = b""


def edited(files: SourceFiles, edits: Iterable[Edit]) -> dict[str, bytes] | None:
    """Return the new content of each file, or None if edits clash or leave no valid Python."""
    contents = {}
    for file, own in itertools.groupby(sorted(set(edits)), key=lambda edit: edit.file):
        pieces, done = [], 0
        for edit in own:
            if edit.start < done:
                return None
            pieces += [files.contents[file][done : edit.start], edit.new]
            done = edit.stop
        contents[file] = b"".join([*pieces, files.contents[file][done:]])
        try:
            ast.parse(contents[file] if file.endswith(".py") else "")
        except SyntaxError:
            return None
    return contents


def unified_diff(files: SourceFiles, contents: dict[str, bytes]) -> bytes:
    """Return the diff that `patch -p1` and `git apply` take, from the build's working folder."""
    lines: list[bytes] = []
    for file, content in contents.items():
        name = files.shown(file).encode(errors="surrogateescape")
        name += b"\t" * (b" " in name)  # which ends a name that has spaces
        sides = (files.lines(file), lines_of(content), b"a/" + name, b"b/" + name)
        lines += difflib.diff_bytes(difflib.unified_diff, *sides)
    unended = b"\n\\ No newline at end of file\n"
    return b"".join(line if line.endswith(b"\n") else line + unended for line in lines)


def without_line(files: SourceFiles, place: Line) -> Edit:
    """Delete a line."""
    lines = files.lines(place.file)
    start = sum(map(len, lines[: place.line - 1]))
    return Edit(place.file, start, start + len(lines[place.line - 1]))


def with_line(files: SourceFiles, beside: Line, text: str) -> Edit:
    """Add a line after another; or before it, if that is a last line with no end."""
    _, start, stop, _ = without_line(files, beside)
    content = files.contents[beside.file]
    position = stop if content[start:stop].endswith(b"\n") else start
    return Edit(beside.file, position, position, text.encode() + _line_end(content))


def with_element(files: SourceFiles, beside: Spot, cells: Sequence[str]) -> Edit:
    """Add a row to a list in the code, before another and in its style."""
    content, model = files.contents[beside.file], files.written(beside)
    quote = "'" if "'" in model and '"' not in model else '"'
    quoted = [
        quote + cell.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote for cell in cells
    ]
    text = ", ".join(quoted)
    if model[0] in "([" or len(cells) > 1:
        text = f"[{text}]" if model[0] == "[" else f"({text}{',' * (len(cells) == 1)})"
    start, stop = files.offsets(beside)
    lines = _own_lines(content, start, stop)
    gap = _line_end(content) + content[lines[0] : start] if lines else b" "
    return Edit(beside.file, start, start, text.encode() + b"," + gap)


def with_number(files: SourceFiles, spot: Spot, value: float) -> Edit:
    """Replace a number, with no fewer decimals than it had."""
    had = len(files.written(spot).partition(".")[2])
    needed = len(f"{value:.6f}".rstrip("0").partition(".")[2])
    return Edit(spot.file, *files.offsets(spot), f"{value:.{max(had, needed)}f}".encode())


def without_operand(files: SourceFiles, spot: Spot) -> list[Edit]:
    """Take an expression out of a `|`, a `+`, a `|=`, a `union` or a list, if it is in one."""
    expression, parent = files.syntax(spot.file).get(spot, (None, None))
    if isinstance(parent, ast.BinOp) and isinstance(parent.op, ast.BitOr | ast.Add):
        return _without_side(files, spot.file, parent, is_left=expression is parent.left)
    if isinstance(parent, ast.AugAssign) and isinstance(parent.op, ast.BitOr | ast.Add):
        return _without_augmenting(files, spot.file, parent, is_target=expression is parent.target)
    items = parent.args if isinstance(parent, ast.Call) else getattr(parent, "elts", [])
    if len(items) < 2 or expression not in items:
        return []
    spans = [files.offsets(spot_of(spot.file, item)) for item in items]
    k = items.index(expression)
    inline = (
        (spans[k][0], spans[k + 1][0]) if k + 1 < len(items) else (spans[k - 1][1], spans[k][1])
    )
    return [Edit(spot.file, *(_own_lines(files.contents[spot.file], *spans[k]) or inline))]


def _without_side(files: SourceFiles, file: str, node: ast.BinOp, *, is_left: bool) -> list[Edit]:
    content = files.contents[file]
    start, stop = files.offsets(spot_of(file, node))
    operator = _end(_UP_TO_OPERATOR, content, files.offsets(spot_of(file, node.left))[1])
    kept = node.right if is_left else node.left
    if isinstance(kept, ast.Constant):
        return []  # a string alone is no machine
    if is_left:
        span = (start, _end(_BLANKS, content, operator + 1))
    else:
        before = len(content[:operator].rstrip(b" \t"))
        inline = (operator if content[before - 1 : before] == b"\n" else before, stop)
        span = _own_lines(content, operator, stop) or inline
        if b"," in content[stop : span[1]].partition(b"#")[0]:
            span = inline
    holder = files.syntax(file)[spot_of(file, node)][1]
    return [Edit(file, *span), *_copying(files, file, kept, holder)]


def _without_augmenting(
    files: SourceFiles, file: str, node: ast.AugAssign, *, is_target: bool
) -> list[Edit]:
    content = files.contents[file]
    if is_target:
        operator = _end(_UP_TO_OPERATOR, content, files.offsets(spot_of(file, node.target))[1])
        return [Edit(file, operator, operator + 1), *_copying(files, file, node.value, node)]
    span = files.offsets(spot_of(file, node))
    holder = files.syntax(file)[spot_of(file, node)][1]
    is_alone = [node] in (getattr(holder, "body", None), getattr(holder, "orelse", None))
    lines = None if is_alone else _own_lines(content, *span)
    return [Edit(file, *lines) if lines else Edit(file, *span, b"pass")]


def _copying(files: SourceFiles, file: str, kept: ast.expr, holder: Any) -> list[Edit]:
    """`x = a | b` made a new machine. After `x = a`, a later `x |= c` would change `a` itself."""
    if not isinstance(kept, ast.Name | ast.Attribute):
        return []
    is_changed = isinstance(holder, ast.Attribute) and holder.attr not in (
        "optimize",
        "star",
        "plus",
        "ques",
    )
    if isinstance(holder, ast.Assign | ast.AugAssign):
        name = ast.unparse(
            holder.target if isinstance(holder, ast.AugAssign) else holder.targets[0]
        )
        is_changed = any(
            isinstance(each, ast.AugAssign)
            and each.lineno > holder.lineno
            and ast.unparse(each.target) == name
            for each, _ in files.syntax(file).values()
        )
    stop = files.offsets(spot_of(file, kept))[1]
    return [Edit(file, stop, stop, b".copy()")] * is_changed


def _own_lines(content: bytes, start: int, stop: int) -> tuple[int, int] | None:
    """Widen a slice to its lines, if they hold nothing else but a comma and a comment."""
    first = content.rfind(b"\n", 0, start) + 1
    rest = _REST_OF_LINE.match(content, stop)
    return (first, rest.end()) if rest and not content[first:start].strip() else None


def _end(pattern: re.Pattern[bytes], content: bytes, position: int) -> int:
    found = pattern.match(content, position)
    return found.end() if found else position


def _line_end(content: bytes) -> bytes:
    return b"\r\n" if b"\r\n" in content else b"\n"
