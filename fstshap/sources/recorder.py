"""The hook that a grammar's rewritten modules call. It does what they ask, and notes it down."""

import functools
import operator
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pynini
from pynini.lib import pynutil

from fstshap.sources.calls import Call, describe
from fstshap.sources.instrument import CLOSURES, HOOK, Site
from fstshap.sources.record import Line, Node, Spot
from fstshap.sources.tables import Table

_BY_OPERATOR = {"add": "concat", "or": "union", "matmul": "compose", "sub": "difference"}
_UNFOLLOWED_CHANGES = frozenset(
    "add_arc add_state add_states decode delete_arcs delete_states encode mutable_arcs prune push "  # noqa: SIM905
    "relabel_pairs relabel_tables reweight set_final set_start".split()
)
# These are quick to work out from their operands, and their machines would fill the memory.
_NOT_KEPT = ("union", "concat", "closure", "weight", "invert")
_MANY_STATES = 500
_LIBRARY = str(Path(pynini.__file__).resolve().parent) + os.sep
_FUNCTIONS = {
    id(function): name
    for module in (pynini, pynutil)
    for name, function in vars(module).items()
    if callable(function) and (name.islower() or name in ("Fst", "Far")) and name[0] != "_"
}


class _Held(NamedTuple):
    """A machine that the program may still use. Holding it keeps its id from being given again."""

    fst: pynini.Fst
    node: Node
    n_states: int


