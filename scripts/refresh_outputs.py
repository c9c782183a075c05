"""Run the manual's examples, and rewrite the outputs that it shows beneath them.

Usage: python scripts/refresh_outputs.py [PAGE ...]

A `text` block that directly follows an `sh` or `python` block is that block's output, or a part of
it. tests/project/test_docs.py holds the pages to this.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")]
PAGES += sorted((ROOT / "docs").rglob("*.md"))
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_BUILT = ("build", "dist", "site", "fstshap.egg-info")
_END_OF_BLOCK = "\f"
_ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "MPLBACKEND": "agg",
    "PYTHONUNBUFFERED": "1",
    "PYTHONUTF8": "1",
    "COLUMNS": "80",
    # The set-up scripts use this Python, pip only plans, and the inner test run only collects.
    "FSTSHAP_PYTHON": sys.executable,
    "PIP_DRY_RUN": "1",
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "false",  # pip reads this one inverted
    "PYTEST_ADDOPTS": "--collect-only tests/project/test_docs.py",
}


class Example(NamedTuple):
    """A block of code, and the block that shows its output, if there is one."""

    language: str
    code: str
    output: re.Match[str] | None

    @property
    def shown(self) -> str:
        """What the page says that the code prints."""
        return self.output[2] if self.output else ""


def examples_in(text: str) -> list[Example]:
    """Return a page's `sh` and `python` blocks."""
    blocks, examples = list(FENCED.finditer(text)), []
    for block, after in zip(blocks, [*blocks[1:], None], strict=False):
        if block[1] in ("sh", "python"):
            shows = after and after[1] == "text" and text[block.end() : after.start()].isspace()
            examples.append(Example(block[1], block[2], after if shows else None))
    return examples


def run_examples(examples: Sequence[Example], scratch: Path) -> list[str]:
    """Run examples as one program in a copy of the clone, and return what each printed."""
    clone = scratch / "clone"
    clone.mkdir()
    for path in ROOT.iterdir():
        if path.name == "models":
            (clone / path.name).symlink_to(path)
        elif not path.name.startswith(".") and path.name not in _BUILT:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, clone / path.name)
    lines = ["import subprocess"]
    for language, code, _ in examples:
        in_shell = f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True)"
        lines += [code if language == "python" else in_shell, f"print(end={_END_OF_BLOCK!r})"]
    (scratch / "page.py").write_text("\n".join(lines), "utf-8")
    command = [sys.executable, scratch / "page.py"]
    run = subprocess.run(
        command, cwd=clone, env=_ENVIRONMENT, capture_output=True, encoding="utf-8", check=False
    )
    if run.returncode:
        raise RuntimeError(f"An example failed:\n{run.stderr[-3000:]}")
    return run.stdout.split(_END_OF_BLOCK)[:-1]


def refresh(page: Path) -> None:
    """Replace each output that a page shows and its example no longer prints."""
    text = page.read_text("utf-8")
    examples = examples_in(text)
    if not any(example.output for example in examples):
        return
    with tempfile.TemporaryDirectory() as scratch:
        printed = run_examples(examples, Path(scratch))
    for example, output in reversed(list(zip(examples, printed, strict=True))):
        if example.output and example.shown not in output:
            text = text[: example.output.start(2)] + output + text[example.output.end(2) :]
            print(f"{page}: rewrote the output of: {example.code.splitlines()[0]}")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or PAGES):
        refresh(each)
