"""Running a user's pynini program once, and taking machines from it by name."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.machinery
import importlib.util
import operator
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pynini

from fstshap.errors import FormatError, FstShapError, listing
from fstshap.sources.files import SourceFiles
from fstshap.sources.instrument import HookedFinder, HookedLoader
from fstshap.sources.origin import Origin
from fstshap.sources.recorder import Recorder, user_lines

# Rewriting `a | b | c | ...` takes a few frames for each alternative.
_RECURSION_LIMIT = 10_000


@dataclasses.dataclass
class _Process:
    """What holds for all builds in this process."""

    last: "Program | None" = None
    recorder: Recorder | None = None
    is_audited: bool = False
    is_plain: bool = False
    before_write: Callable[..., None] = lambda _path, **_: None


PROCESS = _Process()


def is_program(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file that the user named is a Python program."""
    return os.fspath(path).endswith(".py")


def run_program(path: str | os.PathLike[str]) -> "Program":
    """Run a program, unless it was the last to be run and none of its files has changed.

    Raises:
        FormatError: If it fails. The message has the file, the line and the error.
    """
    last = PROCESS.last
    if last is None or last.path != os.path.realpath(path) or not last.files.are_current():
        PROCESS.last = last = None  # its machines are large
        PROCESS.last = last = Program(os.fspath(path))
    return last


class Program:
    """A pynini program that has been run as a module, with its folder on the path.

    Attributes:
        path: Its file, as an absolute path.
        files: The modules and tables that it read.
    """

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)
        self._name = path
        self._recorder = Recorder(functools.partial(PROCESS.before_write, is_machine=True))
        self.files = SourceFiles(self._recorder.files, os.path.realpath(Path.cwd()))
        if not Path(path).is_file():
            raise FormatError(f"Cannot read {path}: No such file. Check the path.")
        try:
            with _as_a_script(self.path), _printing_to_stderr():
                self._module = self._import()
        except (FstShapError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise FormatError(self._failure(error)) from error
        finally:
            PROCESS.recorder = None
            self._recorder.finish()

    @functools.cached_property
    def digest(self) -> str:
        """A digest of all that the build read, compiled machines included."""
        contents = list(self.files.contents.values())
        contents += [Path(each).read_bytes() for each in self._loaded() if Path(each).is_file()]
        digests = sorted(hashlib.sha256(each).digest() for each in set(contents))
        return hashlib.sha256(b"".join(digests)).hexdigest()

    def take(self, name: str | None) -> Any:
        """Return the value of a name, which may be dotted."""
        try:
            return operator.attrgetter(name or "")(self._module)
        except AttributeError:
            machines = [
                k for k, value in vars(self._module).items() if isinstance(value, pynini.Fst)
            ]
        problem = f"defines no {name!r}" if name else "needs a name"
        if machines:
            remedy = f"Give one as in {self._name}:{machines[-1]}. It has {listing(machines, 30)}."
        else:
            remedy = (
                "Assign the machine or the normaliser to a name, outside any function or "
                f'`if __name__ == "__main__"`, and give it as {self._name}:NAME.'
            )
        raise FormatError(f"{self._name} {problem}. {remedy}")

    def machine(self, name: str | None) -> pynini.Fst:
        """Return the machine that has a name."""
        value = self.take(name)
        if not isinstance(value, pynini.Fst):
            raise FormatError(
                f"{self._name}:{name} is a {type(value).__name__}, and not an FST. Name the "
                f"machine itself; a name may be dotted, as in {self._name}:normalizer.tagger."
            )
        return value

    def origin(self, fst: pynini.Fst) -> Origin:
        """Return how the program made one of its machines."""
        node = self._recorder.node_of(fst)
        if node is not None and node.operation != "machine" and fst.arc_type() == "standard":
            node.machine = fst.copy()
            return Origin(node, self.files)
        if fst.arc_type() != "standard":
            why = f"made a {fst.arc_type()} machine. Only tropical ones are traced to their lines."
        elif self._loaded():
            why = (
                f"only loaded a cached machine ({listing(map(self.files.shown, self._loaded()))}), "
                "so no line of source can be named. Have it build afresh, as with "
                "overwrite_cache=True."
            )
        else:
            why = (
                "did not make this machine by pynini's operators: it loaded it, or built it arc "
                "by arc. So no line of source can be named."
            )
        return Origin(None, self.files, () if PROCESS.is_plain else (f"{self._name} {why}",))

    def _loaded(self) -> list[str]:
        return list(dict.fromkeys(self._recorder.loaded))

    def _import(self) -> types.ModuleType:
        name = Path(self.path).stem
        loader = importlib.machinery.SourceFileLoader(name, self.path)
        if not PROCESS.is_plain:
            loader = HookedLoader(name, self.path, self._recorder)
            finder = HookedFinder(str(Path(self.path).parent), self._recorder, list(sys.meta_path))
            sys.meta_path.insert(0, finder)
            if not PROCESS.is_audited:
                sys.addaudithook(_on_audit)
            PROCESS.recorder, PROCESS.is_audited = self._recorder, True
        spec: Any = importlib.util.spec_from_file_location(name, self.path, loader=loader)
        module = importlib.util.module_from_spec(spec)
        sys.modules.setdefault(name, module)
        loader.exec_module(module)
        return module

    def _failure(self, error: BaseException) -> str:
        """Name the last line of the user's own code that ran."""
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename in self.files.contents or f.filename == self.path]
        file, line, text = (own[-1].filename, own[-1].lineno, own[-1].line) if own else ("", 0, "")
        said = str(error)
        if isinstance(error, SyntaxError) and error.filename:
            file, line, text, said = error.filename, error.lineno, error.text, error.msg
        place = f" at {self.files.shown(file)}, line {line}" if file else ""
        quoted = f"\n    {text.strip()}" if text else ""
        return f"The build of {self._name} failed{place}: {type(error).__name__}: {said}{quoted}"


