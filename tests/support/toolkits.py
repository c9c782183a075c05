"""Calling other toolkits' programs, whose answers are what the readers are tested against."""

import os
import subprocess
from pathlib import Path

import pytest

IDENTITY, UNKNOWN = "@_IDENTITY_SYMBOL_@", "@_UNKNOWN_SYMBOL_@"


def att(*lines):
    """Return AT&T text whose fields are separated by tabs, for which "|" stands."""
    return "".join(line.replace("|", "\t") + "\n" for line in lines)


def run(*command, lines=(), libraries=None):
    """Return what a program prints when it is fed these lines."""
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    if libraries:
        environment["LD_LIBRARY_PATH"] = str(libraries)
    fed = "".join(f"{line}\n" for line in lines)
    arguments = list(map(str, command))
    done = subprocess.run(
        arguments, input=fed, env=environment, capture_output=True, encoding="utf-8", check=True
    )
    return done.stdout


def fstconvert(fst_type, source, target, *flags):
    """Convert an FST to a type that OpenFst keeps in a plugin."""
    plugin = next(Path("/usr/lib").glob("*/fst/*/ngram-fst.so"), None)
    if plugin is None:
        pytest.skip("needs OpenFst's plugins")
    run("fstconvert", f"--fst_type={fst_type}", *flags, source, target, libraries=plugin.parent)
    return target


def phonetisaurus(program, *arguments):
    """Run one of the programs in the Python package."""
    package = Path(pytest.importorskip("phonetisaurus").__file__).parent
    machine = os.uname().machine
    return run(package / "bin" / machine / program, *arguments, libraries=package / "lib" / machine)


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
