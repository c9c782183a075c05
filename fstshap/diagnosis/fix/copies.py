"""Building a grammar in a copy of the working folder, so that the user's own is never written."""

import contextlib
import functools
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fstshap.diagnosis.pipeline.suite import GrammarSuite, output_of, passes
from fstshap.errors import FormatError, FstShapError, LimitError, OptionError
from fstshap.formats.cases.case import GrammarCase
from fstshap.formats.machine_names import machine_names
from fstshap.sources.program import PROCESS, is_program

_MOST_BYTES = 2 * 1024**3
_LARGE = 10 * 1024**2
_MOST_FILES = 200_000


class Verdicts(NamedTuple):
    """For each case of a fresh build, whether it passes and what it gives."""

    passed: list[bool]
    outputs: list[str | None]


class Workshop:
    """A scratch folder, in which the working folder is copied for each build.

    Args:
        scratch: That folder.
        stages: As the user named them.
        options: The keywords of `Pipeline`.
    """

    def __init__(self, scratch: str, stages: Sequence[str], options: Mapping[str, Any]) -> None:
        self._scratch = Path(scratch).resolve()
        self._home = Path.cwd().resolve()
        self._stages = [self._relative(*name) for stage in stages for name in machine_names(stage)]
        self._options = dict(options)
        if not any(is_program(name.path) for stage in stages for name in machine_names(stage)):
            raise OptionError(
                f"{stages[0]} names no Python file that is there, and a patch needs the source. "
                "Give the file that builds the grammar, as in grammar.py:TAGGER,VERBALIZER."
            )

    @contextlib.contextmanager
    def recorded(self) -> Iterator[GrammarSuite]:
        """Work in a copy for as long as the block lasts. The suite builds the grammar there."""
        with _inside(self._copy("recorded"), self._home):
            yield GrammarSuite(self._stages, self._options)

    def fresh(self, contents: Mapping[str, bytes], cases: Sequence[GrammarCase]) -> Verdicts:
        """Run some cases on a plain build in a new process, with new contents for some files.

        Raises:
            FormatError: If the build fails.
        """
        copy = self._copy("patched")
        for name, content in contents.items():
            (copy / name).write_bytes(content)
        job = self._scratch / "job"
        job.write_bytes(pickle.dumps((copy, self._home, self._stages, self._options, cases)))
        code = f"import sys; sys.path[:] = {self._path!r}; from {__name__} import work"
        code += f"; work({str(job)!r})"
        done = subprocess.run(  # noqa: S603
            [sys.executable, "-B", "-c", code], input=b"", capture_output=True, check=False
        )
        shutil.rmtree(copy.parent, ignore_errors=True)
        found = pickle.loads(job.read_bytes())  # noqa: S301 - our own process wrote it
        if not isinstance(found, Verdicts):
            last_words = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
            raise FormatError(found if isinstance(found, str) else "".join(last_words))
        return found

    @functools.cached_property
    def _path(self) -> list[str]:
        return [os.path.realpath(entry) for entry in sys.path]

    def _relative(self, file: str, rule: str | None) -> str:
        path = Path(file).resolve()
        if path.is_relative_to(self._home):
            path = path.relative_to(self._home)
        elif is_program(file):
            raise OptionError(
                f"{file} is outside the working folder, to which a patch's paths are relative. "
                "Run this from a folder that holds the grammar's source."
            )
        return str(path) if rule is None else f"{path}:{rule}"

    def _copy(self, name: str) -> Path:
        _ = self._path  # as it is before any copy is put on it
        sizes: list[int] = []

        def left_out(folder: str, names: list[str]) -> list[str]:
            paths = [Path(folder, name) for name in names]
            skipped = [p for p in paths if p == self._scratch or _is_no_source(p)]
            own = (path.lstat().st_size for path in paths if path not in skipped)
            sizes.extend(size for size in own if size <= _LARGE)
            if len(sizes) > _MOST_FILES or sum(sizes) > _MOST_BYTES:
                raise LimitError(
                    f"A patch is tried in a copy of the working folder, and that holds over "
                    f"2 GB or {_MOST_FILES:,} files. Run this from a folder that holds little "
                    "but the grammar."
                )
            return [path.name for path in skipped]

        copy = self._scratch / name / (self._home.name or "root")
        shutil.copytree(self._home, copy, symlinks=True, ignore=left_out, copy_function=_copy_file)
        return copy


def _copy_file(source: str, target: str) -> None:
    """A large file is only linked. The guard on writing follows links, and so refuses it."""
    if Path(source).stat().st_size > _LARGE:
        Path(target).symlink_to(source)
        return
    shutil.copy2(source, target)
    Path(target).chmod(Path(target).stat().st_mode | 0o200)


def _is_no_source(path: Path) -> bool:
    if not path.is_dir():
        return not (path.is_file() or path.is_symlink())  # such as a socket
    is_environment = (path / "pyvenv.cfg").exists() or (path / "conda-meta").exists()
    return is_environment or path.name.startswith(".") or path.name == "__pycache__"


@contextlib.contextmanager
def _inside(copy: Path, home: Path) -> Iterator[None]:
    """Let a copy stand for the user's folder, and refuse to write there by another way."""

    def before_write(path: str, *, is_machine: bool) -> None:
        is_users = is_machine or Path(path).is_relative_to(home)
        if is_users and not Path(path).is_relative_to(copy.parent):
            raise OptionError(
                f"The build would write {path}, and trying a patch must change no file of yours. "
                "Have it keep no cache, or keep one in a temporary folder."
            )

    def moved(entry: str) -> str:
        path = Path(entry).resolve()
        is_copied = path.is_relative_to(home) and (copy / path.relative_to(home)).exists()
        return str(copy / path.relative_to(home)) if is_copied else entry

    saved = (sys.path[:], tempfile.tempdir, PROCESS.before_write)
    sys.path[:] = map(moved, sys.path)
    tempfile.tempdir, PROCESS.before_write = tempfile.mkdtemp(dir=copy.parent), before_write
    os.chdir(copy)
    try:
        yield
    finally:
        os.chdir(home)
        sys.path[:], tempfile.tempdir, PROCESS.before_write = saved
        PROCESS.last = None


def work(job: str) -> None:
    """Do the job of `Workshop.fresh`, in its process, and put the result in the job's place."""
    copy, home, stages, options, cases = pickle.loads(Path(job).read_bytes())  # noqa: S301
    PROCESS.is_plain = True
    found: Verdicts | str
    with _inside(copy, home):
        suite = GrammarSuite(stages, options)
        try:
            pipelines = [(suite.pipeline(case.rules), case) for case in cases]
            outputs = [output_of(pipeline, case.text) for pipeline, case in pipelines]
            found = Verdicts([passes(*each) for each in pipelines], outputs)
        except FstShapError as error:
            found = str(error)
    Path(job).write_bytes(pickle.dumps(found))