class Recorder:
    """Makes a `Node` for each machine that a program makes, and leaves the machines as they are.

    Args:
        before_write: Is given the path of each machine or archive that is about to be written.

    Attributes:
        files: The bytes of each module and each data file that was read, by absolute path.
        loaded: The files from which compiled machines were read.
        is_on: Once this is false, the hook only does what it is asked.
    """

    def __init__(self, before_write: Callable[[str], None]) -> None:
        self.sites: list[Site] = []
        self.files: dict[str, bytes] = {}
        self.loaded: list[str] = []
        self.is_on = True
        self._before_write = before_write
        self._opened: list[str] = []
        self._held: dict[int, _Held] = {}
        self._large: list[int] = []
        self._sweep_at = 1000

    def imported(self, path: str, source: bytes) -> None:
        """Keep a module's source."""
        if not path.startswith(_LIBRARY):
            self.files[path] = source

    def opened(self, path: str) -> None:
        """Keep a file that the grammar's own code reads, as it may hold the rows of a table."""
        self.is_on = False  # reading it is an `open` too
        try:
            self._opened.append(self._keep(path))
        except OSError:
            pass  # the program is about to hear of it
        finally:
            self.is_on = True

    def finish(self) -> None:
        """Stop recording, and let go of the machines that the program no longer has."""
        self.is_on = False
        self._sweep(list(self._held))

    def node_of(self, fst: pynini.Fst) -> Node | None:
        """Return what made a machine, unless that was not seen or it has since been changed."""
        held = self._held.get(id(fst))
        if held is None or held.n_states != fst.num_states():
            return None
        if held.node.operation == "machine" and held.node.machine is None:
            held.node.machine = fst.copy()
        return held.node

    # The three methods that rewritten code calls.

    def operate(self, site: int, name: str, left: Any, right: Any) -> Any:
        """Apply an operator."""
        function = getattr(operator, f"__{name}__")
        if not (self.is_on and (isinstance(left, pynini.Fst) or isinstance(right, pynini.Fst))):
            return function(left, right)
        if name.endswith("pow"):
            lower, upper = right if isinstance(right, tuple) else (right, right)
            values = (left, lower, 0 if upper is ... else upper)
            return self._run("closure", self._call(site, values), lambda: function(left, right))
        call = self._call(site, (left, right))
        return self._run(_BY_OPERATOR[name.removeprefix("i")], call, lambda: function(left, right))

    def attribute(self, site: int, name: str, owner: Any) -> Any:
        """Take `.star`, `.plus` or `.ques`."""
        if not (self.is_on and isinstance(owner, pynini.Fst)):
            return getattr(owner, name)
        call = self._call(site, (owner, *CLOSURES[name]))
        return self._run("closure", call, lambda: getattr(owner, name))

    def callee(self, site: int, function: Any) -> Any:
        """Return a function that is about to be called: as it is, unless it is pynini's."""
        if not self.is_on:
            return function
        if id(function) in _FUNCTIONS:
            return functools.partial(self._called, site, _FUNCTIONS[id(function)], function, ())
        owner = getattr(function, "__self__", None)
        if isinstance(owner, pynini.Fst) or owner is pynini.Fst:
            owners = () if owner is pynini.Fst else (owner,)
            return functools.partial(self._called, site, function.__name__, function, owners)
        return function

    def _called(
        self, site: int, name: str, function: Any, owners: tuple[Any, ...], /, *args: Any, **kw: Any
    ) -> Any:
        if name == "string_map" and "lines" in kw:
            args = (kw.pop("lines"),)
        if name == "string_map" and args:
            args = (list(args[0]), *args[1:])  # a generator can be read only once
        call = self._call(site, (*owners, *args), kw, is_method=bool(owners))
        if name in ("read", "write", "Far"):
            path = os.path.realpath(call.get(len(owners), "filename", ""))
            if name == "write" or call.get(1, "mode") == "w":
                self._before_write(path)
            else:
                self.loaded.append(path)
        if owners and name in _UNFOLLOWED_CHANGES:
            result = function(*args, **kw)
            self._hold(owners[0], call.node("machine"))
            return result
        return self._run(name, call, lambda: function(*args, **kw))

    def _call(
        self,
        number: int,
        values: tuple[Any, ...],
        keywords: dict[str, Any] | None = None,
        *,
        is_method: bool = False,
    ) -> Call:
        site, callers = self.sites[number], user_lines()
        if site.spot.file.startswith(_LIBRARY) and callers:  # such as pynini.examples.plurals
            site = Site(Spot(*callers[0], 0, callers[0].line, 0), (), {})
        spots = (site.receiver, *site.arguments) if is_method else site.arguments
        return Call(site, callers[1:], values, spots, keywords or {})

    def _run(self, name: str, call: Call, work: Callable[[], Any]) -> Any:
        """Do the work. Its operands are looked up first, since it may change one in place."""
        for position, value in enumerate(call.values):
            if isinstance(value, pynini.Fst):
                spot = call.spot(position) or call.site.spot
                call.known[id(value)] = self.node_of(value) or Node(
                    "machine", spot, call.callers, machine=value.copy()
                )
        first = call.known.get(id(call.get(0, "")))
        if name == "optimize" and first is not None and first.operands:
            first.machine = None  # or it would be copied, only to be replaced
        result = work()
        if isinstance(result, pynini.Fst):
            is_table = name in ("string_file", "string_map")
            node = self._table(name, call) if is_table else describe(name, call, result)
            is_new = node is not first and node.operation not in (*_NOT_KEPT, "machine")
            if name == "optimize" or is_new:
                node.machine = result.copy()
            self._hold(result, node)
        return result

    def _table(self, name: str, call: Call) -> Node:
        token_types = (call.get(2, "input_token_type"), call.get(3, "output_token_type"))
        if name == "string_file":
            table = Table(token_types, file=self._keep(call.get(0, "filename")))
        else:
            rows = [(row,) if isinstance(row, str) else tuple(row) for row in call.get(0, "lines")]
            table = Table(token_types, listed=rows, opened=tuple(self._opened[-20:]))
        return call.node("table", detail=table)

    def _keep(self, path: str) -> str:
        path = os.path.realpath(path)
        self.files[path] = Path(path).read_bytes()
        return path

    def _hold(self, fst: pynini.Fst, node: Node) -> None:
        self._held[id(fst)] = _Held(fst, node, fst.num_states())
        if len(self._held) > self._sweep_at:
            self._sweep(list(self._held))
            self._sweep_at = 1000 + 2 * len(self._held)
        if fst.num_states() > _MANY_STATES:
            self._sweep(self._large)
            self._large = [key for key in {*self._large, id(fst)} if key in self._held]

    def _sweep(self, keys: list[int]) -> None:
        """Let go of machines that nothing else refers to. An FST takes no weak reference."""
        probe = _Held(pynini.Fst(), None, 0)  # type: ignore[arg-type]
        unused = sys.getrefcount(probe.fst)
        for key in keys:
            if key in self._held and sys.getrefcount(self._held[key].fst) <= unused:
                del self._held[key]


def user_lines() -> tuple[Line, ...]:
    """Return the lines of rewritten code that are running, innermost first, up to an import."""
    lines = []
    frame: Any = sys._getframe(1)  # noqa: SLF001
    while frame is not None and not (file := frame.f_code.co_filename).startswith("<frozen import"):
        if HOOK in frame.f_globals and not file.startswith(_LIBRARY):
            lines.append(Line(file, frame.f_lineno))
        frame = frame.f_back
    return tuple(lines)
