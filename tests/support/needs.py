"""What a test needs from outside. Without it the test skips, which fails the run in CI.

For a Python package, use `pytest.importorskip`.
"""

import shutil

import pytest

from scripts.public_models import model_path


def needs_tools(*names):
    """Return a mark that skips a test unless all these programs are on the PATH."""
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)} on the PATH")


def public_model(name):
    """Return the path of a model that `scripts/get_models --list` names, or skip the test."""
    path = model_path(name)
    return path if path.exists() else pytest.skip(f"needs `scripts/get_models {name}`")


def tool(name):
    """Return a program's path, or skip the test or fixture that asks."""
    return shutil.which(name) or pytest.skip(f"needs {name} on the PATH")
