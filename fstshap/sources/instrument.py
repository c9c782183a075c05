"""Importing a grammar's modules so that their operators and calls pass through a hook.

`pynini.Fst` can be neither patched nor subclassed to any effect, so the syntax tree is rewritten,
as pytest does for assertions. No file is changed, and no bytecode is read or written.
"""

import ast
import copy
import importlib.machinery
import os
import types
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from fstshap.sources.record import Spot

HOOK = "__fstshap__"
_OPERATORS = {
    ast.Add: "add",
    ast.BitOr: "or",
    ast.MatMult: "matmul",
    ast.Sub: "sub",
    ast.Pow: "pow",
}
CLOSURES = {"star": (0, 0), "plus": (1, 0), "ques": (0, 1)}
# Their functions are known by name, and their constants are nobody's to change.
_LEFT_ALONE = ("pynini", "pynini.lib.pynutil", "pynini.lib.byte", "pynini.lib.utf8")


class Site(NamedTuple):
    """An operator or a call in the source.

    Attributes:
        spot: The whole expression.
        arguments: Each operand or positional argument, up to the first that is starred.
        keywords: Each keyword argument.
        receiver: What stands before the dot of a method.
    """

    spot: Spot
    arguments: tuple[Spot, ...]
    keywords: dict[str, Spot]
    receiver: Spot | None = None


class Hook(Protocol):
    """What the rewritten modules report to."""

    sites: list[Site]

    def imported(self, path: str, source: bytes) -> None:
        """Hear of a module that is about to be rewritten."""


def spot_of(file: str, node: ast.expr | ast.stmt) -> Spot:
    """Return where a piece of syntax stands."""
    return Spot(file, node.lineno, node.col_offset, node.end_lineno or 0, node.end_col_offset or 0)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str, sites: list[Site]) -> None:
        self._file = file
        self._sites = sites

    def _site(
        self,
        node: ast.expr | ast.stmt,
        arguments: Sequence[ast.expr],
        keywords: Sequence[ast.keyword] = (),
        receiver: ast.expr | None = None,
    ) -> ast.expr:
        starred = [isinstance(each, ast.Starred) for each in arguments]
        placed = arguments[: starred.index(True)] if any(starred) else arguments
        site = Site(
            spot_of(self._file, node),
            tuple(spot_of(self._file, each) for each in placed),
            {each.arg: spot_of(self._file, each.value) for each in keywords if each.arg},
            None if receiver is None else spot_of(self._file, receiver),
        )
        self._sites.append(site)
        return ast.Constant(len(self._sites) - 1)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if type(node.op) not in _OPERATORS:
            self.generic_visit(node)
            return node
        site = self._site(node, [node.left, node.right])
        name = ast.Constant(_OPERATORS[type(node.op)])
        return _hooked(node, "operate", site, name, self.visit(node.left), self.visit(node.right))

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        # The target is evaluated twice here, which only a call in it could notice.
        has_call = any(isinstance(each, ast.Call) for each in ast.walk(node.target))
        if type(node.op) not in _OPERATORS or has_call:
            self.generic_visit(node)
            return node
        site = self._site(node, [node.target, node.value])
        before: Any = copy.copy(node.target)
        before.ctx = ast.Load()
        name = ast.Constant("i" + _OPERATORS[type(node.op)])
        value = _hooked(node, "operate", site, name, before, self.visit(node.value))
        return ast.copy_location(ast.Assign([node.target], value), node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        receiver = node.func.value if isinstance(node.func, ast.Attribute) else None
        site = self._site(node, node.args, node.keywords, receiver)
        self.generic_visit(node)
        # The call itself stays in the user's frame, where `super` and `locals` need it.
        node.func = _hooked(node, "callee", site, node.func)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if node.attr not in CLOSURES or not isinstance(node.ctx, ast.Load):
            self.generic_visit(node)
            return node
        site = self._site(node, [node.value])
        return _hooked(node, "attribute", site, ast.Constant(node.attr), self.visit(node.value))

    def visit_match_case(self, node: ast.match_case) -> ast.match_case:
        pattern, node.pattern = node.pattern, ast.MatchAs()  # a pattern may hold no call
        self.generic_visit(node)
        node.pattern = pattern
        return node


def _hooked(original: ast.AST, method: str, *arguments: ast.expr) -> ast.expr:
    function = ast.Attribute(ast.Name(HOOK, ast.Load()), method, ast.Load())
    return ast.copy_location(ast.Call(function, list(arguments), []), original)


class HookedLoader(importlib.machinery.SourceFileLoader):
    """Runs a module's source, rewritten to report to a hook."""

    def __init__(self, name: str, path: str, hook: Hook) -> None:
        super().__init__(name, path)
        self._hook = hook

    def exec_module(self, module: types.ModuleType) -> None:
        vars(module)[HOOK] = self._hook
        super().exec_module(module)

    def get_code(self, fullname: str) -> types.CodeType:  # noqa: ARG002
        path = os.path.realpath(self.path)
        source = self.get_data(path)
        self._hook.imported(path, source)
        tree = _Rewriter(path, self._hook.sites).visit(ast.parse(source, path))
        return compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)


class HookedFinder:
    """Has each module that names pynini, or lies in the program's folder, loaded with the hook."""

    def __init__(self, folder: str, hook: Hook, finders: Sequence[Any]) -> None:
        self._folder = folder + os.sep
        self._hook = hook
        self._finders = finders

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        """Find a module as Python would, and give a grammar's module the rewriting loader."""
        found = (finder.find_spec(name, path, target) for finder in self._finders)
        spec = next(filter(None, found), None)
        if spec and spec.has_location and self._is_grammar(name, spec.origin):
            spec.loader = HookedLoader(name, spec.origin, self._hook)
        return spec

    def _is_grammar(self, name: str, file: str) -> bool:
        is_ours = name.partition(".")[0] == "fstshap"
        if is_ours or name in _LEFT_ALONE or not (file.endswith(".py") and os.path.isfile(file)):  # noqa: PTH113
            return False
        if file.startswith(self._folder) and "site-packages" not in file[len(self._folder) :]:
            return True
        with open(file, "rb") as stream:  # noqa: PTH123
            return b"pynini" in stream.read()
