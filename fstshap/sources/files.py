"""The files that a build read, as they were then, and what their syntax says of a place."""

import ast
import dataclasses
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fstshap.sources.instrument import spot_of
from fstshap.sources.record import Line, Node, Spot


def lines_of(content: bytes) -> list[bytes]:
    """Cut a file after each line feed."""
    return re.findall(rb"[^\n]*\n|[^\n]+", content)


@dataclasses.dataclass(eq=False)
class SourceFiles:
    """Modules and tables.

    Attributes:
        contents: The bytes of each, by absolute path.
        folder: The working folder of the build.
    """

    contents: dict[str, bytes]
    folder: str
    _worked_out: dict[tuple[str, object], Any] = dataclasses.field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceFiles, (self.contents, self.folder)

    def are_current(self) -> bool:
        """Tell whether a build now would read the same."""
        return (
            bool(self.contents)
            and Path.cwd().resolve() == Path(self.folder)
            and all(
                Path(path).is_file() and Path(path).read_bytes() == content
                for path, content in self.contents.items()
            )
        )

    def shown(self, file: str) -> str:
        """Return a path as the user would write it: from the working folder, if it is below."""
        path = Path(file)
        return str(path.relative_to(self.folder) if path.is_relative_to(self.folder) else path)

    def lines(self, file: str) -> list[bytes]:
        """Return a file's lines, with their ends."""
        return self._once("lines", file, lambda: lines_of(self.contents.get(file, b"")))

    def text(self, place: Line) -> str:
        """Return a line without the white space around it."""
        lines = self.lines(place.file)[place.line - 1 : place.line]
        return b"".join(lines).decode("utf-8-sig", "replace").strip()

    def written(self, spot: Spot) -> str:
        """Return the source of an expression, on one line."""
        text = self.contents[spot.file][slice(*self.offsets(spot))]
        return " ".join(text.decode("utf-8", "replace").split())

    def offsets(self, spot: Spot) -> tuple[int, int]:
        """Return where an expression starts and stops in its file's bytes."""
        lines = self.lines(spot.file)
        mark = 3 if lines[0].startswith(b"\xef\xbb\xbf") else 0
        start, stop = (max(mark, sum(map(len, lines[: k - 1]))) for k in (spot.line, spot.end_line))
        return start + spot.column, stop + spot.end_column

    def syntax(self, file: str) -> dict[Spot, tuple[Any, Any]]:
        """Return each expression and statement of a module, with the one that holds it."""

        def parse() -> dict[Spot, tuple[Any, Any]]:
            return {
                spot_of(file, child): (child, parent)
                for parent in ast.walk(ast.parse(self.contents.get(file, b"")))
                for child in ast.iter_child_nodes(parent)
                if isinstance(child, ast.expr | ast.stmt)
            }

        return self._once("syntax", file, parse)

    def listed(self, node: Node) -> dict[tuple[Any, ...], Spot]:
        """Return the rows of constants in the lists around a call. Of equal ones, the nearest."""

        def find(place: Line) -> dict[tuple[Any, ...], Spot]:
            rows = [
                (tuple(cell.value for cell in cells), spot)
                for spot, (element, parent) in self.syntax(place.file).items()
                if isinstance(parent, ast.List | ast.Tuple | ast.Set)
                for cells in [getattr(element, "elts", [element])]
                if all(isinstance(cell, ast.Constant) for cell in cells)
            ]
            return dict(sorted(rows, key=lambda row: -abs(row[1].line - place.line)))

        places = (*node.callers[:1], node.spot.start)
        return self._once(
            "listed", places, lambda: {k: v for p in places for k, v in find(p).items()}
        )

    def spot_of_part(self, part: Node, spot: Spot | None) -> Spot | None:
        """Return where an operand is written, even if it is one of `union(*words)`."""
        if spot is None and part.operation == "literal":
            return self.listed(part).get((part.detail,))
        return spot

    def is_added_to(self, spot: Spot) -> bool:
        """Tell whether an expression is the `x` of `x |= y`."""
        expression, parent = self.syntax(spot.file).get(spot, (None, None))
        return isinstance(parent, ast.AugAssign) and expression is parent.target

    def number_behind(self, node: Node) -> Spot | None:
        """Return the number in the source that gave a weight, even through a name or a helper."""
        cost, spot = node.detail
        if spot is None:
            return None
        written = self.syntax(spot.file)[spot][0]
        if _number(written) is not None:
            return spot
        name = getattr(written, "id", None) or getattr(written, "attr", None)
        named = self._assigned(name, spot)
        candidates = (named, *map(self._arguments_on, node.callers[:3]))
        for found in candidates:
            for place, expression in found:
                if _number(expression) == cost:
                    return place
        return None

    def line_of(self, node: Node) -> Line:
        """Return the line that made a machine, or that called the helper which did."""
        is_helper = node.callers and self._is_in_helper(node.spot)
        return node.callers[0] if is_helper else node.spot.start

    def _is_in_helper(self, spot: Spot) -> bool:
        """Tell whether an expression is in a function that only wraps what it is given."""

        def wrappers() -> list[range]:
            functions = (each for each, _ in self.syntax(spot.file).values())
            return [
                range(each.lineno, (each.end_lineno or 0) + 1)
                for each in functions
                if isinstance(each, ast.FunctionDef) and _is_wrapper(each)
            ]

        return any(spot.line in lines for lines in self._once("wrappers", spot.file, wrappers))

    def _arguments_on(self, place: Line) -> Iterator[tuple[Spot, ast.expr]]:
        for spot, (call, _) in self.syntax(place.file).items():
            if isinstance(call, ast.Call) and place.line in (spot.line, call.func.end_lineno):
                for each in (*call.args, *(keyword.value for keyword in call.keywords)):
                    yield spot_of(place.file, each), each
                    yield from self._assigned(getattr(each, "id", None), spot)

    def _assigned(self, name: str | None, use: Spot) -> Iterator[tuple[Spot, Any]]:
        """Yield the values that are given to a name, the nearest before its use first."""
        if name is None:
            return
        modules = [
            f for f, text in self.contents.items() if f.endswith(".py") and name.encode() in text
        ]
        for file in sorted(modules, key=use.file.__ne__):
            values = [
                (spot, value)
                for spot, (value, parent) in self.syntax(file).items()
                if isinstance(parent, ast.Assign | ast.AnnAssign) and value is parent.value
                for target in getattr(parent, "targets", None) or [parent.target]  # type: ignore[union-attr]
                if name in (getattr(target, "id", None), getattr(target, "attr", None))
            ]
            yield from sorted(values, key=lambda v: (v[0].line > use.line, -v[0].line))

    def _once(self, what: str, file: object, work: Callable[[], Any]) -> Any:
        if (what, file) not in self._worked_out:
            self._worked_out[what, file] = work()
        return self._worked_out[what, file]


def _number(expression: ast.expr) -> float | None:
    sign = 1
    if isinstance(expression, ast.UnaryOp) and isinstance(expression.op, ast.USub):
        sign, expression = -1, expression.operand
    value = expression.value if isinstance(expression, ast.Constant) else None
    return sign * value if isinstance(value, int | float) else None


def _is_wrapper(function: ast.FunctionDef) -> bool:
    """A helper such as `add_tokens` takes something, and returns within a few statements."""
    parameters = [each.arg for each in function.args.args if each.arg not in ("self", "cls")]
    statements = function.body[ast.get_docstring(function) is not None :]
    return bool(parameters) and 0 < len(statements) < 3 and isinstance(statements[-1], ast.Return)