def _on_audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Hear of each file that the grammar's own code opens."""
    recorder = PROCESS.recorder
    if event != "open" or recorder is None or not recorder.is_on:
        return
    path, mode, _ = arguments
    if isinstance(path, str | os.PathLike) and mode and user_lines():
        if mode != "r":
            PROCESS.before_write(os.path.realpath(path), is_machine=False)
        elif Path(path).is_file():
            recorder.opened(os.fspath(path))


def _uses_pynini(module: Any) -> bool:
    values = list(getattr(module, "__dict__", {}).values())
    return any(value is pynini or type(value) is pynini.Fst for value in values)


@contextlib.contextmanager
def _as_a_script(path: str) -> Iterator[None]:
    """Let a program import its grammar afresh, and then put the interpreter back as it was."""
    folder = str(Path(path).parent)
    packages = {name.partition(".")[0] for name, m in list(sys.modules.items()) if _uses_pynini(m)}
    packages -= {"__main__", "__mp_main__", "fstshap", "pynini", "_pynini"}
    hidden = {n: sys.modules.pop(n) for n in list(sys.modules) if n.partition(".")[0] in packages}
    before = set(sys.modules)
    saved = (sys.argv, sys.path[:], sys.meta_path[:], sys.dont_write_bytecode)
    working, limit = Path.cwd(), sys.getrecursionlimit()
    sys.argv, sys.dont_write_bytecode = [path], True
    sys.path.insert(0, folder)
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.argv, sys.path[:], sys.meta_path[:], sys.dont_write_bytecode = saved
        sys.setrecursionlimit(limit)
        os.chdir(working)
        added = {name: sys.modules[name] for name in sys.modules.keys() - before}
        own = {
            name.partition(".")[0]
            for name, module in added.items()
            if isinstance(getattr(module, "__loader__", None), HookedLoader)
        } - {"pynini"}
        for name in added:
            if name.partition(".")[0] in own | packages:
                del sys.modules[name]
        sys.modules.update(hidden)


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep what a program prints, from Python, C or a child, out of our results."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__ is not None:
            sys.__stdout__.flush()
        os.dup2(saved, 1)
        os.close(saved)
